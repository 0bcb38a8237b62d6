"""Decide whether a run's load goes beyond the load that the model's log has seen."""

import re
from typing import NamedTuple

from bps_core.base.errors import shown
from bps_core.model.model import Model, Resource

BEYOND_THE_LOG = "goes beyond the load that the log has seen"
ARRIVALS = "arrivals"

_FAR_MORE = 1.2  # times the load of the log's busiest week
_FAR_MORE_THAN_THE_MEAN = 1.75  # times the mean load, for a model that does not know its busiest week
_LEAST_RISE = 0.1  # the least rise in a role's utilisation that counts
_MOST_NAMED = 3

Beyond = dict[str, tuple[float, float]]  # by role, or `ARRIVALS`: the load in the log, and in the run


class Load(NamedTuple):
    """Holds the arrivals per week, and each role's utilisation."""

    cases_a_week: float
    roles: dict[str, float]  # the work that a role is given, over its time on duty
    is_peak: bool = False  # these are the figures of the busiest weeks, and not the means


def role_of(resource: Resource) -> str:
    """Return a resource's pool, or else the name that it shares with its copies."""
    return resource.pool or re.sub(r"(_\d+)?( \(added \d+\))*$", "", resource.name) or resource.name


def recorded_load(model: Model) -> Load | None:
    """Return the load of the log's busiest weeks, if the model has it."""
    seen = model.uncertainty
    return Load(seen.cases_a_week, seen.loads, is_peak=True) if seen and seen.cases_a_week else None


def beyond(seen: Load, here: Load) -> Beyond:
    found = {
        role: (seen.roles[role], load)
        for role, load in here.roles.items()
        if role in seen.roles and load > max(_FAR_MORE * seen.roles[role], seen.roles[role] + _LEAST_RISE)
    }
    if here.cases_a_week > (_FAR_MORE if seen.is_peak else _FAR_MORE_THAN_THE_MEAN) * seen.cases_a_week:
        found[ARRIVALS] = (seen.cases_a_week, here.cases_a_week)
    return found


def beyond_warnings(subject: str, found: Beyond) -> list[str]:
    facts = [
        f"{here:,.0f} cases a week arrive against {seen:,.0f}"
        if name == ARRIVALS
        else f"{shown(name)} is loaded to {here:.0%} against {seen:.0%}"
        for name, (seen, here) in sorted(found.items(), key=lambda item: item[0] != ARRIVALS)[:_MOST_NAMED]
    ]
    warning = (
        f"{subject} {BEYOND_THE_LOG}: {', '.join(facts)}. The log cannot show whether the team copes with that. "
        "A what-if gives the range that it leaves open, and takes a capacity if you know one."
    )
    return [warning] if facts else []
