"""Read and write Prosimos's section for batches."""

import math
from dataclasses import replace

from bps_core.base.clock import WEEKDAYS
from bps_core.base.errors import InputError
from bps_core.model.codec import Json, amount, from_json, known
from bps_core.model.service import Batching, BySize, Firing

_WAITS = {"large_wt": "oldest", "ready_wt": "newest"}
_DAYS = [day.upper() for day in WEEKDAYS]


def batching_from_prosimos(item: Json) -> Batching:
    sizes, factors = (
        from_json(BySize, {pair["key"]: pair["value"] for pair in item.get(key) or []})
        for key in ("size_distrib", "duration_distrib")
    )
    kind = known(item["type"].capitalize(), ("Sequential", "Parallel", "Concurrent"), "type of batch")
    parallel = kind != "Sequential"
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


def _firing(rules: list[Json]) -> Firing:
    """Read one firing rule. Prosimos makes no batch of one, unless the only test is that nothing came for a while."""
    tests = [(rule["attribute"], rule["comparison"][0]) for rule in rules]
    firing = Firing(size=1 if tests == [("ready_wt", ">")] else 2)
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
            least = max(size, 1) if from_then else firing.size
            firing = replace(firing, size=least, most=size if until_then else firing.most)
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
    keys = "attribute", "comparison", "value"
    return [[dict(zip(keys, test, strict=True)) for test in (*day, *tests)] for day in days]
