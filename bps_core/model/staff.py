"""Changes to who a model's resources are."""

from dataclasses import replace
from typing import TypeVar

from bps_core.model.model import Model, Resource

Value = TypeVar("Value")


def one_by_one(model: Model) -> Model:
    """With each member of an `amount` as a resource of its own, so that a change can pick some of them."""
    if all(each.amount == 1 for each in model.resources):
        return model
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


def with_copies(model: Model, copies: list[tuple[str, Resource]]) -> Model:
    """With further resources, each with the skills, the speed and the shares of the one whose id is beside it."""

    def extended(by_task: dict[str, dict[str, Value]]) -> dict[str, dict[str, Value]]:
        return {
            task: each | {new.id: each[old] for old, new in copies if old in each} for task, each in by_task.items()
        }

    staff = (*model.resources, *(new for _, new in copies))
    return replace(model, resources=staff, durations=extended(model.durations), shares=extended(model.shares))
