"""The resources: their working hours, their tenure, and how long each takes for a task."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from bps_core.base.clock import HOUR, WEEK, whole
from bps_core.base.compiled import Array
from bps_core.discovery.estimators.estimator import Draft, Estimator, Period
from bps_core.discovery.evidence.duty import STRAY_SHARE, read_calendars, rows_by
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.evidence.tenures import tenures
from bps_core.logs.multitasking import adjusted_durations
from bps_core.model.availability import ALWAYS
from bps_core.model.model import UNLIMITED

_RECENT_SHARE, _FEWEST_RECENT_WEEKS = 0.25, 3
_NO_QUEUES = (
    "No model with queues reproduced the log, so in this one nothing waits for a resource. "
    "It cannot tell what a change in staff, hours or demand would do."
)


@dataclass(frozen=True)
class Staff(Estimator):
    """Sets the resources and their durations, and hands on each event's seconds of work."""

    recent_calendars: bool = False  # working hours are read off the latest part of the log alone
    cycles: bool = True  # a calendar may repeat in other than seven days
    turnover: bool = True
    multitasking: bool = True  # overlapping work shares its resource's time

    def fit(self, draft: Draft) -> Draft:
        log = draft.log
        calendars, seconds = read_calendars(log, self.cycles), np.empty(len(log.events))
        for rows, calendar in zip(rows_by(log.performer), calendars, strict=True):
            seconds[rows] = calendar.open_seconds(log.wall_end[rows]) - calendar.open_seconds(log.wall_start[rows])
        seconds = np.maximum(seconds, 0) * (_attention(log) if self.multitasking else 1)
        if self.recent_calendars:
            calendars = read_calendars(log, self.cycles, _recent_since(log, log.events.arrival.max()))
        team = log.with_calendars(calendars)
        if self.turnover:
            team = [replace(who, joins=a, leaves=b) for who, (a, b) in zip(team, tenures(log).tolist(), strict=True)]
        return replace(draft, model=log.staffed(draft.model, team, log.performer, seconds), work=seconds)

    def candidates(self, draft: Draft) -> Sequence[Self]:
        is_long = np.ptp(draft.log.events.arrival) > 2 * _FEWEST_RECENT_WEEKS * WEEK
        return [self, replace(self, recent_calendars=True)] if is_long else [self]

    def losses(self, draft: Draft, period: Period) -> Sequence[float]:
        """Return the log loss of the hour of the week in which work starts, if all open hours are equally likely."""
        log, events = draft.log, draft.log.events
        hour = whole(log.wall_start, HOUR) % 168
        since = _recent_since(log, period.at) if self.recent_calendars else -math.inf
        counts = np.bincount(hour[(since <= events.start) & (events.start < period.at)], minlength=168)
        is_open = counts > STRAY_SHARE * np.median(counts[counts > 0]) if counts.any() else np.ones(168, bool)
        chances = (1 - STRAY_SHARE) * is_open / is_open.sum() + STRAY_SHARE / 168
        # A tenth is a tenth more hours, the least that a change of shifts makes.
        return [
            float(-np.log(chances[hour[each[events.case]]]).mean()) + 0.1 * self.recent_calendars
            for each in period.blocks
        ]

    def fallback(self) -> Self:
        return replace(self, recent_calendars=False)


@dataclass(frozen=True)
class Queues(Estimator):
    """Without `queues`, everyone is always on duty and can take on any amount of work, and all waiting is outside."""

    queues: bool = True
    is_last_resort: ClassVar = True

    def fit(self, draft: Draft) -> Draft:
        if self.queues:
            return draft
        log, seconds = draft.log, draft.log.events.end - draft.log.events.start
        team = [replace(each, availability=ALWAYS, capacity=UNLIMITED) for each in log.performers]
        model = replace(draft.model, caveats=draft.model.caveats | {"queues": _NO_QUEUES})
        return replace(draft, model=log.staffed(model, team, log.performer, seconds), work=seconds, has_queues=False)

    def fallback(self) -> Self:
        return replace(self, queues=False)


def _recent_since(log: Evidence, until: float) -> float:
    return float(until - max(_RECENT_SHARE * (until - log.events.arrival.min()), _FEWEST_RECENT_WEEKS * WEEK))


@remembered
def _attention(log: Evidence) -> Array:
    """Return the share of its performer's time that each event had, if overlapping work shares that."""
    seconds = log.events.end - log.events.start
    one_at_once = np.array([each.capacity == 1 for each in log.performers])[log.performer]
    return np.where(one_at_once & (seconds > 0), adjusted_durations(log.events) / np.maximum(seconds, 1e-9), 1)
