"""Changes to resources. One who is absent joins at infinity, so every phase has the same resources."""

import math
import re
from dataclasses import replace
from itertools import cycle, islice
from typing import Any, TypeVar

from bps_core.base.errors import InputError
from bps_core.model.model import Model, Resource
from bps_core.model.scenario import values

Value = TypeVar("Value")

_MOST_ADDED = 10_000


def one_by_one(model: Model) -> Model:
    """With each member of an `amount` as a resource of its own, so that a change can pick some of them."""
    members = {
        each.id: [
            replace(each, id=each.id if each.amount == 1 else f"{each.id}_{number}", name=name, amount=1)
            for number, name in enumerate(each.member_names)
        ]
        for each in model.resources
    }
    durations = {
        task: {member.id: time for who, time in times.items() for member in members[who]}
        for task, times in model.durations.items()
    }
    shares = {
        task: {member.id: share / len(members[who]) for who, share in each.items() for member in members.get(who, ())}
        for task, each in model.shares.items()
    }
    staff = tuple(member for each in members.values() for member in each)
    return replace(model, resources=staff, durations=durations, shares=shares)


def named(model: Model, patterns: Any) -> list[Resource]:
    """By name, by pool, or by the name that the members of an `amount` share."""
    names = {each: (each.name, each.pool, re.sub(r"_\d+$", "", each.name)) for each in model.resources}
    return values.matching(patterns, names, "resource")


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

    def with_copies(by_task: dict[str, dict[str, Value]]) -> dict[str, dict[str, Value]]:
        return {
            task: each | {new.id: each[old] for old, new in copies if old in each} for task, each in by_task.items()
        }

    added = [new for _, new in copies]
    staff = (*model.resources, *added)
    return replace(
        model, resources=staff, durations=with_copies(model.durations), shares=with_copies(model.shares)
    ), added


def check_nothing_is_abandoned(before: Model, after: Model) -> None:
    staying_before, staying = ({each.id for each in _staying(list(model.resources))} for model in (before, after))
    for task, performers in after.durations.items():
        if staying.isdisjoint(performers) and not staying_before.isdisjoint(performers):
            raise InputError(
                f"Nobody is left to do the {after.process.nodes[task]}. Remove fewer resources, or add `until`."
            )


def _staying(resources: list[Resource]) -> list[Resource]:
    return [each for each in resources if each.joins < each.leaves == math.inf]
