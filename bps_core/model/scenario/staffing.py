"""Change a model's resources. An absent resource joins at infinity, so that every phase has the same ones."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from itertools import cycle, islice
from typing import Any

from bps_core.base.clock import MINUTE, parse_instant
from bps_core.base.errors import InputError
from bps_core.base.names import resource_key
from bps_core.base.quantities import count
from bps_core.model.distribution import fixed
from bps_core.model.model import Model, OtherWork, Resource, Shift
from bps_core.model.process import Node
from bps_core.model.scenario import values
from bps_core.model.staff import with_copies

_USUAL_SPELL = 30 * MINUTE  # of other work, for a resource that had none


def named(model: Model, patterns: Any) -> list[Resource]:
    """Return the resources that match by name, by pool, or by the name that the members of an `amount` share."""
    if patterns == "*":
        return list(model.resources)
    names = {at: (who.name, who.pool, re.sub(r"_\d+$", "", who.name)) for at, who in enumerate(model.resources)}
    return [model.resources[at] for at in values.matching(patterns, names, "resource")]


def amend(model: Model, chosen: list[Resource], **fields: Any) -> Model:
    return _changed(model, chosen, lambda _: fields)


def _changed(model: Model, chosen: list[Resource], fields_for: Callable[[Resource], dict[str, Any]]) -> Model:
    ids = {who.id for who in chosen}
    staff = tuple(replace(who, **fields_for(who)) if who.id in ids else who for who in model.resources)
    return replace(model, resources=staff)


def remove(model: Model, chosen: list[Resource], how_many: int | None) -> Model:
    """Remove the last `how_many` of the chosen resources that would stay, or all of them if that is None."""
    if how_many is not None:
        staying = _staying(chosen)
        chosen = staying[-count(how_many, len(staying)) :]
    return amend(model, chosen, joins=math.inf)


def add(model: Model, chosen: list[Resource], how_many: int, *, present: bool) -> tuple[Model, list[Resource]]:
    """Add copies of the chosen in turn, with their skills, speed and shares. Return the model and the copies."""
    originals = [who for who in chosen if who.leaves == math.inf] or chosen
    copies, earlier = [], sum(" (added " in who.id for who in model.resources)
    for number, original in enumerate(islice(cycle(originals), how_many)):
        suffix = f" (added {earlier + number + 1})"
        copy = replace(original, id=original.id + suffix, name=original.name + suffix)
        copies.append((original.id, replace(copy, joins=-math.inf if present else math.inf, leaves=math.inf)))

    names = {resource_key(who.name): who.id for who in originals}
    shifts = [
        shift._replace(resource=new.name)
        for shift in model.roster
        for old, new in copies
        if names.get(resource_key(shift.resource)) == old
    ]
    return replace(with_copies(model, copies), roster=(*model.roster, *shifts)), [new for _, new in copies]


def with_headcount(
    model: Model, chosen: list[Resource], wanted: int, *, in_force: bool
) -> tuple[Model, list[Resource]]:
    """Remove the last of the chosen or add copies of them. Return the model, and the chosen with any copies."""
    team = [who for who in chosen if who.leaves == math.inf]
    model, copies = add(model, chosen, wanted - len(team), present=False) if wanted > len(team) else (model, [])
    if in_force:
        staying = _staying(team)
        spare = [*copies, *(who for who in team if who.joins == math.inf)]
        model = amend(model, staying[wanted:], joins=math.inf)
        model = amend(model, spare[: max(wanted - len(staying), 0)], joins=-math.inf)
    return model, [*chosen, *copies]


def with_tasks(model: Model, chosen: list[Resource], tasks: list[Node]) -> Model:
    """Let the chosen do further tasks, at the median speed and with the mean share of those who do them."""
    durations, shares = dict(model.durations), dict(model.shares)
    for task in (task.id for task in tasks if model.durations.get(task.id)):
        times, learners = model.durations[task], [who.id for who in chosen if who.id not in model.durations[task]]
        median = sorted(times.values(), key=lambda time: time.mean)[len(times) // 2]
        durations[task] = times | dict.fromkeys(learners, median)
        if shares.get(task):
            shares[task] = shares[task] | dict.fromkeys(learners, sum(shares[task].values()) / len(shares[task]))
    return replace(model, durations=durations, shares=shares)


def with_property(model: Model, chosen: list[Resource], name: str, value: Any) -> Model:
    """Set one field of the chosen resources, such as their capacity or their wrap-up."""

    def fields_for(resource: Resource) -> dict[str, Any]:
        match name:
            case "capacity":
                return {"capacity": value, "takes_another": ()}
            case "other_work":
                before = resource.other_work
                return {name: OtherWork(value, before.spell if before else _USUAL_SPELL) if value else None}
            case "wrap_up" | "vacation":
                time = value(getattr(resource, name) or fixed(0.0))
                return {name: time if time.mean > 0 else None}
        return {name: value}

    return _changed(model, chosen, fields_for)


def with_shifts(model: Model, rows: list[tuple[str, str, str]]) -> Model:
    """Add shifts, each a name, a start and an end, to the model's roster. Two dates alone include both days."""
    shifts = []
    for name, start, end in rows:
        last = f"{values.dates(end)[0] + timedelta(1)}" if values.is_day(start) and values.is_day(end) else end
        shift = Shift(name, parse_instant(start, model.timezone), parse_instant(last, model.timezone))
        if shift.end <= shift.start:
            raise InputError(f"A shift of '{name}' ends before it starts, at {end}. Correct it.")
        shifts.append(shift)
    return replace(model, roster=(*model.roster, *shifts))


def check_nothing_is_abandoned(before: Model, after: Model) -> None:
    staying_before, staying = ({who.id for who in _staying(list(model.resources))} for model in (before, after))
    for task, performers in after.durations.items():
        if staying.isdisjoint(performers) and not staying_before.isdisjoint(performers):
            raise InputError(
                f"Nobody is left to do the {after.process.nodes[task]}. Remove fewer resources, or add `until`."
            )


def _staying(resources: list[Resource]) -> list[Resource]:
    return [who for who in resources if who.joins < who.leaves == math.inf]
