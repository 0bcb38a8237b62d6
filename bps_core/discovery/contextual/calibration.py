"""Scaling the learnt waits until a run on the log's arrivals takes as long as the log did.

That takes out of them whatever the model's own queues and calendars already give, and puts back what a queue hid.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.contextual.waits import Waits
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.self_check import Rerun, rerun
from bps_core.logs.events import Events
from bps_core.model.distribution import Distribution
from bps_core.model.model import Model
from bps_core.model.rules import Rule, map_leaves

_MOST_ROUNDS = 4
_MOST_STRETCH = 3.0
_SETTLED = 0.005  # a round that moves less than this share of the cycle time is the last


class _Means(NamedTuple):
    """For a case of one era."""

    events: Array  # by activity
    seconds: Array  # by activity, from enablement to end
    error: Array  # the standard error of the seconds
    cycle_time: float
    cycle_time_error: float


def with_waits(model: Model, log: Prepared, waits: Waits) -> Model:
    events, weights = log.events, waits.eras.weights
    real = [_means(events, each) for each in weights]
    learnt = np.isin(np.arange(len(events.activities)), list(waits.rules))
    waited = [learnt * _by_activity(events, each[events.case] * waits.seconds) / each.sum() for each in weights]
    scale = np.ones((len(weights), len(events.activities)))
    for _ in range(_MOST_ROUNDS if waits.rules else 0):
        runs, moved = rerun(_scaled(model, log, waits, scale), log), 0.0
        for era, (target, wait) in enumerate(zip(real, waited, strict=True)):
            if (simulated := _simulated(runs, waits, era)) is not None:
                effect = np.maximum(wait * np.maximum(simulated.events / np.maximum(target.events, 1e-9), 1), 1e-9)
                before, scale[era] = scale[era].copy(), _rescaled(scale[era], effect, target, simulated)
                moved = max(moved, effect @ np.abs(scale[era] - before) / (target.cycle_time + 1))
        if moved < _SETTLED:
            break
    return _scaled(model, log, waits, scale)


def _rescaled(scale: Array, effect: Array, real: _Means, simulated: _Means) -> Array:
    """First each activity closes its own gap, and then all share what is left of the cycle time's.

    `effect` is the seconds that a case gains as an activity's scale rises by 1.
    """
    own = np.clip(scale + _beyond_chance(real.seconds - simulated.seconds, real.error) / effect, 0, _MOST_STRETCH)
    left = real.cycle_time - simulated.cycle_time - effect @ (own - scale)
    shared = _beyond_chance(np.array(left), np.array(real.cycle_time_error / 2)) / max(effect @ own, 1e-9)
    return np.clip(own * (1 + shared), 0, _MOST_STRETCH)


def _beyond_chance(gap: Array, error: Array) -> Array:
    """A gap that chance could explain is mostly left alone."""
    return gap**3 / np.maximum(gap**2 + error**2, 1e-9)


def _simulated(runs: Rerun, waits: Waits, era: int) -> _Means | None:
    counted = runs.counted & (waits.eras.of(runs.arrival) == era)
    return _means(runs.events, counted * 1.0) if counted.any() else None


def _means(events: Events, weights: Array) -> _Means:
    """No log shows what a case waited before its first start, so that does not count."""
    share = weights / weights.sum()
    seconds, weight = events.end - np.maximum(events.enable, events.arrival[events.case]), share[events.case]
    count, total = _by_activity(events, weight), _by_activity(events, weight * seconds)
    deviation = seconds - (total / np.maximum(count, 1e-12))[events.activity]
    cycle_times = events.finish - events.arrival
    mean = float(share @ cycle_times)
    error = np.sqrt(_by_activity(events, (weight * deviation) ** 2))
    return _Means(count, total, error, mean, float(np.linalg.norm(share * (cycle_times - mean))))


def _by_activity(events: Events, values: Array) -> Array:
    return np.bincount(events.activity, values, len(events.activities))


def _scaled(model: Model, log: Prepared, waits: Waits, scale: Array) -> Model:
    rules: dict[str, Rule[Distribution]] = {}
    for activity, by_era in waits.rules.items():
        if (factors := scale[:, activity]).any():
            scaled = [
                map_leaves(rule, partial(_rounded, factor=factor))
                for rule, factor in zip(by_era, factors.tolist(), strict=True)
            ]
            tasks = model.process.tasks_named(log.events.activities[activity])
            rules |= {task.id: waits.eras.joined(scaled) for task in tasks}
    return replace(model, waits=rules, wait_clock=waits.clock if rules else ())


def _rounded(wait: Distribution, factor: float) -> Distribution:
    return Distribution(wait.name, tuple(np.round(np.multiply(wait.parameters, factor), 1).tolist()))
