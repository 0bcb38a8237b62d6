"""Learns the weekly pattern of demand, as a Poisson process with a rate for each hour of the week."""

from dataclasses import dataclass, replace

import numpy as np

from bps_core.base.clock import HOUR, WEEK, to_wall
from bps_core.discovery.estimators.estimator import Draft, Estimator, part
from bps_core.discovery.evidence.daily import daily_arrivals
from bps_core.model.demand import ArrivalProfile

_LEAST_POISSON_SPREAD = 0.7  # gaps over their mean have a deviation of 1 in a Poisson process, and of 0 in clockwork


@dataclass(frozen=True)
class PoissonArrivals(Estimator):
    """Sets the profile of the arrivals. Cases that come like clockwork, or for under a week, keep their gaps."""

    arrival_profile: bool = part("Cases arrive at a rate for each hour of the week, and not by gaps.")

    def fit(self, draft: Draft) -> Draft:
        wall = to_wall(draft.log.fair_arrivals, draft.model.timezone)
        gaps = np.diff(draft.model.arrivals.calendar.open_seconds(wall))
        if not self.arrival_profile or np.ptp(wall) < WEEK or gaps.std() < _LEAST_POISSON_SPREAD * gaps.mean():
            return draft
        hours = (wall // HOUR).astype(int)
        seen = np.bincount(np.arange(hours[0], hours[-1] + 1) % 168, minlength=168)
        return with_profile(draft, ArrivalProfile(tuple(np.bincount(hours % 168, minlength=168) / np.maximum(seen, 1))))


def with_profile(draft: Draft, profile: ArrivalProfile) -> Draft:
    """Give the model a profile, scaled so that at a level of 1 it expects as many cases as the log had."""
    daily = daily_arrivals(draft.log)
    rates = np.round(np.array(profile.per_hour) * daily.counts.sum() / daily.expected(profile).sum(), 5)
    arrivals = replace(draft.model.arrivals, profile=replace(profile, per_hour=tuple(rates.tolist())))
    return replace(draft, model=replace(draft.model, arrivals=arrivals))
