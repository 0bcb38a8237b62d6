"""Changes to resources. One who is absent joins at infinity, so every phase has the same resources."""

import math
import re
from dataclasses import replace
from itertools import cycle, islice
from typing import Any

from bps_core.base.clock import MINUTE, parse_instant
from bps_core.base.errors import InputError
from bps_core.base.names import resource_key
from bps_core.model.distribution import fixed
from bps_core.model.model import Model, OtherWork, Resource, Shift
from bps_core.model.process import Node
from bps_core.model.scenario import values
from bps_core.model.staff import with_copies

_MOST_ADDED = 10_000
_MOST_TIME_LOST = 0.95
_USUAL_SPELL = 30 * MINUTE  # of other work, for a resource that had none


def named(model: Model, patterns: Any) -> list[Resource]:
    """By name, by pool, or by the name that the members of an `amount` share."""
    if patterns == "*":
        return list(model.resources)
    names = {at: (each.name, each.pool, re.sub(r"_\d+$", "", each.name)) for at, each in enumerate(model.resources)}
    return [model.resources[at] for at in values.matching(patterns, names, "resource")]


def amend(model: Model, chosen: list[Resource], **fields: Any) -> Model:
    ids = {each.id for each in chosen}
    return replace(
        model, resources=tuple(replace(each, **fields) if each.id in ids else each for each in model.resources)
    )


def remove(model: Model, chosen: list[Resource], how_many: Any) -> Model:
    """All of them, or the last so many of those who would stay."""
    if str(how_many).strip().lower() not in ("all", "true", "yes"):
        staying = _staying(chosen)
        chosen = staying[-values.count(how_many, len(staying)) :]
    return amend(model, chosen, joins=math.inf)


def add(model: Model, chosen: list[Resource], how_many: Any, *, present: bool) -> tuple[Model, list[Resource]]:
    """Copies of the chosen resources in turn, with their skills, speed and shares. Also gives the copies."""
    originals = [each for each in chosen if each.leaves == math.inf] or chosen
    copies, earlier = [], sum(" (added " in each.id for each in model.resources)
    for number, original in enumerate(islice(cycle(originals), values.count(how_many, _MOST_ADDED))):
        suffix = f" (added {earlier + number + 1})"
        copy = replace(original, id=original.id + suffix, name=original.name + suffix)
        copies.append((original.id, replace(copy, joins=-math.inf if present else math.inf, leaves=math.inf)))

    names = {resource_key(each.name): each.id for each in originals}
    shifts = [
        shift._replace(resource=new.name)
        for shift in model.roster
        for old, new in copies
        if names.get(resource_key(shift.resource)) == old
    ]
    return replace(with_copies(model, copies), roster=(*model.roster, *shifts)), [new for _, new in copies]


def with_headcount(model: Model, chosen: list[Resource], value: Any, *, in_force: bool) -> tuple[Model, list[Resource]]:
    """The last go first, and newcomers are copies. Also gives the chosen with those copies."""
    wanted, team = values.count(value, _MOST_ADDED, least=0), [each for each in chosen if each.leaves == math.inf]
    model, copies = add(model, chosen, wanted - len(team), present=False) if wanted > len(team) else (model, [])
    if in_force:
        staying = _staying(team)
        spare = [*copies, *(each for each in team if each.joins == math.inf)]
        model = amend(
            amend(model, staying[wanted:], joins=math.inf), spare[: max(wanted - len(staying), 0)], joins=-math.inf
        )
    return model, [*chosen, *copies]


def with_skills(model: Model, chosen: list[Resource], tasks: list[Node]) -> Model:
    """A learner is as quick as the median of those who do the task, and gets their mean share of it."""
    durations, shares = dict(model.durations), dict(model.shares)
    for task in (task.id for task in tasks if model.durations.get(task.id)):
        times, learners = model.durations[task], [each.id for each in chosen if each.id not in model.durations[task]]
        durations[task] = times | dict.fromkeys(
            learners, sorted(times.values(), key=lambda time: time.mean)[len(times) // 2]
        )
        if shares.get(task):
            shares[task] = shares[task] | dict.fromkeys(learners, sum(shares[task].values()) / len(shares[task]))
    return replace(model, durations=durations, shares=shares)


def with_habit(model: Model, chosen: list[Resource], habit: str, value: Any) -> Model:
    def changed(resource: Resource) -> dict[str, Any]:
        match habit:
            case "capacity":
                return {"capacity": values.count(value, 10**6), "takes_another": ()}
            case "days_off":
                return {habit: values.number(value, _MOST_TIME_LOST)}
            case "other_work":
                share, before = values.number(value, _MOST_TIME_LOST), resource.other_work
                return {habit: OtherWork(share, before.spell if before else _USUAL_SPELL) if share else None}
            case "wrap_up" | "vacation":
                time = values.retiming(value)(getattr(resource, habit) or fixed(0.0))
                return {habit: time if time.mean > 0 else None}
        return {habit: values.flag(value)}

    ids = {each.id for each in chosen}
    staff = tuple(replace(each, **changed(each)) if each.id in ids else each for each in model.resources)
    return replace(model, resources=staff)


def with_shifts(model: Model, given: Any) -> Model:
    """They join the shifts that the model's roster has."""
    shifts = []
    for item in given if isinstance(given, list) else [given]:
        row = values.mapping(item, Shift._fields, "{resource: Ann, start: 2025-06-02 09:00, end: 2025-06-02 17:00}")
        shift = Shift(
            values.texts(row["resource"])[0], *(parse_instant(row[key], model.timezone) for key in ("start", "end"))
        )
        if shift.end <= shift.start:
            raise InputError(f"A shift of '{shift.resource}' ends before it starts, at {row['end']}. Correct it.")
        shifts.append(shift)
    return replace(model, roster=(*model.roster, *shifts))


def check_nothing_is_abandoned(before: Model, after: Model) -> None:
    staying_before, staying = ({each.id for each in _staying(list(model.resources))} for model in (before, after))
    for task, performers in after.durations.items():
        if staying.isdisjoint(performers) and not staying_before.isdisjoint(performers):
            raise InputError(
                f"Nobody is left to do the {after.process.nodes[task]}. Remove fewer resources, or add `until`."
            )


def _staying(resources: list[Resource]) -> list[Resource]:
    return [each for each in resources if each.joins < each.leaves == math.inf]
