"""Waits that neither queues nor calendars explain."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bps_core.base.clock import HOUR, WEEK
from bps_core.base.compiled import Array
from bps_core.discovery.contextual.context import Context
from bps_core.discovery.contextual.recency import Eras, eras
from bps_core.discovery.duty import read_calendars, rows_by
from bps_core.discovery.fitting import empirical
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.waiting import split_waiting
from bps_core.model.distribution import Distribution
from bps_core.model.rules import Feature, Rule, Split

_SHAPE_LEVELS = np.array([0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.96, 0.99])
_FEWEST_FOR_A_DEADLINE = 20
_AGE_HALVINGS = 3
_NEGLIGIBLE_AGE_SPREAD = 0.25  # against that of the age at which the waits end
_SMOOTHING = 0.5  # waits' worth in each hour of the week


class Waits(NamedTuple):
    """As the log shows them, before they are calibrated."""

    rules: dict[int, list[Rule[Distribution]]]  # by the log's activity, and by era
    clock: tuple[float, ...]
    seconds: Array  # of each event, in real time
    eras: Eras


def outside_waits(log: Prepared, any_cycle: bool, queues: bool) -> Array:
    """For each event, the seconds from its enablement until it was ready. A model without queues takes all waiting."""
    if not queues:
        return np.maximum(log.wall_start - log.wall_enable, 0)
    return split_waiting(log, log.once(read_calendars, any_cycle)).other


def learn_waits(log: Prepared, any_cycle: bool, queues: bool, features: frozenset[Feature], halvings: int) -> Waits:
    """Waits pass on a clock that runs fast in the hours in which they tend to end.

    So they end in working hours as the real ones do, and nights and weekends are not counted twice.
    """
    events, context, periods = log.events, log.once(Context), log.once(eras, halvings)
    delay = log.once(outside_waits, any_cycle, queues)
    clock = _clock((log.wall_enable + delay)[delay > HOUR])
    passed = np.maximum(_on_clock(clock, log.wall_enable + delay) - _on_clock(clock, log.wall_enable), 0)

    def by_era(rows: Array) -> list[Rule[Distribution]]:
        def grow(some: Array) -> Rule[Array]:
            return context.grow(log.replay.enabled_by[rows[some]], _shape(passed[rows[some]]), features)

        ages = (events.enable[rows] - events.arrival[events.case[rows]]) * (Feature.AGE in features)
        rules: list[Rule[Any]] = periods.rules(events.case[rows], grow, partial(_leaf, passed[rows], ages))
        return rules

    trusted = np.flatnonzero(context.is_trusted(np.arange(len(events))))
    by_activity = (trusted[places] for places in rows_by(events.activity[trusted]))
    rules = {int(events.activity[rows[0]]): by_era(rows) for rows in by_activity if delay[rows].mean() > 1}
    return Waits(rules, tuple(clock.tolist()), delay, periods)


def _leaf(waits: Array, ages: Array, rows: Array, weights: Array) -> Rule[Distribution]:
    """Some waits last until a case has a certain age, as before a reminder or an automatic closing.

    Their leaf is parted by age, and each part waits for what its cases have left.
    """
    waits, ages = waits[rows], ages[rows]
    if len(rows) < _FEWEST_FOR_A_DEADLINE or np.var(ages + waits) >= np.var(waits):
        return empirical(waits, weights)

    def by_age(part: Array, halvings: int) -> Rule[Distribution]:
        mean = np.average(ages[part], weights=weights[part])
        if halvings == 0 or np.std(ages[part]) < _NEGLIGIBLE_AGE_SPREAD * np.std(ages + waits) + HOUR:
            return empirical(np.maximum(ages + waits - mean, 0), weights)
        older, younger = (by_age(part & side, halvings - 1) for side in (ages > mean, ages <= mean))
        return Split(Feature.AGE, None, round(float(mean)), older, younger)

    return by_age(np.ones(len(rows), bool), _AGE_HALVINGS)


def _shape(waits: Array) -> Array:
    """Whether each wait exceeds each of some quantiles. Splitting on these tells shapes apart, not only means."""
    thresholds = np.quantile(waits, _SHAPE_LEVELS)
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
