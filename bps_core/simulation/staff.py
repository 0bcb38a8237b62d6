"""Tells who is in a model, in which role, and for how many hours."""

import math
import re
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from bps_core.base.clock import HOUR, WEEK
from bps_core.model.availability import Calendar
from bps_core.model.model import Model, Resource
from bps_core.model.scenario import staffing
from bps_core.model.staff import one_by_one

ADDED = " (added "  # what a scenario puts after the id of the resource that it copies


class Role(NamedTuple):
    resources: str | list[str]  # as a scenario or a plan names it
    headcount: int

    @property
    def label(self) -> str:
        return label_of(self.resources)


def label_of(subject: Any) -> str:
    return subject if isinstance(subject, str) else ", ".join(subject)


def roles(model: Model) -> list[Role]:
    """Group the staff by pool. Without one, the members of an `amount` form a role, or else those with equal skills."""
    model, groups = one_by_one(model), defaultdict(list)
    for person in staying(model):
        skills = frozenset(task for task, performers in model.durations.items() if person.id in performers)
        member = re.fullmatch(r"(.+)_\d+", person.name)
        if skills and not person.anonymous:
            groups[(person.pool, None) if person.pool else (member[1] if member else "", skills)].append(person.name)
    found = []
    for (shared, _), names in groups.items():
        # The shared name may also be that of someone else.
        is_theirs = shared and len(staying(model, shared)) == len(names)
        found.append(Role(shared if is_theirs else names if names[1:] else names[0], len(names)))
    return found


def staying(model: Model, patterns: Any = None) -> list[Resource]:
    """Return the resources that never leave: all of them, or those that `patterns` names."""
    chosen = model.resources if patterns is None else staffing.named(model, patterns)
    return [person for person in chosen if person.joins < person.leaves == math.inf]


def original_of(resource: Resource) -> str:
    """Return the id of the resource that a scenario copied this one from, or else its own id."""
    return resource.id.partition(ADDED)[0]


def weekly_hours(resource: Resource) -> float:
    """Return the hours on duty in a week. For a probabilistic calendar, these are the expected hours."""
    span = resource.availability.cycle if isinstance(resource.availability, Calendar) else WEEK
    return float(resource.availability.open_seconds(np.array(span))) * WEEK / span / HOUR


def weekly_totals(model: Model) -> dict[str, float]:
    """Return the named staff's `weekly_hours` on duty and the `weekly_cost` of all hours. A total of 0 is left out."""
    staff = [(person, person.amount * weekly_hours(person)) for person in staying(model)]
    totals = {
        "weekly_hours": math.fsum(hours for person, hours in staff if not person.anonymous),
        "weekly_cost": math.fsum(hours * person.cost_per_hour for person, hours in staff),
    }
    return {name: round(total, 6) for name, total in totals.items() if total}
