"""Estimates today's speed from the ages of the ongoing cases.

The cases of an age are as many as arrived then, times the share that lasts so long. Quicker work thins out the old
cases, while a surge of arrivals adds only to those of its days. So demand is left unknown and may jump at any time, and
the pace gets only what such jumps cannot explain.
"""

import numpy as np
from scipy.special import gammaln, ndtri

from bps_core.base.compiled import Array
from bps_core.model.demand import ArrivalProfile
from bps_core.model.distribution import LEVELS
from bps_core.model.model import Model
from bps_core.model.state import State
from bps_core.model.waits import paces_around

_LOG_PACES = np.linspace(-2.3, 2.3, 93)
# Each has a column for each pace, and rows that are equally likely for a case. All may have changed alike, or not.
_PACES_OF_CASES = np.exp([_LOG_PACES]), paces_around(np.exp(_LOG_PACES), ndtri(np.arange(0.5, 15)[:, None] / 15))
_LOG_DEMANDS = np.linspace(-2.5, 2.5, 41)  # against the model's
_CHANCE_OF_A_NEW_PACE = 0.5
_LEAST_CHANGE_OF_PACE = 0.2  # on a log scale, as are the next two; a model may be off by less
_USUAL_CHANGE_OF_PACE = 0.4
_USUAL_CHANGE_OF_DEMAND = 0.2
_SWINGS_OF_A_COUNT = (0.1, 0.3, 0.7)  # beyond that of Poisson arrivals, in a calm process and in wilder ones
_CHANCE_OF_A_JUMP = 0.1  # in demand, from one band of ages to the next
_UNEXPLAINED_SHARE = 0.01  # of the cases; they may be of any age
_BANDS = 16
_GRID_POINTS = 2000


def pace_of(model: Model, state: State) -> float:
    """Return the factor by which the model's waits must stretch for its ongoing cases to be as old as these.

    It is the posterior median, with even prior odds of no change. Within about a fifth of 1 it is exactly 1, since ages
    swing for passing reasons.
    """
    ages = np.array([state.at - case.arrival for case in state.cases])
    if not (model.cycle_times and model.waits and ages.any()):
        return 1.0
    bands = [_bands(model, state.at, ages, paces) for paces in _PACES_OF_CASES]
    fits = np.logaddexp.reduce([_log_likelihoods(*band, swing) for band in bands for swing in _SWINGS_OF_A_COUNT])
    prior = _CHANCE_OF_A_NEW_PACE * _two_sided(_LOG_PACES, _USUAL_CHANGE_OF_PACE)
    prior[len(prior) // 2] += 1 - _CHANCE_OF_A_NEW_PACE
    belief = np.cumsum(prior * np.exp(fits - fits.max()))
    median = _LOG_PACES[np.searchsorted(belief, belief[-1] / 2)]
    return round(float(np.exp(median)), 2) if abs(median) > _LEAST_CHANGE_OF_PACE else 1.0


def _two_sided(values: Array, scale: float) -> Array:
    weights = np.exp(-np.abs(values) / scale)
    return weights / weights.sum()


def _log_likelihoods(counts: Array, expected: Array, swing: float) -> Array:
    """Return each pace's log-likelihood, by the forward algorithm over a hidden level of demand in each band of age."""
    means, shape, seen = expected[:, :, None] * np.exp(_LOG_DEMANDS), swing**-2, counts[:, None, None]
    fits = seen * np.log(means) - (seen + shape) * np.log(means + shape)  # negative binomial, less a constant
    fits += gammaln(seen + shape) - gammaln(shape) + shape * np.log(shape)
    usual = _two_sided(_LOG_DEMANDS, _USUAL_CHANGE_OF_DEMAND)
    demand, total = np.tile(usual, (len(_LOG_PACES), 1)), np.zeros(len(_LOG_PACES))
    for fit in fits[::-1]:
        best = fit.max(axis=1, keepdims=True)
        demand = demand * np.exp(fit - best)
        total += np.log(demand.sum(axis=1)) + best[:, 0]
        demand = (1 - _CHANCE_OF_A_JUMP) * demand / demand.sum(axis=1, keepdims=True) + _CHANCE_OF_A_JUMP * usual
    return total


def _bands(model: Model, at: float, ages: Array, paces: Array) -> tuple[Array, Array]:
    """Return the cases in each band of age, and how many each pace expects there at the model's demand.

    No age beyond the oldest is expected, since a log may reach back no further.
    """
    grid = ages.max() * np.linspace(0, 1, _GRID_POINTS + 1) ** 2
    middles = (grid[1:] + grid[:-1]) / 2
    outlasting = 1 - np.interp(middles / paces[:, :, None], model.cycle_times, LEVELS).mean(axis=0)
    expected = _arrivals_between(model, at - grid) * outlasting
    if model.arrivals.profile is None:  # the level of demand is then taken from the cases themselves
        expected *= len(ages) / np.maximum(expected.sum(axis=1, keepdims=True), 1e-9)
    usual = expected[len(expected) // 2]
    counts = np.histogram(ages, grid)[0]
    share = np.cumsum(usual / max(usual.sum(), 1e-9) + counts / len(ages)) / 2
    firsts = np.unique(np.searchsorted(share, np.arange(_BANDS) / _BANDS).clip(max=_GRID_POINTS - 1))
    unexplained = _UNEXPLAINED_SHARE * expected.sum(axis=1) / len(firsts) + 1e-3
    return np.add.reduceat(counts, firsts), np.add.reduceat(expected, firsts, axis=1).T + unexplained


def _arrivals_between(model: Model, instants: Array) -> Array:
    """Return how many cases the model expects between each two of some falling instants."""
    profile = model.arrivals.profile or ArrivalProfile((1.0,) * 168)
    return np.diff(profile.expected(instants[::-1], model.timezone))[::-1]
