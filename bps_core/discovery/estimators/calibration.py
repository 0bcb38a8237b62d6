"""Scaling the learnt waits until a run on the log's arrivals takes as long as the log did.

That takes out of them whatever the model's own queues and calendars already give, and puts back what a queue hid.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.evidence.censoring import Eras, Steps, cycle_times, is_too_young, oldest_age
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.self_check import Rerun, rerun
from bps_core.model.distribution import Distribution, fixed
from bps_core.model.model import Model
from bps_core.model.rules import Feature, Rule, Split, map_leaves

_MOST_ROUNDS = 4
_LARGEST_FACTOR = 3.0
_SETTLED = 0.005  # a round that moves less than this share of the cycle time is the last


class Waits(NamedTuple):
    """Outside waits as the log shows them."""

    rules: dict[int, list[Rule[Distribution]]]  # by the log's activity, and by era
    clock: tuple[float, ...]
    seconds: Array  # of each event, in real time
    eras: Eras


class _Means(NamedTuple):
    """What a mean case of one era does."""

    visits: Array  # by activity
    seconds: Array  # of one visit, from enablement to end
    error: Array  # the standard error of those seconds
    cycle_time: float

    @classmethod
    def of(cls, steps: Steps) -> "_Means":
        events, activity = steps.events, steps.events.activity[steps.event]
        cases, counts = (
            steps.by_moment[len(events) :].sum(),
            np.bincount(activity, steps.weight, len(events.activities)),
        )
        # No log shows what a case waited before its first start, so that does not count.
        seconds = (events.end - np.maximum(events.enable, events.arrival[events.case]))[steps.event] + steps.extra
        mean, share = _by_activity(steps, seconds), steps.weight / np.maximum(counts, 1e-300)[activity]
        error = np.sqrt(np.bincount(activity, (share * (seconds - mean[activity])) ** 2, len(mean)))
        last_steps = events.finish - events.start[events.bounds[1:] - 1]
        return cls(
            counts / cases, mean, error, float((steps.weight @ steps.seconds + steps.ending @ last_steps) / cases)
        )


def calibrated(model: Model, log: Evidence, waits: Waits) -> Model:
    periods, learnt = waits.eras.steps, np.isin(np.arange(len(log.events.activities)), list(waits.rules))
    real = [_within_reach(_Means.of(each), log, each) for each in periods]
    waited = [learnt * _by_activity(each, waits.seconds[each.event] + each.extra) for each in periods]
    scale = np.ones((len(periods), len(learnt)))
    # Where cases end by their age, shorter waits would only make more loops.
    for _ in range(_MOST_ROUNDS if waits.rules and not is_too_young(log) else 0):
        runs, moved = rerun(_scaled(model, log, waits, scale), log), 0.0
        for era, (target, wait) in enumerate(zip(real, waited, strict=True)):
            if (simulated := _simulated(runs, waits.eras, era)) is not None:
                before, scale[era] = scale[era].copy(), _rescaled(scale[era], np.maximum(wait, 1e-9), target, simulated)
                moved = max(moved, (simulated.visits * wait) @ np.abs(scale[era] - before) / (target.cycle_time + 1))
        if moved < _SETTLED:
            break
    return _scaled(model, log, waits, scale)


def _within_reach(means: _Means, log: Evidence, steps: Steps) -> _Means:
    """Long steps of several open cases can add up to far more than any case has shown. Whole cases set a bound."""
    if not log.edges.still_open.any():
        return means
    seconds, weights = cycle_times(log, steps.by_moment[len(log.events) :])
    return means._replace(cycle_time=min(means.cycle_time, float(np.average(seconds, weights=weights))))


def _rescaled(scale: Array, wait: Array, real: _Means, simulated: _Means) -> Array:
    """First each activity closes its own gap, and then all share what is left of the cycle time's."""
    gap = np.where(simulated.visits > 0, real.seconds - simulated.seconds, 0)
    own = np.clip(scale + _beyond_chance(gap, real.error) / wait, 0, _LARGEST_FACTOR)
    effect = simulated.visits * wait  # the seconds that a case gains as an activity's scale rises by 1
    left = real.cycle_time - simulated.cycle_time - effect @ (own - scale)
    shared = _beyond_chance(np.array(left), np.linalg.norm(real.visits * real.error) / 2) / max(effect @ own, 1e-9)
    return np.clip(own * (1 + shared), 0, _LARGEST_FACTOR)


def _beyond_chance(gap: Array, error: Array | np.floating) -> Array:
    """Shrink a gap that chance could explain to next to nothing."""
    return gap**3 / np.maximum(gap**2 + error**2, 1e-9)


def _simulated(runs: Rerun, periods: Eras, era: int) -> _Means | None:
    counted = runs.counted & ((runs.arrival > periods.since) == (era == len(periods.steps) - 1))
    weights = np.append(counted[runs.events.case], counted) * 1.0
    return _Means.of(Steps.complete(runs.events, weights)) if counted.any() else None


def _by_activity(steps: Steps, values: Array) -> Array:
    activity, count = steps.events.activity[steps.event], len(steps.events.activities)
    return np.bincount(activity, steps.weight * values, count) / np.maximum(
        np.bincount(activity, steps.weight, count), 1e-300
    )


def _scaled(model: Model, log: Evidence, waits: Waits, scale: Array) -> Model:
    rules: dict[str, Rule[Distribution]] = {}
    oldest = oldest_age(log) if waits.eras.steps[-1].tail_share else np.inf
    for activity, by_era in waits.rules.items():
        if (factors := scale[:, activity]).any():
            scaled = [
                map_leaves(rule, partial(_rounded, factor=factor, longest=oldest))
                for rule, factor in zip(by_era, factors.tolist(), strict=True)
            ]
            tasks = model.process.tasks_named(log.events.activities[activity])
            if oldest < np.inf:  # or a case could draw a wait of the tail again and again
                scaled = [Split(Feature.AGE, None, oldest, fixed(0.0), each) for each in scaled]
            rules |= {task.id: waits.eras.joined(scaled) for task in tasks}
    return replace(model, waits=rules, wait_clock=waits.clock if rules else ())


def _rounded(wait: Distribution, factor: float, longest: float) -> Distribution:
    return Distribution(
        wait.name, tuple(np.round(np.minimum(np.multiply(wait.parameters, factor), longest), 1).tolist())
    )
