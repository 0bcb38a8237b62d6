"""Learns the outside waits, which neither queues nor calendars explain. Each activity gets a tree of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bps_core.base.clock import DAY, HOUR, WEEK, whole
from bps_core.base.compiled import Array
from bps_core.base.replication import on_threads
from bps_core.base.settings import Settings
from bps_core.discovery.caveats import lacks_starts
from bps_core.discovery.estimators.calibration import Calibration
from bps_core.discovery.estimators.estimator import Draft, Estimator, part
from bps_core.discovery.estimators.teams import outside_seconds
from bps_core.discovery.evidence.censoring import fair_weights
from bps_core.discovery.evidence.context import context_of
from bps_core.discovery.evidence.drift import present_steps, telling
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.evidence.replay import previous_moments
from bps_core.discovery.evidence.waiting import is_wait_seen
from bps_core.discovery.fitting import empirical
from bps_core.discovery.significance import FEWEST
from bps_core.model.model import Allocation
from bps_core.model.rules import Feature, Rule, map_leaves
from bps_core.model.waits import Timer, Wait

_CONTEXT = (Feature.AGE, Feature.STEPS, Feature.LAST_WAIT, Feature.HOUR, Feature.WEEKDAY, Feature.TIMES_DONE)
_SHAPE_LEVELS = np.array([0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.96, 0.99])
_PUNCTUALITY, _MOST_LATE = 0.005, HOUR / 4  # waits that merely last overnight differ by more than this share or time
_LEAST_ALIKE, _LEAST_ALIKE_IN_DAYS = 0.1, 0.7  # of all pairs of a timer's waits; whole days are often alike by chance
_AGE_VARIANCE = 2 / 3  # of the waits' own variance


@dataclass(frozen=True)
class OutsideWaits(Estimator):
    """Sets the waits and their clock."""

    waits: bool = part("Cases also wait for things outside the log.")
    wait_context: bool = part("A wait depends on the case so far and on the clock, and not only on the last activity.")
    timers: bool = part("A wait of a fixed length, or until a fixed age, is a timer.")

    def fit(self, draft: Draft) -> Draft:
        features = (Feature.LAST_ACTIVITY, *_CONTEXT * self.wait_context)
        return _with_waits(draft, features, self.timers) if self.waits else draft


@dataclass(frozen=True)
class WaitsForMissingStarts(Estimator):
    """Sets waits for the papers' models, which explain all time by work, queues and calendars.

    A log without starts shows none of those. Work then goes to whoever can start first, or it would also wait for
    people whom the log hardly shows.
    """

    plain_waits: bool = True  # also if only a good part of the events lack a start

    def fit(self, draft: Draft) -> Draft:
        events = draft.log.events
        if (events.end > events.start).any() and not (self.plain_waits and lacks_starts(events)):
            return draft
        draft = replace(draft, model=replace(draft.model, allocation=Allocation.FIRST_FREE))
        return Calibration(calibration=False).fit(_with_waits(draft, (Feature.LAST_ACTIVITY, Feature.HOUR), False))

    def settings(self) -> Settings:
        return {}


def _with_waits(draft: Draft, features: tuple[Feature, ...], timers: bool) -> Draft:
    """Give the model a tree of waits for each activity, and the clock on which they pass.

    That clock runs fast in the hours in which waits tend to end, so nights are not counted twice.
    """
    log, events, delays = draft.log, draft.log.events, outside_seconds(draft)
    ends = np.bincount(whole((log.wall_enable + delays)[delays > HOUR], HOUR) % 168, minlength=168) + 0.5
    clock = np.maximum(np.round(ends / ends.mean(), 3), 0.001)
    on_clock = np.maximum(_on_clock(clock, log.wall_enable + delays) - _on_clock(clock, log.wall_enable), 0)
    before, ages = previous_moments(events), events.enable - events.arrival[events.case]
    weights = present_steps(log, draft.times_since)[before]
    fits = [team.fit.behaviour for team in draft.teams if team.fit]
    exact = {code for behaviour in fits if behaviour.in_real_time for code in behaviour.outside}
    seconds = np.where(np.isin(events.activity, list(exact)), delays, on_clock)
    is_seen = is_wait_seen(log) | (not draft.has_queues)

    def leaf(rows: Array) -> Wait:
        timer = timers and _timer(delays[rows], ages[rows], events.enable[rows], weights[rows], is_seen[rows])
        return timer or empirical(seconds[rows], weights[rows])

    def tree(rows: Array) -> Rule[Array]:
        rows = rows[telling(weights[rows])]
        # Beside a queue, the case so far and the clock would only tell of that queue.
        asked = features[:1] if any(events.activity[rows[0]] in behaviour.outside for behaviour in fits) else features
        return _tree(log, rows.tobytes(), seconds[rows].tobytes(), asked, draft.attributes)

    counted = np.flatnonzero(fair_weights(log)[before] > 0)
    groups = (counted[places] for places in rows_by(events.activity[counted]))
    waiting = {int(events.activity[rows[0]]): rows for rows in groups if delays[rows].mean() > 1}
    trees = zip(waiting, on_threads(tree, waiting.values()), strict=True)
    rules = log.by_task({code: map_leaves(grown, leaf) for code, grown in trees})
    exact_waits = tuple(log.by_task(dict.fromkeys(sorted(exact & waiting.keys()))))
    model = replace(
        draft.model, waits=rules, exact_waits=exact_waits, wait_clock=tuple(clock.tolist()) if rules else ()
    )
    return replace(draft, model=model)


@remembered
def _tree(
    log: Evidence, events: bytes, seconds: bytes, features: tuple[Feature, ...], attributes: tuple[str, ...]
) -> Any:
    """Return a tree whose leaves hold events. The arrays come as bytes, so that candidates can share it."""
    rows, targets = np.frombuffer(events, np.intp), _shape(np.frombuffer(seconds))
    tree = context_of(log).grow_on_followed_up(log.replay.enabled_by[rows], targets, features, attributes)
    return map_leaves(tree, rows.__getitem__)


def _timer(delays: Array, ages: Array, since: Array, weights: Array, is_seen: Array) -> Timer | None:
    """Return the timer that some waits show, if any. They keep to a few lengths, or end at a few ages of the case.

    Some waits are alike without any timer: those that ended together, as when a backlog is cleared on one day, and
    those that a queue hides, whose estimates share a few values. So one wait of each pair must have been seen.
    """
    shares, ends = weights / weights.sum(), ages + delays
    if len(delays) < FEWEST:
        return None
    seen = shares * is_seen * (delays > 1) / max(shares @ is_seen, 1e-300)
    by_delay, by_age, together = (seen @ _alike(times, shares) for times in (delays, ends, since + delays))
    of_delays, of_ages = (shares @ (times - shares @ times) ** 2 for times in (delays, ends))
    needed = together + (_LEAST_ALIKE if (delays % DAY).any() else _LEAST_ALIKE_IN_DAYS)
    if by_delay >= max(by_age, needed):
        return Timer(empirical(delays, shares))
    if by_age >= needed or (of_ages < _AGE_VARIANCE * of_delays and together < _LEAST_ALIKE):
        return Timer(empirical(ends, shares), until_age=True)
    return None


def _alike(times: Array, shares: Array) -> Array:
    """Return, for each time, the share of the others that equal it to within minutes and a small part of its length."""
    order, slack = np.argsort(times), np.minimum(_PUNCTUALITY * np.abs(times), _MOST_LATE)
    below = np.append(0, np.cumsum(shares[order]))
    first, stop = times[order].searchsorted(times - slack), times[order].searchsorted(times + slack, "right")
    return below[stop] - below[first] - shares


def _shape(waits: Array) -> Array:
    """Return a tree's targets: whether each wait exceeds each of some quantiles.

    Their squared error is the continuous ranked probability score of the wait's square root.
    """
    thresholds = np.quantile(waits, _SHAPE_LEVELS)
    widths = np.diff(np.sqrt(thresholds), append=np.sqrt(waits.max()))
    return (waits[:, None] > thresholds) * np.sqrt(widths)


def _on_clock(clock: Array, wall: Array) -> Array:
    passed = np.concatenate([[0], np.cumsum(clock)]) * HOUR
    weeks = whole(wall, WEEK)
    return weeks * passed[-1] + np.interp((wall - weeks * WEEK) / HOUR, np.arange(169), passed)
