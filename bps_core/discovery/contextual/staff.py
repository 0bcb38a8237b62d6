"""When resources join and leave, and how work is shared among them."""

import copy
import math
from dataclasses import replace

import numpy as np

from bps_core.base.clock import DAY, WEEK
from bps_core.base.compiled import Array
from bps_core.discovery.duty import rows_by
from bps_core.discovery.prepared import Prepared, in_hand
from bps_core.model.model import Model

_LONGER_THAN_A_HOLIDAY = 3 * WEEK
_FEWEST_DAYS = 5  # of work, from which a rhythm can be told
_LEAST_CONTINUITY = 0.05
_ROUNDS = 50


def tenures(log: Prepared) -> Array:
    """Each performer's instants of joining and of leaving, infinite if the log shows none.

    An absence at either end of the log counts if it is much longer than any in between. Each
    activity keeps a performer who is there from the start, and one who stays.
    """
    events = log.events
    begin, end = events.arrival.min(), events.arrival.max()
    spans = np.tile([-math.inf, math.inf], (len(log.performers), 1))
    for who, rows in enumerate(rows_by(log.performer)):
        days = np.unique(events.start[rows] // DAY) * DAY
        if len(days) >= _FEWEST_DAYS:
            telling = max(_LONGER_THAN_A_HOLIDAY, 2 * np.diff(days).max())
            spans[who, 0] = days[0] if days[0] - begin > telling else -math.inf
            spans[who, 1] = events.end[rows].max() if end - days[-1] > telling else math.inf
    for rows in rows_by(events.activity):
        able = np.unique(log.performer[rows])
        spans[able[spans[able, 0].argmin()], 0] = -math.inf
        spans[able[spans[able, 1].argmax()], 1] = math.inf
    return spans


def side_by_side(log: Prepared) -> Prepared:
    """Each resource stands for as many people as it ever had tasks in hand, as a small department does."""
    several = copy.copy(log)
    several.performers = [
        each if each.anonymous else replace(each, capacity=max(each.capacity, int(in_hand(log.events, rows).max())))
        for each, rows in zip(log.performers, rows_by(log.performer), strict=True)
    ]
    several._remembered = {}
    return several


def shares(log: Prepared, model: Model, spans: Array, assigned: Array) -> dict[str, dict[str, float]]:
    """By task and resource: the events, each weighted by `assigned`, over the time for which the resource was there."""
    events, ids = log.events, [each.id for each in log.performers]
    there = np.maximum(np.diff(spans.clip(events.start.min(), events.end.max()))[:, 0], DAY)
    by_task = {}
    for rows in rows_by(events.activity):
        rate = np.bincount(log.performer[rows], assigned[rows] + 1e-3, len(ids)) / there
        for task in model.process.tasks_named(events.activities[events.activity[rows[0]]]):
            by_task[task.id] = {ids[who]: float(f"{rate[who] / rate.sum():.4g}") for who in np.flatnonzero(rate)}
    return by_task


def continuity(log: Prepared) -> tuple[dict[str, float], Array]:
    """By task, the chance that the case's last performer keeps it, if able to.

    Also gives, for each event, the chance that it was assigned afresh.
    """
    events, afresh = log.events, np.ones(len(log.events))
    by_task: dict[str, float] = {}
    cause = log.replay.enabled_by
    previous = np.where(cause < len(events), log.performer[np.minimum(cause, len(events) - 1)], len(log.performers))
    for rows in rows_by(events.activity):
        able = np.isin(previous[rows], log.performer[rows])
        kept = log.performer[rows] == previous[rows]
        chance, fresh = 0.5, np.ones(len(rows))
        for _ in range(_ROUNDS):  # expectation and maximisation: the shares and the chance explain each other
            share = np.bincount(log.performer[rows], fresh)[log.performer[rows]] / fresh.sum()
            fresh = 1 - kept * chance / (chance + (1 - chance) * share)
            chance = min((1 - fresh).sum() / max(able.sum(), 1), 0.999)
        if chance > _LEAST_CONTINUITY + 2 / math.sqrt(able.sum() + 1) and len(np.unique(log.performer[rows])) > 1:
            afresh[rows] = fresh
            tasks = log.process.tasks_named(events.activities[events.activity[rows[0]]])
            by_task |= {task.id: round(float(chance), 3) for task in tasks}
    return by_task, afresh
