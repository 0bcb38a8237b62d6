"""Batches as the section of Prosimos, and in full."""

import math
from dataclasses import fields, replace

from bps_core.base.clock import WEEKDAYS
from bps_core.base.errors import InputError
from bps_core.model.formats.stored import Json, amount, known
from bps_core.model.service import Batching, Firing

_WAITS = {"large_wt": "oldest", "ready_wt": "newest"}
_DAYS = [day.upper() for day in WEEKDAYS]
_USUAL = Firing()


def batching_from_prosimos(item: Json) -> Batching:
    sizes, factors = (
        _by_size({each["key"]: each["value"] for each in item.get(key) or []})
        for key in ("size_distrib", "duration_distrib")
    )
    parallel = (
        known(item["type"].capitalize(), ("Sequential", "Parallel", "Concurrent"), "type of batch") != "Sequential"
    )
    firings = tuple(map(_firing, item.get("firing_rules") or []))
    if firings:
        return checked(Batching(firings, parallel, factors, alone=sizes.get(1, 0.0) / (sum(sizes.values()) or 1)))
    return checked(Batching((), parallel, factors, sizes))


def batching_to_prosimos(batching: Batching) -> Json:
    sizes = {1: batching.alone, 2: 1 - batching.alone} if batching.firings else batching.sizes
    return {
        "type": "Parallel" if batching.parallel else "Sequential",
        "size_distrib": [{"key": str(size), "value": chance} for size, chance in sizes.items()],
        "duration_distrib": [{"key": str(size), "value": factor} for size, factor in batching.factors.items()],
        "firing_rules": [rules for firing in batching.firings for rules in _rules(firing)],
    }


def is_portable(batching: Batching) -> bool:
    return batching_from_prosimos(batching_to_prosimos(batching)) == batching


def batching_from_json(item: Json) -> Batching:
    def firing(given: Json) -> Firing:
        names = [each.name for each in fields(Firing)]
        values: Json = {known(key, names, "key"): tuple(v) if isinstance(v, list) else v for key, v in given.items()}
        return Firing(**values)

    for key in item:
        known(key, [each.name for each in fields(Batching)], "key")
    factors, sizes = (_by_size(item.get(key, {})) for key in ("factors", "sizes"))
    firings, alone = tuple(map(firing, item.get("firings", ()))), amount(item.get("alone", 0), "'alone'", 1)
    return checked(Batching(firings, bool(item.get("parallel")), factors, sizes, alone, bool(item.get("shared"))))


def batching_to_json(batching: Batching) -> Json:
    firings = [
        {key: value for key, value in vars(each).items() if value != vars(_USUAL)[key]} for each in batching.firings
    ]
    return {key: value for key, value in (vars(batching) | {"firings": firings}).items() if value}


def checked(batching: Batching) -> Batching:
    for firing in batching.firings:
        waits = firing.oldest, firing.newest, firing.oldest_limit, firing.newest_limit
        if min(waits) < 0 or not 1 <= firing.size <= 10**9 or not (firing.most is None or 1 <= firing.most <= 10**9):
            raise InputError("A batch has a size under 1 or a wait under 0. Correct it.")
        if not 0 <= firing.hours[0] <= firing.hours[1] <= 24 or not set() < set(firing.weekdays) <= set(range(7)):
            raise InputError("A batch is released at no time of the week. Correct its hours and days.")
    if batching.sizes and not any(batching.sizes.values()):
        raise InputError("No size of batch has a probability. Give one.")
    return batching


def _by_size(given: Json) -> dict[int, float]:
    if wrong := [size for size in given if not 1 <= int(size) <= 10**6]:
        raise InputError(f"{wrong[0]} is no size of a batch. Give one from 1.")
    return {int(size): amount(value, f"The value for a batch of {size}") for size, value in given.items()}


def _firing(rules: list[Json]) -> Firing:
    """Prosimos makes no batch of one, unless the only rule is that nothing has come for a while."""
    firing = Firing(
        size=1 if [(rule["attribute"], rule["comparison"][0]) for rule in rules] == [("ready_wt", ">")] else 2
    )
    for rule in rules:
        subject = known(rule["attribute"], ("size", *_WAITS, "daily_hour", "week_day"), "firing rule")
        operator = known(rule["comparison"], ("=", "<", "<=", ">", ">="), "comparison")
        from_then, until_then = operator[0] != "<", operator[0] != ">"
        if subject == "week_day":
            firing = replace(firing, weekdays=(_DAYS.index(known(rule["value"].upper(), _DAYS, "weekday")),))
            continue
        value = amount(rule["value"], f"The value of '{subject}'")
        if subject == "size":
            size = int(value) + (operator == ">") - (operator == "<")
            firing = replace(
                firing, size=max(size, 1) if from_then else firing.size, most=size if until_then else firing.most
            )
        elif subject == "daily_hour":
            hours = value if from_then else firing.hours[0], value if until_then else firing.hours[1]
            firing = replace(firing, hours=hours)
        else:
            bound: Json = {_WAITS[subject] + ("" if from_then else "_limit"): value}
            firing = replace(firing, **bound)
    return firing


def _rules(firing: Firing) -> list[list[Json]]:
    tests: list[tuple[str, str, object]] = [("size", "=" if firing.most == firing.size else ">=", firing.size)]
    tests += [("size", "<=", firing.most)] * (firing.most not in (None, firing.size))
    for subject, name in _WAITS.items():
        least, limit = getattr(firing, name), getattr(firing, f"{name}_limit")
        tests += [(subject, ">", least)] * (least > 0) + [(subject, "<", limit)] * (limit < math.inf)
    opens, closes = math.floor(firing.hours[0]), math.ceil(firing.hours[1])
    if opens == closes:
        tests.append(("daily_hour", "=", opens))
    else:
        tests += [("daily_hour", ">=", opens)] * (opens > 0) + [("daily_hour", "<=", closes)] * (closes < 24)
    days = [[("week_day", "=", WEEKDAYS[day])] for day in firing.weekdays] if len(set(firing.weekdays)) < 7 else [[]]
    return [
        [dict(zip(("attribute", "comparison", "value"), test, strict=True)) for test in (*day, *tests)] for day in days
    ]
