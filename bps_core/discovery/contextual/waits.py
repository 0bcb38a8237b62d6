"""Waits that neither queues nor calendars explain."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import HOUR, WEEK
from bps_core.base.compiled import Array
from bps_core.discovery.contextual.context import Context
from bps_core.discovery.duty import read_calendars, rows_by
from bps_core.discovery.fitting import empirical
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.waiting import split_waiting
from bps_core.engine.simulator import Simulator
from bps_core.logs.events import Events
from bps_core.model.distribution import Distribution
from bps_core.model.model import Model
from bps_core.model.rules import Feature, Rule, map_leaves

_LEVELS = np.array([0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.96, 0.99])
_SMOOTHING = 0.5  # waits' worth in each hour of the week
_CALIBRATIONS = 3
_CALIBRATION_EVENTS = 300_000
_MOST_RUNS = 10
_MOST_STRETCH = 1.3


class Waits(NamedTuple):
    rules: dict[str, Rule[Distribution]]  # by activity
    clock: tuple[float, ...]
    per_case: Array  # real seconds, by the log's activity


class _Sojourns(NamedTuple):
    """For each activity, means per case."""

    events: Array
    seconds: Array  # from enablement to end
    error: Array  # the standard error of the seconds


def learn_waits(log: Prepared, any_cycle: bool, features: frozenset[Feature]) -> Waits:
    """Waits pass on a clock that runs fast in the hours in which they tend to end.

    So they end in working hours as the real ones do, and nights and weekends are not counted twice.
    """
    events, delay = log.events, split_waiting(log, log.once(read_calendars, any_cycle)).other
    clock = _clock((log.wall_enable + delay)[delay > HOUR])
    passed = _on_clock(clock, log.wall_enable + delay) - _on_clock(clock, log.wall_enable)
    context, rules = log.once(Context), {}
    trusted = events.activity[: events.bounds[context.trusted_cases]]
    for rows in rows_by(trusted):
        if delay[rows].mean() > 1:
            moments, waits = log.replay.enabled_by[rows], np.maximum(passed[rows], 0)
            rule = context.grow(moments, _shape(waits), features, partial(_distribution, waits))
            rules[events.activities[events.activity[rows[0]]]] = rule
    per_case = np.bincount(trusted, delay[: len(trusted)], len(events.activities)) / context.trusted_cases
    return Waits(rules, tuple(clock.tolist()), per_case)


def with_waits(model: Model, log: Prepared, waits: Waits) -> Model:
    """Each activity's waits are scaled until, in a run on the log's arrivals, a case spends as long on it as it did.

    That takes out of them whatever the model's own queues and calendars already give.
    """
    events = log.events
    cases = min(log.once(Context).trusted_cases, events.cases * _CALIBRATION_EVENTS / len(events))
    early = events.first_cases(cases)
    real = _sojourns([early], events.activities)
    runs = min(_CALIBRATION_EVENTS // len(early), _MOST_RUNS) or 1
    scale = np.ones(len(events.activities))
    for _ in range(_CALIBRATIONS if waits.rules else 0):
        simulator = Simulator(_scaled(model, waits, events.activities, scale))
        simulated = _sojourns([simulator.run(early.arrival, seed).events for seed in range(runs)], events.activities)
        gap = real.seconds - simulated.seconds
        # A gap that chance could explain is mostly left alone.
        gap *= gap**2 / np.maximum(gap**2 + real.error**2, 1e-9)
        effect = waits.per_case * np.maximum(simulated.events / np.maximum(real.events, 1e-9), 1)
        scale = np.clip(scale + gap / np.maximum(effect, 1e-3), 0, _MOST_STRETCH)
    return _scaled(model, waits, events.activities, scale)


def _scaled(model: Model, waits: Waits, activities: list[str], scale: Array) -> Model:
    rules = {
        task.id: map_leaves(waits.rules[name], partial(_rounded, factor=factor))
        for name, factor in zip(activities, scale.tolist(), strict=True)
        for task in model.process.tasks_named(name)
        if name in waits.rules and factor > 0
    }
    return replace(model, waits=rules, wait_clock=waits.clock if rules else ())


def _rounded(wait: Distribution, factor: float) -> Distribution:
    return Distribution(wait.name, tuple(round(value, 1) for value in wait.scaled(factor).parameters))


def _sojourns(logs: list[Events], activities: list[str]) -> _Sojourns:
    """No log shows what a case waited before its first start, so that does not count."""
    position = {name: code for code, name in enumerate(activities)}
    codes = np.array([position.get(name, len(activities)) for name in logs[0].activities])
    code = np.concatenate([codes[each.activity] for each in logs])
    seconds = np.concatenate([each.end - np.maximum(each.enable, each.arrival[each.case]) for each in logs])
    count, total, squares = (np.bincount(code, each, len(activities) + 1)[:-1] for each in (None, seconds, seconds**2))
    cases = sum(each.cases for each in logs)
    error = np.sqrt(np.maximum(squares - total**2 / np.maximum(count, 1), 0))
    return _Sojourns(count / cases, total / cases, error / cases)


def _distribution(waits: Array, rows: Array) -> Distribution:
    return empirical(waits[rows])


def _shape(waits: Array) -> Array:
    """Whether each wait exceeds each of some quantiles. Splitting on these tells shapes apart, not only means."""
    thresholds = np.quantile(waits, _LEVELS)
    widths = np.diff(np.sqrt(thresholds), append=np.sqrt(waits.max()))
    return (waits[:, None] > thresholds) * np.sqrt(widths)


def _clock(ends: Array) -> Array:
    """With few waits to go by, it is close to real time."""
    counts = np.bincount((ends // HOUR).astype(int) % 168, minlength=168) + _SMOOTHING
    return np.maximum(np.round(counts / counts.mean(), 3), 0.001)


def _on_clock(clock: Array, wall: Array) -> Array:
    passed = np.concatenate([[0], np.cumsum(clock)]) * HOUR
    weeks, within = np.divmod(wall, WEEK)
    return weeks * passed[-1] + np.interp(within / HOUR, np.arange(169), passed)
