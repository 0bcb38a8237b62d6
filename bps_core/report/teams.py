"""Describes a model's roles, and how their people work."""

from bps_core.base.errors import some
from bps_core.model.model import Model, Resource
from bps_core.model.service import DISCIPLINES
from bps_core.report.words import duration

_MOST_ROLES = 12


def roles(model: Model) -> dict[str, list[str]]:
    """Return each role's members by name, the largest role first."""
    return {role: [person.name for person in members] for role, members in _members(model).items()}


def describe_teams(model: Model) -> str:
    """Describe each role in a line. A scenario's `resources` can name any of them."""
    members = _members(model)
    lines = [
        f"  {role}: {len(people)} ({some([person.name for person in people])})"
        + "".join(f"; {habit}" for habit in _habits(model, people))
        for role, people in list(members.items())[:_MOST_ROLES]
    ]
    more = [f"  and {len(members) - _MOST_ROLES} smaller ones, which --json lists"] * (len(members) > _MOST_ROLES)
    return "\n".join(["Roles:", *lines, *more]) if lines else ""


def _members(model: Model) -> dict[str, list[Resource]]:
    members: dict[str, list[Resource]] = {}
    for person in model.resources:
        if person.pool and not person.anonymous:
            members.setdefault(person.pool, []).append(person)
    return dict(sorted(members.items(), key=lambda item: -len(item[1])))


def _habits(model: Model, people: list[Resource]) -> list[str]:
    first, ids = people[0], {person.id for person in people}
    habits = [
        first.wrap_up and f"wrap-up of {duration(first.wrap_up.mean)} a task",
        first.other_work and f"other work {first.other_work.share:.0%} of the time",
        first.days_off and f"off on {first.days_off:.0%} of the days",
        first.capacity > 1 and f"up to {first.capacity} tasks at a time",
    ]
    habits += [person.skills and f"skills by {person.skills.attribute}" for person in people]
    for task in (task for task, times in model.durations.items() if not ids.isdisjoint(times)):
        name = model.process.nodes[task].name
        habits += [
            model.disciplines.get(task) and f"{name} {list(DISCIPLINES)[model.disciplines[task]].replace('-', ' ')}",
            any(task in priority.tasks for priority in model.priorities) and f"{name} by priority",
            task in model.batching and f"{name} in batches",
            task in model.patience and f"cases give up waiting for {name}",
        ]
    return [habit for habit in dict.fromkeys(habits) if isinstance(habit, str)]
