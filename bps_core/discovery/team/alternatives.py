"""Find other explanations of a team's waiting that fit its log as well as the model's.

A team that could do twice its work and one that could do twenty times leave the same log. So if the log shows no
queue, the replica is given more and more lost time until its queue would have shown. All amounts up to there remain.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.significance import is_clear
from bps_core.discovery.team.backlog import Backlog
from bps_core.discovery.team.calibration import SHOWING_LOAD, Fit
from bps_core.discovery.team.replica import Behaviour
from bps_core.discovery.team.starting_values import time_a_task
from bps_core.discovery.team.teams import Team
from bps_core.discovery.team.to_model import resource_ids
from bps_core.model.distribution import exponential
from bps_core.model.uncertainty import Alternative, TeamAlternatives

_NOTABLE_WAITING = 0.1  # of the cycle time
_WIDEST_SPLIT = 0.3  # the range of the outside wait over the alternatives, as a share of the whole wait
_HIGHEST_LOAD, _HIGHEST_UNDECIDED_LOAD = 0.85, 0.98
# A busier team has a queue so often that it is proved or ruled out, unless it is at most this share of the waiting.
_BUSY_LOAD, _HIDDEN_SHARE = 0.75, 1 / 3
_SLACK = 0.15  # of the mean wait, by which a run may pass the log's by chance
_BISECTIONS, _RUNS = 5, 3
# Shares of the most lost time. The ends weigh more, so that an 80% interval reaches them.
_LEVELS = (0, 0, 0, 0, 0.25, 0.5, 0.5, 0.75, 1, 1, 1, 1)


class Explanations(NamedTuple):
    alternatives: TeamAlternatives
    undecided: list[int]  # the activities of which the log cannot tell a queue from an outside wait


def explain_waiting(log: Evidence, team: Team) -> Explanations | None:
    """Return draws around a team's fit and, unless the team was seen to be busy, the loads that may be hidden."""
    activities = team.members.activities.tolist()
    tasks = log.by_task(dict.fromkeys(activities))
    fit, found, undecided = team.fit, [], []
    if fit:
        found = [_relative(log, other, fit.behaviour) for other in fit.alternatives]
        undecided = list(fit.behaviour.outside) if _is_split_open(team, fit) else []
    if not fit or time_a_task(fit.behaviour, team.work_per_item) < SHOWING_LOAD * team.logged.time_per_item:
        loads = _hidden_loads(team)
        found += [Alternative(wrap_up=wrap_up, waits=dict.fromkeys(tasks, outside)) for wrap_up, outside in loads]
        if not fit and loads and 1 - loads[-1][1] > _WIDEST_SPLIT and _waiting_matters(log, team):
            undecided = activities
    alternatives = TeamAlternatives(tuple(resource_ids(log, team)), tuple(tasks), tuple(found))
    return Explanations(alternatives, undecided) if found else None


def _relative(log: Evidence, other: Behaviour, fit: Behaviour) -> Alternative:
    """Express another behaviour as an alternative to the fitted one, with its times as factors on those."""
    work = [other.durations[code].mean / time.mean for code, time in fit.durations.items() if time.mean]
    waits = {code: other.outside[code].mean / wait.mean if other.outside else 0 for code, wait in fit.outside.items()}
    return Alternative(
        work=round(work[0], 4) if work else 1.0,
        wrap_up=round(other.wrap_up.mean, 2) if other.wrap_up else 0.0,
        other_work=other.other_work.share if other.other_work else 0.0,
        spell=other.other_work.spell if other.other_work else 0.0,
        waits={task: round(factor, 4) for task, factor in log.by_task(waits).items()},
    )


def _is_split_open(team: Team, fit: Fit) -> bool:
    """Tell whether a fit's alternatives disagree much on how the waiting splits into queue and outside wait."""
    work, outside = team.logged.work, [sum(wait.mean for wait in other.outside.values()) for other in fit.alternatives]
    whole = sum((work.start - work.enable)[work.activity == code].mean() for code in fit.behaviour.outside)
    return bool(whole and np.ptp(outside) > _WIDEST_SPLIT * whole)


def _waiting_matters(log: Evidence, team: Team) -> bool:
    events, work = log.events, team.logged.work
    cycle_times = (events.finish - events.arrival)[np.unique(events.case[team.rows])]
    return bool(np.sum(work.start - work.enable) > _NOTABLE_WAITING * cycle_times.sum())


def _hidden_loads(team: Team) -> list[tuple[float, float]]:
    """Return equally likely wrap-ups, up to the most that the log allows, with the share of waiting left outside."""
    logged, replica = team.logged, team.replica
    plain = replace(team.fit.behaviour if team.fit else Behaviour(), wrap_up=None, other_work=None, outside={})
    base = replica.run(plain, 0).mean_wait
    room = max(logged.mean_wait - base, _SLACK * logged.mean_wait, 1.0)

    @cache
    def queue_share(seconds: float) -> float:
        return max(replica.run(replace(plain, wrap_up=exponential(seconds)), 0).mean_wait - base, 0) / room

    def is_rejected(seconds: float) -> bool:
        is_busy = team.work_per_item + seconds > _BUSY_LOAD * logged.time_per_item
        if queue_share(seconds) > (_HIDDEN_SHARE if is_busy and not team.is_undecided else 1):
            return True
        rest = (1 - queue_share(seconds)) * max(logged.mean_wait - base, 0) / max(logged.mean_wait, 1e-9)
        behaviour = replace(plain, wrap_up=exponential(seconds), outside=logged.as_outside_waits(rest, logged.counted))
        return _follows_less(logged, [run.waits for run in replica.runs(behaviour, _RUNS)])

    highest = _HIGHEST_UNDECIDED_LOAD if team.is_undecided else _HIGHEST_LOAD
    low, high = 0.0, highest * logged.time_per_item - team.work_per_item
    if high <= 0:
        return []
    for _ in range(_BISECTIONS if is_rejected(high) else 0):
        middle = (low + high) / 2
        low, high = (low, middle) if is_rejected(middle) else (middle, high)
    amounts = (level * high for level in _LEVELS)
    return [(round(lost, 2), round(1 - min(queue_share(lost), 1.0), 4) if lost else 1.0) for lost in amounts]


def _follows_less(logged: Backlog, runs: list[Array]) -> bool:
    """Tell whether the log's waits follow the runs' busy times clearly less than one run's follow the others'.

    All have the same arrivals, so a real queue would have been long when theirs are.
    """
    real, *simulated = (means - means.mean() for means in map(logged.by_block, (logged.waits, *runs)))
    total = np.sum(simulated, axis=0)
    shortfall = np.mean([(run - real) * (total - run) for run in simulated], axis=0)
    return is_clear(shortfall, tries=_BISECTIONS)
