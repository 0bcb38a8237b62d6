"""The other accounts of a team's waiting that its log allows."""

from typing import NamedTuple

import numpy as np

from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.team.calibration import SHOWING_LOAD, Fit
from bps_core.discovery.team.habits import resource_ids
from bps_core.discovery.team.hidden_load import hidden_loads
from bps_core.discovery.team.replica import Habits
from bps_core.discovery.team.starting_values import time_a_task
from bps_core.discovery.team.teams import Team
from bps_core.model.uncertainty import Reading, TeamReadings

_NOTABLE_WAITING = 0.1  # of the cycle time
_WIDEST_SPLIT = 0.3  # the range of the outside wait over the readings, against the whole wait


class Accounts(NamedTuple):
    readings: TeamReadings
    undecided: list[int]  # the activities of which the log cannot tell a queue from an outside wait


def accounts_of(log: Evidence, team: Team) -> Accounts | None:
    activities = team.members.activities.tolist()
    tasks = log.by_task(dict.fromkeys(activities))
    fit, readings, undecided = team.fit, [], []
    if fit:
        readings = [_reading(log, each, fit.habits) for each in fit.readings]
        undecided = list(fit.habits.outside) if _is_split_open(team, fit) else []
    if not fit or time_a_task(fit.habits, team.work_per_item) < SHOWING_LOAD * team.seen.time_per_item:
        loads = hidden_loads(team)
        readings += [Reading(wrap_up=each.wrap_up, waits=dict.fromkeys(tasks, each.outside_share)) for each in loads]
        if not fit and loads and 1 - loads[-1].outside_share > _WIDEST_SPLIT and _waiting_matters(log, team):
            undecided = activities
    if not readings:
        return None
    return Accounts(TeamReadings(tuple(resource_ids(log, team)), tuple(tasks), tuple(readings)), undecided)


def _reading(log: Evidence, other: Habits, own: Habits) -> Reading:
    work = [other.durations[code].mean / time.mean for code, time in own.durations.items() if time.mean]
    waits = {code: other.outside[code].mean / wait.mean if other.outside else 0 for code, wait in own.outside.items()}
    return Reading(
        work=round(work[0], 4) if work else 1.0,
        wrap_up=round(other.wrap_up.mean, 2) if other.wrap_up else 0.0,
        other_work=other.other_work.share if other.other_work else 0.0,
        spell=other.other_work.spell if other.other_work else 0.0,
        waits={task: round(factor, 4) for task, factor in log.by_task(waits).items()},
    )


def _is_split_open(team: Team, fit: Fit) -> bool:
    work, outside = team.seen.work, [sum(wait.mean for wait in each.outside.values()) for each in fit.readings]
    whole = sum((work.start - work.enable)[work.activity == code].mean() for code in fit.habits.outside)
    return bool(whole and np.ptp(outside) > _WIDEST_SPLIT * whole)


def _waiting_matters(log: Evidence, team: Team) -> bool:
    events, work = log.events, team.seen.work
    cycle_times = (events.finish - events.arrival)[np.unique(events.case[team.rows])]
    return bool(np.sum(work.start - work.enable) > _NOTABLE_WAITING * cycle_times.sum())
