"""Read and write a resource's entry in the `bps` section, and Prosimos's `multitask` section."""

import math
from dataclasses import replace
from itertools import zip_longest
from typing import Annotated, Any

from pydantic import Field

from bps_core.base.clock import DAY, WEEK
from bps_core.base.errors import InputError
from bps_core.model import codec
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.codec import Context, Json, StoredBy, amount, known, within
from bps_core.model.model import UNLIMITED, OtherWork, Resource, Skills

_MOST_EXPORTED_TASKS = 50  # in hand at once; Prosimos needs an entry for each
_DEFAULTS = vars(Resource("", "")) | {"chunks": None, "cycle": None}


def resource_to_json(resource: Resource, context: Context) -> Json:
    """Return those of a resource's properties that differ from the defaults and that Prosimos's profile lacks."""
    values = _DEFAULTS | {key: value for key, value in vars(resource).items() if value not in (math.inf, -math.inf)}
    if isinstance(resource.availability, Chunks):
        values["chunks"] = resource.availability
    elif resource.availability.cycle != WEEK:
        values["cycle"] = resource.availability
    changed = (key for key in _KEYS if values[key] != _DEFAULTS[key])
    return {key: codec.to_json(_KEYS[key], values[key], context) for key in changed}


def extended_resources(resources: tuple[Resource, ...], extras: Json, context: Context) -> tuple[Resource, ...]:
    """Add their entries in the `bps` section to the resources. If all have an entry, they take the entries' order."""
    by_id = {resource.id: resource for resource in resources}
    for id, extra in extras.items():
        with within(f"resource '{known(id, by_id, 'resource')}'"):
            fields: Json = ({"takes_another": ()} if "capacity" in extra else {}) | codec.read_keys(
                _KEYS, extra, context
            )
        fields = {"availability" if key in ("chunks", "cycle") else key: value for key, value in fields.items()}
        by_id[id] = replace(by_id[id], **fields)
    return tuple(by_id[id] for id in (extras if len(extras) == len(by_id) else by_id))


def _skills_from_json(item: Any) -> Skills:
    lists = list(item.values()) if isinstance(item, dict) else []
    if len(lists) != 1 or not isinstance(lists[0], list) or not lists[0]:
        raise InputError('Give one attribute and a list of its values, like {"service": ["loans"]}.')
    return Skills(next(iter(item)), tuple(map(str, lists[0])))


def _cycle_from_json(item: Json) -> Calendar:
    days, periods = int(item["days"]), item["periods"]
    if days < 1 or not all(0 <= begin < end <= days * DAY for begin, end in periods):
        raise InputError(f"A period lies outside the cycle of {days} days. Give seconds from the cycle's start.")
    return Calendar.crisp(periods, days * DAY)


def _cycle_to_json(calendar: Calendar) -> Json:
    return {"days": round(calendar.cycle / DAY), "periods": calendar.periods[:, :2].tolist()}


# The keys of a resource's entry, each with the type by which it is stored.
_KEYS: dict[str, Any] = {
    **dict.fromkeys(("anonymous", "shares_time", "works_holidays", "overtime"), bool),
    **dict.fromkeys(("joins", "leaves"), codec.Instant),
    "chunks": Chunks,
    "cycle": Annotated[Any, StoredBy(_cycle_from_json, _cycle_to_json)],
    **dict.fromkeys(("wrap_up", "vacation"), codec.Time),
    "capacity": Annotated[int, Field(ge=1, le=10**9)],
    "takes_another": tuple[codec.Chance, ...],
    "other_work": OtherWork,
    "days_off": codec.LostShare,
    "skills": Annotated[Any, StoredBy(_skills_from_json, lambda skills: {skills.attribute: skills.values})],
}


def with_multitasking(resources: tuple[Resource, ...], section: Json) -> tuple[Resource, ...]:
    """Apply Prosimos's `multitask` section. Chances that differ by the hour, in a `local` one, are averaged."""
    by_id = {resource.id: resource for resource in resources}
    for item in section["values"]:
        hours = [hour for day in item["weekly_probability"] for hour in day] if "weekly_probability" in item else [item]
        levels = zip_longest(*(_chances(hour["multitask_info"]) for hour in hours), fillvalue=0.0)
        id = known(str(item["resource_id"]), by_id, "resource")
        if any(chances := tuple(sum(level) / len(level) for level in levels)):
            by_id[id] = replace(by_id[id], capacity=len(chances) + 1, takes_another=chances)
    return tuple(by_id.values())


def _chances(levels: list[Json]) -> list[float]:
    chances: list[float] = []
    for level in levels:
        in_hand = int(amount(level["parallel_tasks"], "'parallel_tasks'", 10**6))
        chances += [amount(level["probability"], "'probability'", 1)] * (in_hand - len(chances))
    return chances


def needs_multitask_section(resources: tuple[Resource, ...]) -> bool:
    """Tell whether anyone multitasks. A system does not count, since Prosimos 2.1.0 fails on any such section."""
    return any(1 < who.capacity < UNLIMITED and not who.shares_time for who in resources)


def multitasking_to_json(resources: tuple[Resource, ...]) -> Json:
    """Write the `multitask` section. It lists all resources, since Prosimos sets no limit for one that it lacks."""

    def levels(resource: Resource) -> list[Json]:
        count = 0 if resource.shares_time else min(resource.capacity, _MOST_EXPORTED_TASKS) - 1
        chances = [*resource.takes_another, *[1.0] * count][:count]
        return [{"parallel_tasks": in_hand, "probability": chance} for in_hand, chance in enumerate(chances, start=1)]

    if not needs_multitask_section(resources):
        return {}
    values = [
        {"resource_id": who.id, "r_workload": 1 / len(resources), "multitask_info": levels(who)} for who in resources
    ]
    return {"multitask": {"type": "global", "values": values}}
