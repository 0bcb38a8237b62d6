"""Estimate the sampling errors of a log's means, and record the highest load that the log has seen."""

import math
from dataclasses import replace

import numpy as np

from bps_core.base.clock import DAY, WEEK
from bps_core.base.compiled import Array
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.evidence.log import Evidence
from bps_core.model.model import Model
from bps_core.model.uncertainty import Uncertainty

_LARGEST_ERROR = 0.5
_MODEL_ERROR = 0.015  # in the work, however long the log, since no model has hours and absences exactly


def sampling_errors(log: Evidence, model: Model) -> Uncertainty:
    events = log.events
    of_work, of_waits, a_case = {}, {}, {}
    for rows in rows_by(events.activity):
        work, wait = events.end[rows] - events.start[rows], events.start[rows] - events.enable[rows]
        # Nights within a task would pass for variation in its work, which is seldom more than an exponential's.
        visits = np.bincount(events.case[rows], minlength=events.cases)
        variation = min(_variation(work), 1.0) + _variation(visits) * visits.mean()
        for task in model.process.tasks_named(events.activities[events.activity[rows[0]]]):
            of_work[task.id] = round(math.hypot(_error(variation, len(rows)), _MODEL_ERROR), 4)
            a_case[task.id] = round(float(visits.mean()), 4)
            if task.id in model.waits:
                of_waits[task.id] = _error(_variation(wait), len(rows))
    arrival = np.sort(events.arrival)
    busiest = np.max(np.searchsorted(arrival, arrival + WEEK) - np.arange(len(arrival)))
    busiest *= max(WEEK / max(np.ptp(arrival), DAY), 1)  # a short log stands for a whole week
    errors = Uncertainty(_error(1.0, events.cases), of_work, of_waits)
    return replace(errors, loads=_busiest_weeks(log, model), cases_a_week=round(float(busiest), 1), visits=a_case)


def _variation(values: Array) -> float:
    """Return the squared coefficient of variation."""
    return float(values.var() / values.mean() ** 2) if values.mean() > 0 else 0.0


def _error(variation: float, count: int) -> float:
    return round(min((variation / count) ** 0.5, _LARGEST_ERROR), 4)


def _busiest_weeks(log: Evidence, model: Model) -> dict[str, float]:
    """Return each role's load in its busiest week. An event counts with the model's mean work, as in a run."""
    events = log.events
    week = ((events.start - events.start.min()) // WEEK).astype(int)
    edges = events.start.min() + WEEK * np.arange(week.max() + 2)
    resources = {resource.id: resource for resource in model.resources}
    tasks = [model.process.tasks_named(name) for name in events.activities]
    worked: dict[str, Array] = {}
    on_duty: dict[str, Array] = {}
    for rows in rows_by(log.performer):
        who = resources.get(log.performers[log.performer[rows[0]]].id)
        if who is None or not who.pool:
            continue
        mean_work = np.zeros(len(tasks))
        for code in np.unique(events.activity[rows]).tolist():
            if tasks[code] and (time := model.durations[tasks[code][0].id].get(who.id)):
                mean_work[code] = time.mean
        there = np.diff(edges.clip(who.joins, max(who.joins, who.leaves))) / WEEK if who.joins < np.inf else 0.0
        hours = np.diff(who.availability.open_seconds(np.array([0, 52 * WEEK])))[0] / 52
        by_week = np.bincount(week[rows], mean_work[events.activity[rows]], len(edges) - 1)
        worked[who.pool] = worked.get(who.pool, 0) + by_week
        on_duty[who.pool] = on_duty.get(who.pool, 0) + there * hours * who.amount
    return {role: round(float((worked[role] / np.maximum(on_duty[role], 1)).max()), 3) for role in worked}
