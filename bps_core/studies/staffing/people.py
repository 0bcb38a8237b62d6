"""Who is in a model, in which role, and for how many hours."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from bps_core.base.clock import HOUR, WEEK
from bps_core.engine.outcome import Outcome
from bps_core.engine.usage import usage
from bps_core.model.availability import Calendar
from bps_core.model.model import Model, Resource
from bps_core.model.scenario import staffing
from bps_core.model.staff import one_by_one
from bps_core.model.timeline import Timeline

ADDED = " (added "  # what a scenario puts after the id of the resource that it copies


@dataclass(frozen=True)
class Role:
    resources: str | list[str]  # as a scenario or a plan names it
    headcount: int

    @property
    def label(self) -> str:
        return label_of(self.resources)


def label_of(subject: Any) -> str:
    return subject if isinstance(subject, str) else ", ".join(subject)


def roles(model: Model) -> list[Role]:
    """By pool. Without one: the members of an `amount`, or else those with the same skills. No one is in two roles."""
    model, groups = one_by_one(model), defaultdict(list)
    for each in staying(model):
        skills = frozenset(task for task, performers in model.durations.items() if each.id in performers)
        member = re.fullmatch(r"(.+)_\d+", each.name)
        if skills and not each.anonymous:
            groups[(each.pool, None) if each.pool else (member[1] if member else "", skills)].append(each.name)
    found = []
    for (shared, _), names in groups.items():
        # The shared name may also be that of someone else.
        is_theirs = shared and len(staying(model, shared)) == len(names)
        found.append(Role(shared if is_theirs else names if names[1:] else names[0], len(names)))
    return found


def staying(model: Model, patterns: Any = None) -> list[Resource]:
    """Those who are there for good: all of them, or the named ones."""
    chosen = model.resources if patterns is None else staffing.named(model, patterns)
    return [each for each in chosen if each.joins < each.leaves == math.inf]


def original_of(resource: Resource) -> str:
    """The id of the resource that a scenario copied it from, or else its own."""
    return resource.id.partition(ADDED)[0]


def weekly_hours(resource: Resource) -> float:
    """On duty. For a probabilistic calendar, the expected hours."""
    span = resource.availability.cycle if isinstance(resource.availability, Calendar) else WEEK
    return float(resource.availability.open_seconds(np.array(span))) * WEEK / span / HOUR


def logged_loads(outcome: Outcome, timeline: Timeline, groups: dict[str, list[Resource]]) -> dict[str, float]:
    """The work that a run asked of each group, over its time on duty."""
    used = usage(outcome, timeline, outcome.arrival[0], max(outcome.arrival[-1], outcome.arrival[0] + HOUR))
    places = {each.id: place for place, each in enumerate(outcome.numbering.resources)}
    members = {name: [places[each.id] for each in people] for name, people in groups.items()}
    return {name: float(used.asked[each].sum() / max(used.on_duty[each].sum(), HOUR)) for name, each in members.items()}
