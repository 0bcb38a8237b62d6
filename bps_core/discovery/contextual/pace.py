"""Today's speed, read off the ages of the ongoing cases."""

from dataclasses import replace

import numpy as np

from bps_core.base.clock import HOUR, to_wall
from bps_core.base.compiled import Array
from bps_core.logs.events import Events
from bps_core.logs.split import uncensored
from bps_core.model.distribution import LEVELS
from bps_core.model.model import Model
from bps_core.model.state import State

_MOMENTS = 12
_TRUST = 0.6  # in the training log's own pace: its moments overlap, and amount to few observations
_PACES = np.geomspace(0.1, 10.0, 101)
_USUAL_CHANGE = 0.4  # of the pace, on a log scale
_USUAL_SWING = 0.1  # of a mean age, with the arrivals
_SPREAD_OF_AGES = 2.0  # against their mean, and doubled, since cases that meet in a queue are alike


def pace_of(model: Model, state: State) -> float:
    """By what factor the model's waits must stretch for its ongoing cases to be as old as these."""
    ages = np.array([state.at - case.arrival for case in state.cases])
    return _pace(model, state.at, ages) if model.cycle_times and model.waits else 1.0


def with_cycle_times(model: Model, events: Events) -> Model:
    """The quantiles that ages are held against, scaled towards giving the training log itself a pace of 1."""
    arrival, finish, trusted = events.arrival, events.finish, uncensored(events)
    quantiles = np.quantile(trusted.finish - trusted.arrival, LEVELS)
    margin = min(np.quantile(finish - arrival, 0.9), np.ptp(trusted.arrival) / 2)
    moments = np.linspace(arrival.min() + margin, trusted.arrival.max(), _MOMENTS)
    unscaled = replace(model, cycle_times=tuple(quantiles))
    bias = np.mean([np.log(_pace(unscaled, at, at - arrival[(arrival <= at) & (at < finish)])) for at in moments])
    return replace(model, cycle_times=tuple((quantiles * np.exp(_TRUST * bias)).round().tolist()))


def _pace(model: Model, at: float, ages: Array) -> float:
    """A posterior mean, so weak evidence moves it little.

    No age beyond the oldest is expected, since a log may reach back no further.
    """
    if not ages.any():
        return 1.0
    grid = np.linspace(0, ages.max(), 1000)
    arrived = _arrival_rates(model, at - grid)
    # An age is as common as the cases that arrived then, and outlast it.
    outlasting = (1 - np.interp(grid / pace, model.cycle_times, LEVELS) for pace in _PACES)
    expected = np.array([np.average(grid, weights=arrived * share + 1e-9) for share in outlasting])
    variance = _USUAL_SWING**2 + _SPREAD_OF_AGES**2 / len(ages)
    misfit = np.log(expected / ages.mean()) ** 2 / (2 * variance) + np.abs(np.log(_PACES)) / _USUAL_CHANGE
    return float(np.exp(np.average(np.log(_PACES), weights=np.exp(misfit.min() - misfit))))


def _arrival_rates(model: Model, instants: Array) -> Array:
    per_hour = np.array(model.arrivals.profile.per_hour) if model.arrivals.profile else np.ones(168)
    return per_hour[(to_wall(instants, model.timezone) // HOUR).astype(int) % 168]
