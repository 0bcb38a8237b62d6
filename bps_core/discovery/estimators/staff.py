"""Learns the resources: their roles, working hours and tenure, and how long each takes for a task."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from bps_core.base.clock import HOUR, WEEK, whole
from bps_core.base.compiled import Array
from bps_core.discovery.estimators.estimator import Draft, Estimator, held_out, part, setting
from bps_core.discovery.evidence.context import context_of
from bps_core.discovery.evidence.drift import present_weights
from bps_core.discovery.evidence.duty import STRAY_SHARE, read_calendars, rows_by
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.evidence.tenures import tenures
from bps_core.discovery.fitting import empirical
from bps_core.discovery.significance import beyond_chance, critical
from bps_core.discovery.team.roles import find_roles
from bps_core.discovery.team.to_model import with_members
from bps_core.logs.multitasking import adjusted_durations
from bps_core.model.availability import ALWAYS
from bps_core.model.model import UNLIMITED, Model
from bps_core.model.rules import leaves, map_leaves, splits

_RECENT_SHARE, _FEWEST_RECENT_WEEKS = 0.25, 3
_MOST_LEAVES = 16
_SHAPE_MEAN = 10_000.0  # seconds; large, since quantiles are rounded


@dataclass(frozen=True)
class Staff(Estimator):
    """Sets the resources, their calendars and their durations, and hands on each event's seconds of work."""

    recent_calendars: bool = setting(False, "Working hours are read off the log's last quarter.", is_part=True)
    cycles: bool = part("A calendar may repeat in other than seven days.")
    turnover: bool = part("Resources join and leave.")
    multitasking: bool = part("Overlapping work shares its resource's time.")

    def fit(self, draft: Draft) -> Draft:
        log = draft.log
        if draft.has_queues:
            calendars, seconds = read_calendars(log, self.cycles), np.empty(len(log.events))
            for rows, calendar in zip(rows_by(log.performer), calendars, strict=True):
                seconds[rows] = calendar.open_seconds(log.wall_end[rows]) - calendar.open_seconds(log.wall_start[rows])
            seconds = np.maximum(seconds, 0) * (_attention(log) if self.multitasking else 1)
            if self.recent_calendars:
                calendars = read_calendars(log, self.cycles, _recent_since(log, log.events.arrival.max()))
            staff = log.with_calendars(calendars)
        else:
            seconds = log.events.end - log.events.start
            staff = [replace(who, availability=ALWAYS, capacity=UNLIMITED) for who in log.performers]
        staff = [replace(who, pool=role) for who, role in zip(staff, find_roles(log), strict=True)]
        if self.turnover:
            staff = [replace(who, joins=a, leaves=b) for who, (a, b) in zip(staff, tenures(log).tolist(), strict=True)]
        model = log.staffed(draft.model, staff, log.performer, seconds)
        for team in draft.teams:
            model = with_members(model, log, team, team.fit.behaviour) if team.fit else model
        return replace(draft, model=_with_factors(model, draft, seconds), work=seconds)

    def candidates(self, draft: Draft) -> Sequence[Self]:
        is_long = np.ptp(draft.log.events.arrival) > 2 * _FEWEST_RECENT_WEEKS * WEEK
        return [self, replace(self, recent_calendars=True)] if is_long else [self]

    def losses(self, draft: Draft) -> Array:
        """Return the log loss of the hour of the week in which work starts, if all open hours are equally likely."""
        log, events, (at, block) = draft.log, draft.log.events, held_out(draft.log)
        hour = whole(log.wall_start, HOUR) % 168
        since = _recent_since(log, at) if self.recent_calendars else -math.inf
        counts = np.bincount(hour[(since <= events.start) & (events.start < at)], minlength=168)
        is_open = counts > STRAY_SHARE * np.median(counts[counts > 0]) if counts.any() else np.ones(168, bool)
        chances = (1 - STRAY_SHARE) * is_open / is_open.sum() + STRAY_SHARE / 168
        # A tenth is a tenth more hours, the least that a change of shifts makes.
        return np.bincount(block[events.case], 0.1 * self.recent_calendars - np.log(chances[hour]))[1:]


def _with_factors(model: Model, draft: Draft, work: Array) -> Model:
    """Bring each activity's durations to their present level, and let them depend on attributes.

    Work is taken over its performer's mean, so a slow person does not make a kind of case or a period slow.
    """
    log, durations, factors = draft.log, dict(model.durations), {}
    present = present_weights(log, draft.times_since)
    for rows in rows_by(log.events.activity):
        who, code = log.performer[rows], int(log.events.activity[rows[0]])
        usual = np.bincount(who, work[rows])[who] / np.bincount(who)[who]
        if len(rows := rows[usual > 0]) == 0:
            continue
        ratios, shares = work[rows] / usual[usual > 0], (present[rows] + 1e-12) / (present[rows] + 1e-12).sum()
        level = 1 + float(beyond_chance(shares @ ratios - 1, critical() * ratios.std() * np.linalg.norm(shares)))
        # The targets are roots, so that a few very long tasks do not decide the tree.
        moments, targets = log.replay.enabled_by[rows], np.sqrt(ratios)[:, None]
        tree: Any = context_of(log).grow(moments, targets, (), draft.attributes, _MOST_LEAVES)
        for task in log.by_task({code: None}):
            durations[task] = {who: time.scaled(round(level, 2)) for who, time in durations[task].items()}
            if any(splits(tree)):  # each resource keeps its mean, less the spread that the factors bring
                left = [ratios[leaf] / ratios[leaf].mean() for leaf in leaves(tree) if ratios[leaf].any()]
                shape = empirical(np.concatenate(left) * _SHAPE_MEAN)
                durations[task] = {who: shape.scaled(time.mean / shape.mean) for who, time in durations[task].items()}
                factors[task] = map_leaves(tree, partial(_factor, ratios))
    return replace(model, durations=durations, duration_factors=factors)


def _factor(ratios: Array, rows: Array) -> float:
    return round(float(ratios[rows].mean()), 4)


def _recent_since(log: Evidence, until: float) -> float:
    return float(until - max(_RECENT_SHARE * (until - log.events.arrival.min()), _FEWEST_RECENT_WEEKS * WEEK))


@remembered
def _attention(log: Evidence) -> Array:
    """Return the share of its performer's time that each event had, if overlapping work shares that."""
    seconds = log.events.end - log.events.start
    one_at_once = np.array([who.capacity == 1 for who in log.performers])[log.performer]
    return np.where(one_at_once & (seconds > 0), adjusted_durations(log.events) / np.maximum(seconds, 1e-9), 1)
