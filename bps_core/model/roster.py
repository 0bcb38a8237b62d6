"""Turn a dated roster into phases of a timeline."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import mode
from typing import Any

import numpy as np

from bps_core.base.clock import to_instants, to_wall
from bps_core.base.errors import some
from bps_core.base.names import resource_key
from bps_core.logs.roster import ABSENCES, checked_roster, read_roster
from bps_core.model.availability import Calendar
from bps_core.model.model import Allocation, Model, Resource, Shift
from bps_core.model.staff import one_by_one, with_copies
from bps_core.model.timeline import Timeline

logger = logging.getLogger(__name__)

_NEVER_REPEATING = 2.0**34  # a calendar's cycle, in seconds, that is too long to come round


def with_roster_from(model: Model, source: Any) -> Model:
    """Read a roster from a path or a frame into the model, and warn of newcomers and of tasks that nobody does."""
    zone = model.timezone
    table = read_roster(Path(source), zone) if isinstance(source, str | Path) else checked_roster(source, zone)
    starts, ends = (to_instants(table[name]).tolist() for name in ("start", "end"))
    leave = tuple(Shift(*row) for row in table.attrs[ABSENCES])
    model = replace(model, roster=tuple(map(Shift, table["resource"], starts, ends)), leave=leave)
    known = {resource_key(name) for person in model.resources for name in person.member_names}
    if newcomers := [name for name in table["resource"].unique() if resource_key(name) not in known]:
        logger.warning("New on the roster, and taken to be like a typical colleague: %s.", some(newcomers))
    during = with_roster(Timeline.of(replace(model, leave=()))).phases[1][1]
    present = {person.id for person in during.resources if person.joins < math.inf}
    if unstaffed := [
        task.name for task in model.process.tasks if present.isdisjoint(during.durations.get(task.id, ()))
    ]:
        logger.warning("Nobody on the roster does %s, so that work waits until the roster ends.", some(unstaffed))
    return model


def with_roster(timeline: Timeline) -> Timeline:
    """Split the phases at the roster's ends. Between them people work their shifts, and all others are away."""
    if not any(model.roster for _, model in timeline.phases):
        return timeline
    names = dict.fromkeys(shift.resource for _, model in timeline.phases for shift in model.roster)
    first = one_by_one(timeline.phases[0][1])
    known = {resource_key(person.name) for person in first.resources}
    newcomers = {
        name: _typical_colleague(first, name, list(names)) for name in names if resource_key(name) not in known
    }
    phases = []
    for begin, end, model in timeline.spans():
        shifts, usual = model.roster, _with_newcomers(replace(one_by_one(model), roster=(), leave=()), newcomers)
        opens = min((shift.start for shift in shifts), default=math.inf)
        closes = max((shift.end for shift in shifts), default=math.inf)
        parts = list(_with_leave(usual, model.leave, begin, min(opens, end)))
        if shifts:
            parts.append((max(begin, opens), min(closes, end), _rostered(usual, shifts, set(newcomers))))
        parts += _with_leave(usual, model.leave, max(begin, closes), end)
        phases += [(since, phase) for since, until, phase in parts if since < until]
    return replace(timeline, phases=tuple(phases))


def _with_leave(
    model: Model, leave: tuple[Shift, ...], begin: float, end: float
) -> Iterator[tuple[float, float, Model]]:
    """Cut a period wherever a leave begins or ends, and yield each part with its model, which lacks those on leave."""
    cuts = sorted({time for absence in leave for time in absence[1:] if begin < time < end})
    for since, until in pairwise([begin, *cuts, end]):
        away = {resource_key(absence.resource) for absence in leave if absence.start <= since < absence.end}
        staff = (replace(who, joins=math.inf) if resource_key(who.name) in away else who for who in model.resources)
        yield since, until, replace(model, resources=tuple(staff)) if away else model


def _with_newcomers(model: Model, newcomers: dict[str, str]) -> Model:
    """Add each newcomer as a copy of a colleague. Outside their shifts, newcomers are away."""
    away = {person.id: replace(person, joins=math.inf, leaves=math.inf) for person in model.resources if newcomers}
    copies = [(like, replace(away[like], id=f"{name} (rostered)", name=name)) for name, like in newcomers.items()]
    return with_copies(model, copies)


def _rostered(model: Model, shifts: tuple[Shift, ...], newcomers: set[str]) -> Model:
    wall = to_wall(np.array([shift[1:] for shift in shifts]).ravel(), model.timezone).reshape(-1, 2).tolist()
    spans = defaultdict(list)
    for shift, span in zip(shifts, wall, strict=True):
        spans[resource_key(shift.resource)].append((span[0], span[1]))

    def rostered(resource: Resource) -> Resource:
        is_removed = resource.joins == math.inf and resource.name not in newcomers  # by a scenario
        hours = spans.get(resource_key(resource.name))
        if not hours or is_removed:
            return resource if resource.anonymous else replace(resource, joins=math.inf)
        present = replace(resource, joins=-math.inf, leaves=math.inf, days_off=0.0, works_holidays=True)
        return replace(present, availability=Calendar.crisp(hours, _NEVER_REPEATING))

    staff = tuple(map(rostered, model.resources))
    return replace(model, resources=staff, allocation=Allocation.FIRST_FREE, continuity={})


def _typical_colleague(model: Model, name: str, rostered: list[str]) -> str:
    """Return the id of the colleague whom a newcomer is taken to be like.

    The candidates are those with a similar name, or else those on the roster. Of the ones with the commonest tasks
    and skills, the one of median speed is chosen.
    """
    tasks = {
        person.id: frozenset(task for task, times in model.durations.items() if person.id in times)
        for person in model.resources
    }
    people = [person for person in model.resources if tasks[person.id] and not person.anonymous]
    listed = set(map(resource_key, rostered))
    colleagues = (
        [person for person in people if _stem(name) and _stem(name) in (_stem(person.name), _stem(person.pool))]
        or [person for person in people if resource_key(person.name) in listed]
        or people
        or list(model.resources)
    )
    usual_tasks = mode(tasks[person.id] for person in colleagues)
    colleagues = [person for person in colleagues if tasks[person.id] == usual_tasks]
    usual_skills = mode(person.skills for person in colleagues)
    alike = [person.id for person in colleagues if person.skills == usual_skills]
    alike.sort(key=lambda who: sum(model.durations[task][who].mean for task in sorted(usual_tasks)))
    return alike[len(alike) // 2]


def _stem(name: str) -> str:
    return re.sub(r"[\W\d_]+$", "", name).casefold()
