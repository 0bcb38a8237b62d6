"""Split a model's resources into single members, and add copies of them."""

from dataclasses import replace
from typing import TypeVar

from bps_core.model.model import Model, Resource

Value = TypeVar("Value")


def one_by_one(model: Model) -> Model:
    """Make each member of an `amount` a resource of its own, so that a change can pick some of them."""
    if all(group.amount == 1 for group in model.resources):
        return model
    members = {
        group.id: [
            replace(group, id=group.id if group.amount == 1 else f"{group.id}_{number}", name=name, amount=1)
            for number, name in enumerate(group.member_names)
        ]
        for group in model.resources
    }
    durations = {
        task: {member.id: time for who, time in times.items() for member in members[who]}
        for task, times in model.durations.items()
    }
    shares = {
        task: {member.id: share / len(members[who]) for who, share in split.items() for member in members.get(who, ())}
        for task, split in model.shares.items()
    }
    staff = tuple(member for group in members.values() for member in group)
    return replace(model, resources=staff, durations=durations, shares=shares)


def with_copies(model: Model, copies: list[tuple[str, Resource]]) -> Model:
    """Add resources, each with the tasks, durations and shares of the resource whose id is paired with it."""

    def extended(by_task: dict[str, dict[str, Value]]) -> dict[str, dict[str, Value]]:
        return {task: row | {new.id: row[old] for old, new in copies if old in row} for task, row in by_task.items()}

    staff = (*model.resources, *(new for _, new in copies))
    return replace(model, resources=staff, durations=extended(model.durations), shares=extended(model.shares))
