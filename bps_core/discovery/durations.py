"""Learns processing times for each resource and activity, by Algorithm 5 of the calendars paper."""

import numpy as np
import pandas as pd

from bps_core.base.clock import HOUR
from bps_core.base.compiled import Array, kernel
from bps_core.discovery.fitting import fit_distributions
from bps_core.model.distribution import Distribution

KAPPA = 10  # the fewest events from which a resource gets a distribution of its own


def working_time(weights: Array, performer: Array, begin: Array, end: Array, granule: float = HOUR) -> Array:
    """Return the seconds between two wall times, with each granule weighted by the performer's row of `weights`."""
    passed = np.zeros((len(weights), weights.shape[1] + 1))
    np.cumsum(weights, axis=1, out=passed[:, 1:])
    seconds = np.empty(len(performer))
    _weigh_seconds(passed, performer, begin, end, granule, seconds)
    return seconds


def fit_durations(
    activity: Array, performer: Array, seconds: Array, kappa: int = KAPPA
) -> dict[int, dict[int, Distribution]]:
    """Fit a distribution of durations for each activity and performer.

    A pair with too few events borrows from the performer of that activity whose mean is nearest,
    or if there is none, shares one distribution with all its performers.
    """
    performers = int(performer.max()) + 1
    pair, keys = pd.factorize(activity.astype(np.int64) * performers + performer, sort=True)
    pair_activity, pair_performer = np.divmod(keys, performers)
    size = np.bincount(pair)
    mean = np.bincount(pair, seconds) / size
    lender, sample_of_pair = np.arange(len(keys)), np.where(size >= kappa, np.arange(len(keys)), -1)
    for pairs in np.split(lender.copy(), np.flatnonzero(np.diff(pair_activity)) + 1):
        frequent, few = pairs[size[pairs] >= kappa], pairs[size[pairs] < kappa]
        if len(frequent) == 0:
            lender[few] = sample_of_pair[few] = few[0]
        else:
            frequent = frequent[np.argsort(mean[frequent], kind="stable")]
            lender[few] = frequent[np.searchsorted((mean[frequent][1:] + mean[frequent][:-1]) / 2, mean[few])]
    used = sample_of_pair[pair] >= 0
    sample, lenders = pd.factorize(sample_of_pair[pair[used]], sort=True)
    fitted = dict(zip(lenders.tolist(), fit_distributions(seconds[used], sample), strict=True))
    durations: dict[int, dict[int, Distribution]] = {}
    for code, who, source in zip(pair_activity.tolist(), pair_performer.tolist(), lender.tolist(), strict=True):
        durations.setdefault(code, {})[who] = fitted[source]
    return durations


@kernel
def _weigh_seconds(passed: Array, performer: Array, begin: Array, end: Array, granule: float, seconds: Array) -> None:
    slots = passed.shape[1] - 1
    for event in range(len(performer)):
        who, total = performer[event], 0.0
        origin = begin[event] // (slots * granule) * slots * granule
        for sign, time in ((-1, begin[event] - origin), (1, end[event] - origin)):
            number = int(time // granule)
            cycles, slot = divmod(number, slots)
            partial = (time - number * granule) * (passed[who, slot + 1] - passed[who, slot])
            total += sign * ((cycles * passed[who, slots] + passed[who, slot]) * granule + partial)
        seconds[event] = max(total, 0.0)
