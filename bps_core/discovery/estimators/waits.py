"""Outside waits: those that neither queues nor calendars explain. Each activity gets a decision tree of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from bps_core.base.clock import HOUR, WEEK, whole
from bps_core.base.compiled import Array
from bps_core.base.replication import on_threads
from bps_core.base.settings import Settings
from bps_core.discovery.estimators.calibration import Waits, calibrated
from bps_core.discovery.estimators.estimator import Draft, Estimator
from bps_core.discovery.estimators.held_out import Task
from bps_core.discovery.evidence.censoring import Steps, all_steps, eras
from bps_core.discovery.evidence.context import context_of
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.evidence.waiting import NOTABLE_SHARE, outside_share, outside_waits
from bps_core.discovery.fitting import empirical
from bps_core.model.distribution import Distribution
from bps_core.model.model import Allocation
from bps_core.model.rules import Feature, Rule, Split, leaves, map_leaves

CONTEXT = (Feature.AGE, Feature.STEPS, Feature.LAST_WAIT, Feature.HOUR, Feature.WEEKDAY, Feature.TIMES_DONE)

_SHAPE_LEVELS = np.array([0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.96, 0.99])
_FEWEST_FOR_A_DEADLINE = 20
_AGE_SPLITS = 3  # in depth, of a leaf whose waits end at a certain age
_NEGLIGIBLE_AGE_SPREAD = 0.25  # against that of the age at which the waits end
_SMOOTHING = 0.5  # waits' worth in each hour of the week


@dataclass(frozen=True)
class OutsideWaits(Estimator):
    """Sets the waits and their clock, calibrated so that the model's own queues are not counted twice."""

    waits: bool = True
    wait_context: bool = True  # the trees ask about the case so far and the clock, and not only the last activity

    def fit(self, draft: Draft) -> Draft:
        return _with_waits(draft, (Feature.LAST_ACTIVITY, *CONTEXT * self.wait_context)) if self.waits else draft

    def candidates(self, draft: Draft) -> Sequence[Self]:
        share = outside_share(draft.log)
        return [replace(self, waits=each) for each in (False, True) if (share > 0 if each else share < NOTABLE_SHARE)]

    def fallback(self) -> Self:
        return replace(self, waits=True, wait_context=not self.waits)


@dataclass(frozen=True)
class WaitsForMissingStarts(Estimator):
    """Sets waits for the papers' models, which explain all time by work, queues and calendars.

    A log without starts shows none of those. Work then goes to whoever can start first, or it would also wait for
    people whom the log hardly shows.
    """

    plain_waits: bool = False  # also if only some of the events lack a start

    def fit(self, draft: Draft) -> Draft:
        events = draft.log.events
        if (events.end > events.start).any() and not (self.plain_waits and "durations" in draft.model.caveats):
            return draft
        model = replace(draft.model, allocation=Allocation.FIRST_FREE)
        return _with_waits(replace(draft, model=model), (Feature.LAST_ACTIVITY, Feature.HOUR))

    def fallback(self) -> Self:
        return replace(self, plain_waits=True)

    def settings(self) -> Settings:
        return {"plain_waits": True} if self.plain_waits else {}


class _Observed(NamedTuple):
    clock: Array  # how fast waits pass in each hour of the week
    seconds: Array  # of each event, on that clock
    rows: dict[int, Array]  # the events that count, by activity


def wait_tasks(log: Evidence, has_queues: bool) -> dict[int, Task]:
    seen = _observed(log, has_queues)
    return {code: Task(log.replay.enabled_by[rows], _shape(seen.seconds[rows])) for code, rows in seen.rows.items()}


def _with_waits(draft: Draft, features: tuple[Feature, ...]) -> Draft:
    log, periods, seen = draft.log, eras(draft.log, draft.halvings), _observed(draft.log, draft.has_queues)
    ages = (log.events.enable - log.events.arrival[log.events.case]) * (Feature.AGE in features)
    rules: dict[int, list[Rule[Distribution]]] = {code: [] for code in seen.rows}
    trees = _trees(log, draft.has_queues, features, draft.attributes)
    for steps in periods.steps:
        leaf = partial(_leaf, steps, _entries_by_leaf(trees, steps), seen.seconds, ages)
        for code, tree in trees.items():
            rule: Any = map_leaves(tree, leaf)
            rules[code].append(rule)
    waits = Waits(rules, tuple(seen.clock.tolist()), outside_waits(log, draft.has_queues), periods)
    return replace(draft, model=calibrated(draft.model, log, waits))


@remembered
def _observed(log: Evidence, has_queues: bool) -> _Observed:
    """Waits pass on a clock that runs fast in the hours in which they tend to end.

    So they end in working hours as the real ones do, and nights and weekends are not counted twice.
    """
    delay, events = outside_waits(log, has_queues), log.events
    counts = np.bincount(whole((log.wall_enable + delay)[delay > HOUR], HOUR) % 168, minlength=168) + _SMOOTHING
    clock = np.maximum(np.round(counts / counts.mean(), 3), 0.001)
    seconds = np.maximum(_on_clock(clock, log.wall_enable + delay) - _on_clock(clock, log.wall_enable), 0)
    counted = np.flatnonzero(all_steps(log).weight[: len(events)] > 0)
    groups = (counted[places] for places in rows_by(events.activity[counted]))
    return _Observed(clock, seconds, {int(events.activity[rows[0]]): rows for rows in groups if delay[rows].mean() > 1})


@remembered
def _trees(
    log: Evidence, has_queues: bool, features: tuple[Feature, ...], attributes: tuple[str, ...]
) -> dict[int, Rule[Array]]:
    """Return a tree for each activity, whose leaves hold events."""
    rows, tasks, context = _observed(log, has_queues).rows, wait_tasks(log, has_queues), context_of(log)
    trees = on_threads(lambda task: context.grow_on_followed_up(*task, features, attributes), tasks.values())
    return {code: map_leaves(tree, rows[code].__getitem__) for code, tree in zip(tasks, trees, strict=True)}


def _entries_by_leaf(trees: dict[int, Rule[Array]], steps: Steps) -> dict[int, Array]:
    """Return, by the first event of each leaf, the entries of the steps that lead to its events."""
    first = np.full(len(steps.events), -1)
    for rows in (rows for tree in trees.values() for rows in leaves(tree)):
        first[rows] = rows[0]
    return {int(first[steps.event[entries[0]]]): entries for entries in rows_by(first[steps.event])}


def _leaf(steps: Steps, entries: dict[int, Array], seconds: Array, ages: Array, rows: Array) -> Rule[Distribution]:
    """Some waits last until a case has a certain age, as before a reminder or an automatic closing.

    Their leaf is parted by age, and each part waits for what its cases have left.
    """
    own = entries[int(rows[0])]
    waits, ages, weights = (
        seconds[steps.event[own]] + steps.extra[own],
        ages[steps.event[own]],
        steps.weight[own] + 1e-300,
    )
    if len(rows) < _FEWEST_FOR_A_DEADLINE or np.var(ages + waits) >= np.var(waits):
        return empirical(waits, weights)
    order = np.argsort(ages + waits)  # once, and not for each part
    return _by_age(ages[order], (ages + waits)[order], weights[order], np.ones(len(own), bool), _AGE_SPLITS)


def _by_age(ages: Array, ends: Array, weights: Array, part: Array, depth: int) -> Rule[Distribution]:
    mean = np.average(ages[part], weights=weights[part])
    is_narrow = np.std(ages[part]) < _NEGLIGIBLE_AGE_SPREAD * np.std(ends) + HOUR
    if depth == 0 or is_narrow or not ages[part].min() <= mean < ages[part].max():
        return empirical(np.maximum(ends - mean, 0), weights)
    older, younger = (_by_age(ages, ends, weights, part & side, depth - 1) for side in (ages > mean, ages <= mean))
    return Split(Feature.AGE, None, round(float(mean)), older, younger)


def _shape(waits: Array) -> Array:
    """Mark whether each wait exceeds each of some quantiles. The squared error of these is a CRPS of its root."""
    thresholds = np.quantile(waits, _SHAPE_LEVELS)
    widths = np.diff(np.sqrt(thresholds), append=np.sqrt(waits.max()))
    return (waits[:, None] > thresholds) * np.sqrt(widths)


def _on_clock(clock: Array, wall: Array) -> Array:
    passed = np.concatenate([[0], np.cumsum(clock)]) * HOUR
    weeks = whole(wall, WEEK)
    return weeks * passed[-1] + np.interp((wall - weeks * WEEK) / HOUR, np.arange(169), passed)
