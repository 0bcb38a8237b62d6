"""Put a team's fitted behaviour into a model, as its resources, durations, order of service and patience."""

from dataclasses import replace
from functools import partial

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.durations import fit_durations
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.short_log import with_unseen_days
from bps_core.discovery.team.batches import sizes_together
from bps_core.discovery.team.patience import GivingUp
from bps_core.discovery.team.replica import Behaviour
from bps_core.discovery.team.teams import ACTIVITY, Team
from bps_core.model.availability import ALWAYS
from bps_core.model.conditions import ALWAYS_TRUE, Comparison, Condition
from bps_core.model.distribution import Distribution, fixed
from bps_core.model.model import Branching, Model
from bps_core.model.rules import Feature, Split, map_leaves
from bps_core.model.service import Batching, Patience, PriorityClass


def with_members(model: Model, log: Evidence, team: Team, behaviour: Behaviour) -> Model:
    """Return the model in which a team's people have this behaviour, and the hours and durations that go with it."""
    presence, ids = team.logged.presence, resource_ids(log, team)
    by_id = {resource.id: resource for resource in model.resources}
    for person, (who, calendar, capacity) in enumerate(
        zip(ids, presence.calendars, team.multitasking.capacity, strict=True)
    ):
        hours = with_unseen_days(calendar, log.wall_start.min(), log.wall_end.max())
        member = replace(by_id[who], availability=hours, days_off=presence.days_off, overtime=presence.overtime)
        member = replace(member, capacity=int(capacity), shares_time=team.multitasking.shares_time)
        skills = team.skills.by_person[person] if team.skills else None
        by_id[who] = behaviour.given_to(replace(member, skills=skills))
    # The little that its people did for others is part of their lost time.
    durations = {
        task: {who: time for who, time in times.items() if who not in ids} or times
        for task, times in model.durations.items()
    } | log.by_task(_durations(log, team, behaviour))
    # Cases give up at any hour, and what records that is then at hand.
    for task in log.by_task({giving_up.instead: None for giving_up in team.giving_up}):
        if not any(time.mean for time in durations[task].values()):
            by_id |= {who: replace(by_id[who], availability=ALWAYS) for who in durations[task]}
    needed = {who for times in durations.values() for who in times}
    return replace(model, resources=tuple(by_id[who] for who in by_id if who in needed), durations=durations)


def with_service(model: Model, log: Evidence, team: Team, behaviour: Behaviour, attributes: tuple[str, ...]) -> Model:
    """Return the model with a team's order of service, its batches, and the cases that give up waiting for it."""
    model = replace(
        model,
        disciplines=model.disciplines | log.by_task(behaviour.disciplines),
        batching=model.batching | log.by_task(_batching(team, behaviour)),
        priorities=(*model.priorities, *_priorities(log, team, attributes)),
    )
    for giving_up in team.giving_up:
        if giving_up.awaited in behaviour.patience:
            model = _with_patience(model, log, giving_up, behaviour.patience[giving_up.awaited])
    return model


def resource_ids(log: Evidence, team: Team) -> list[str]:
    return [log.performers[who].id for who in team.members.performers]


def _durations(log: Evidence, team: Team, behaviour: Behaviour) -> dict[int, dict[str, Distribution]]:
    work, ids, unseen = team.logged.work.served, resource_ids(log, team), behaviour.durations
    # What outsiders did of an activity now falls to the team, and must not add to its load.
    during = log.wall_enable >= work.enable[0]
    done = np.bincount(log.events.activity[during], minlength=len(log.events.activities))
    team_share = np.minimum(np.bincount(work.activity, minlength=len(done)) / np.maximum(done, 1), 1)
    return {
        code: {
            ids[who]: unseen.get(code, time).scaled(round(float(team_share[code]), 3)) for who, time in times.items()
        }
        for code, times in fit_durations(work.activity, work.person, team.multitasking.seconds).items()
    }


def _batching(team: Team, behaviour: Behaviour) -> dict[int, Batching]:
    """Return the batching with a factor for each size, since a parallel batch may save time."""
    work, batching = team.logged.work.served, dict(behaviour.batching)
    for code in (code for code, rule in batching.items() if rule.parallel):
        sizes, seconds = (column[work.activity == code] for column in (sizes_together(work), team.multitasking.seconds))
        factors = {int(size): round(float(seconds[sizes == size].mean() / seconds.mean()), 3) for size in set(sizes)}
        batching[code] = replace(batching[code], factors=dict(sorted(factors.items())))
    return batching


def _priorities(log: Evidence, team: Team, attributes: tuple[str, ...]) -> list[PriorityClass]:
    """Return the priority classes. The last needs no entry, since what matches none goes last."""
    if (ranking := team.ranking) is None or ranking.column not in (ACTIVITY, *attributes):
        return []
    tasks, classes = tuple(log.by_task(dict.fromkeys(team.members.activities.tolist()))), ranking.classes[:-1]
    if ranking.column == ACTIVITY:
        groups = (tuple(log.by_task(dict.fromkeys(codes.tolist()))) for codes in classes)
        return [PriorityClass(level, ALWAYS_TRUE, group) for level, group in enumerate(groups, start=1)]
    conditions = (_condition(ranking.column, values, ranking.classes[-1]) for values in classes)
    return [PriorityClass(level, condition, tasks) for level, condition in enumerate(conditions, start=1)]


def _condition(attribute: str, values: Array, last: Array) -> Condition:
    """Return a class's condition. A range is open towards the earlier classes, since the first match wins."""
    if values.dtype.kind != "f":
        return tuple((Comparison(attribute, "=", str(value)),) for value in values)
    if values.min() > last.max():
        return ((Comparison(attribute, ">=", float(values.min())),),)
    return ((Comparison(attribute, "<=", float(values.max())),),)


def _with_patience(model: Model, log: Evidence, giving_up: GivingUp, time: Distribution) -> Model:
    """Replace the gateway's choice to give up: all cases join the queue, and the impatient leave it."""
    process, names = model.process, log.events.activities
    awaited, instead = (process.tasks_named(names[code]) for code in (giving_up.awaited, giving_up.instead))
    branching, routing, found = dict(model.branching), dict(model.routing), False
    for gateway in process.decisions:
        leads_to = {flow.id: process.next_nodes(flow.id) for flow in process.exits[gateway.id]}
        leaving = [flow for flow, nodes in leads_to.items() if nodes and set(nodes) <= set(instead)]
        staying = [flow for flow, nodes in leads_to.items() if set(nodes) & set(awaited)]
        if leaving and staying:
            rerouted = partial(_rerouted, leaving, min(staying, key=lambda flow: len(leads_to[flow])))
            branching[gateway.id], found = rerouted(branching[gateway.id]), True
            if gateway.id in routing:
                routing[gateway.id] = map_leaves(routing[gateway.id], rerouted)
    if not found:
        return model
    waits = dict(model.waits)
    for task in (node.id for node in instead if node.id in waits):
        for code in giving_up.after:
            waits[task] = Split(Feature.LAST_ACTIVITY, names[code], 0.5, fixed(0.0), waits[task])
        if len(giving_up.rows) == np.sum(log.events.activity == giving_up.instead):
            del waits[task]
    patience = model.patience | {node.id: Patience(time, instead[0].id) for node in awaited}
    return replace(model, branching=branching, routing=routing, waits=waits, patience=patience)


def _rerouted(leaving: list[str], staying: str, shares: Branching) -> Branching:
    moved = sum(shares.get(flow, 0) for flow in leaving)
    return shares | dict.fromkeys(leaving, 0.0) | {staying: min(round(shares.get(staying, 0) + moved, 6), 1.0)}
