"""What `model.json` says of a resource beyond its calendar: in the `bps` section, and as Prosimos's `multitask`."""

import math
from dataclasses import asdict, replace
from itertools import zip_longest
from typing import Any

from bps_core.base.clock import DAY, WEEK, format_instant, parse_instant
from bps_core.base.errors import InputError
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.formats.stored import Json, amount, known, time_from_json, time_to_json, within
from bps_core.model.model import UNLIMITED, OtherWork, Resource, Skills

_FLAGS = ("anonymous", "shares_time", "works_holidays", "overtime")
_TIMES = ("wrap_up", "vacation")
_KEYS: tuple[str, ...] = (*_FLAGS, *_TIMES, "joins", "leaves", "chunks", "cycle", "capacity", "takes_another")
_KEYS += ("other_work", "days_off", "skills")
_MOST_EXPORTED_TASKS = 50  # in hand at once; Prosimos needs an entry for each


def resource_to_json(resource: Resource, timezone: str) -> Json:
    extra: Json = {name: True for name in _FLAGS if getattr(resource, name)}
    for name in ("joins", "leaves"):
        if math.isfinite(getattr(resource, name)):
            extra[name] = format_instant(getattr(resource, name), timezone)
    availability = resource.availability
    if isinstance(availability, Chunks):
        extra["chunks"] = asdict(availability)
    elif availability.cycle != WEEK:
        extra["cycle"] = {"days": round(availability.cycle / DAY), "periods": availability.periods[:, :2].tolist()}
    extra |= {name: time_to_json(time) for name in _TIMES if (time := getattr(resource, name))}
    habits = {
        "capacity": resource.capacity > 1 and resource.capacity,
        "takes_another": resource.takes_another,
        "other_work": resource.other_work and asdict(resource.other_work),
        "days_off": resource.days_off,
        "skills": resource.skills and {resource.skills.attribute: list(resource.skills.values)},
    }
    return extra | {name: value for name, value in habits.items() if value}


def extended_resource(resource: Resource, extra: Json, timezone: str) -> Resource:
    fields: Json = {"takes_another": ()} if "capacity" in extra else {}
    for name, value in extra.items():
        with within(f"resource '{resource.id}'"), within(known(name, _KEYS, "key")):
            fields["availability" if name in ("chunks", "cycle") else name] = _value(name, value, timezone)
    return replace(resource, **fields)


def _value(name: str, value: Any, timezone: str) -> object:
    match name:
        case "joins" | "leaves":
            return parse_instant(value, timezone)
        case "chunks":
            return Chunks(value["share"], value["horizon"], value["chunk"])
        case "cycle":
            return _cycle(int(value["days"]), value["periods"])
        case "capacity":
            return max(int(amount(value, "It", 10**9)), 1)
        case "takes_another":
            return tuple(amount(chance, "A chance", 1) for chance in value)
        case "other_work":
            return OtherWork(amount(value["share"], "'share'", 0.99), max(amount(value["spell"], "'spell'"), 1.0))
        case "days_off":
            return amount(value, "It", 0.99)
        case "skills":
            lists = list(value.values()) if isinstance(value, dict) else []
            if len(lists) != 1 or not isinstance(lists[0], list) or not lists[0]:
                raise InputError('Give one attribute and a list of its values, like {"service": ["loans"]}.')
            return Skills(next(iter(value)), tuple(map(str, lists[0])))
    return time_from_json(value) if name in _TIMES else bool(value)


def _cycle(days: int, periods: list[tuple[float, float]]) -> Calendar:
    if days < 1 or not all(0 <= begin < end <= days * DAY for begin, end in periods):
        raise InputError(f"A period lies outside the cycle of {days} days. Give seconds from the cycle's start.")
    return Calendar.crisp(periods, days * DAY)


def with_multitasking(resources: tuple[Resource, ...], section: Json) -> tuple[Resource, ...]:
    """Chances that differ by the hour, in a `local` section, are averaged."""
    chances = {}
    for item in section["values"]:
        hours = [hour for day in item["weekly_probability"] for hour in day] if "weekly_probability" in item else [item]
        levels = zip_longest(*(_chances(hour["multitask_info"]) for hour in hours), fillvalue=0.0)
        who = known(str(item["resource_id"]), [each.id for each in resources], "resource")
        chances[who] = tuple(sum(level) / len(level) for level in levels)
    return tuple(
        replace(each, capacity=len(own) + 1, takes_another=own) if any(own := chances.get(each.id, ())) else each
        for each in resources
    )


def _chances(levels: list[Json]) -> list[float]:
    chances: list[float] = []
    for level in levels:
        in_hand = int(amount(level["parallel_tasks"], "'parallel_tasks'", 10**6))
        chances += [amount(level["probability"], "'probability'", 1)] * (in_hand - len(chances))
    return chances


def needs_multitask_section(resources: tuple[Resource, ...]) -> bool:
    """Prosimos 2.1.0 fails on any such section, so a system that is never busy does not call for one."""
    return any(1 < each.capacity < UNLIMITED and not each.shares_time for each in resources)


def multitasking_to_json(resources: tuple[Resource, ...]) -> Json:
    """Prosimos lets a resource that it does not find here take any number of tasks, so all are listed."""

    def levels(resource: Resource) -> list[Json]:
        count = 0 if resource.shares_time else min(resource.capacity, _MOST_EXPORTED_TASKS) - 1
        chances = [*resource.takes_another, *[1.0] * count][:count]
        return [{"parallel_tasks": in_hand, "probability": chance} for in_hand, chance in enumerate(chances, start=1)]

    if not needs_multitask_section(resources):
        return {}
    values = [
        {"resource_id": each.id, "r_workload": 1 / len(resources), "multitask_info": levels(each)} for each in resources
    ]
    return {"multitask": {"type": "global", "values": values}}
