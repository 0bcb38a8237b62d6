"""The `bps` section of `model.json`: what the format of Prosimos cannot say."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from bps_core.base.clock import DAY, WEEK, format_instant, parse_instant, zone
from bps_core.base.errors import InputError
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.distribution import Distribution
from bps_core.model.fidelity import Fidelity
from bps_core.model.formats.prosimos import Json, known, within
from bps_core.model.model import ALLOCATIONS, ArrivalProfile, Model, Resource
from bps_core.model.process import Process
from bps_core.model.rules import Feature, Leaf, Rule, Split
from bps_core.model.state import state_from_json, state_to_json
from bps_core.model.uncertainty import Uncertainty

FORMAT_VERSION = 1

_FEATURES = {feature.name.lower(): feature for feature in Feature}


def extension_to_json(model: Model) -> Json:
    timezone, profile = model.timezone, model.arrivals.profile
    sections = {
        "format_version": FORMAT_VERSION,
        "timezone": timezone,
        "learnt_until": model.learnt_until and format_instant(model.learnt_until, timezone),
        "allocation": model.allocation and list(ALLOCATIONS)[model.allocation],
        "resources": {each.id: extra for each in model.resources if (extra := _resource_to_json(each, timezone))},
        "arrivals": profile
        and {
            "per_hour": profile.per_hour,
            "trend": [[format_instant(at, timezone), factor] for at, factor in profile.trend],
        },
        "shares": model.shares,
        "continuity": model.continuity,
        "one_at_a_time": model.one_at_a_time,
        "routing": {gateway: _rule_to_json(rule, dict) for gateway, rule in model.routing.items()},
        "waits": {task: _rule_to_json(rule, _wait_to_json) for task, rule in model.waits.items()},
        "wait_clock": model.wait_clock,
        "cycle_times": model.cycle_times,
        "open_work": model.open_work and state_to_json(model.open_work, timezone),
        "fidelity": model.fidelity and model.fidelity.to_json(),
        "uncertainty": model.uncertainty and model.uncertainty.to_json(),
        "caveats": model.caveats,
    }
    return {name: section for name, section in sections.items() if section}


def extended(model: Model, stored: Json) -> Model:
    """The model with what a `bps` section adds to it."""
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(f"It has the format version {stored['format_version']}. Upgrade bps to read it.")
    timezone = zone(stored.get("timezone", "UTC")).key
    process, ids = model.process, {resource.id for resource in model.resources}

    def by_node(read: Callable[[Any], Any]) -> Callable[[Json], Json]:
        return lambda items: {known(node, process.nodes, "element"): read(item) for node, item in items.items()}

    def resources(extras: Json) -> tuple[Resource, ...]:
        extras = {known(name, ids, "resource"): extra for name, extra in extras.items()}
        return tuple(_extended_resource(each, extras.get(each.id, {}), timezone) for each in model.resources)

    readers: dict[str, Callable[[Any], Any]] = {
        "timezone": lambda _: timezone,
        "learnt_until": lambda time: parse_instant(time, timezone),
        "allocation": lambda name: ALLOCATIONS[known(name, ALLOCATIONS, "allocation")],
        "resources": resources,
        "arrivals": lambda item: replace(model.arrivals, profile=_profile(item, timezone)),
        "shares": by_node(_weights),
        "continuity": by_node(float),
        "one_at_a_time": bool,
        "routing": by_node(lambda item: _rule_from_json(item, _weights, process)),
        "waits": by_node(lambda item: _rule_from_json(item, _wait_from_json, process)),
        "wait_clock": _hourly,
        "cycle_times": lambda values: _wait_from_json({"empirical": values}).parameters,
        "open_work": lambda item: state_from_json(item, timezone),
        "fidelity": Fidelity.from_json,
        "uncertainty": Uncertainty.from_json,
        "caveats": lambda items: {topic: str(sentence) for topic, sentence in items.items()},
    }
    fields = {}
    for name in stored.keys() - {"format_version"}:
        read = readers[known(name, readers, "section")]
        with within(name):
            fields[name] = read(stored[name])
    return replace(model, **fields)


def _resource_to_json(resource: Resource, timezone: str) -> Json:
    extra: Json = {"anonymous": True} if resource.anonymous else {}
    for name in ("joins", "leaves"):
        if math.isfinite(getattr(resource, name)):
            extra[name] = format_instant(getattr(resource, name), timezone)
    availability = resource.availability
    if isinstance(availability, Chunks):
        extra["chunks"] = asdict(availability)
    elif availability.cycle != WEEK:
        extra["cycle"] = {"days": round(availability.cycle / DAY), "periods": availability.periods[:, :2].tolist()}
    return extra


def _extended_resource(resource: Resource, extra: Json, timezone: str) -> Resource:
    fields: Json = {}
    with within(f"resource '{resource.id}'"):
        for name, value in extra.items():
            match known(name, ("anonymous", "joins", "leaves", "chunks", "cycle"), "key"):
                case "anonymous":
                    fields[name] = bool(value)
                case "chunks":
                    fields["availability"] = Chunks(value["share"], value["horizon"], value["chunk"])
                case "cycle":
                    fields["availability"] = _cycle(int(value["days"]), value["periods"])
                case _:
                    fields[name] = parse_instant(value, timezone)
    return replace(resource, **fields)


def _cycle(days: int, periods: list[tuple[float, float]]) -> Calendar:
    if days < 1 or not all(0 <= begin < end <= days * DAY for begin, end in periods):
        raise InputError(f"A period lies outside the cycle of {days} days. Give seconds from the cycle's start.")
    return Calendar.crisp(periods, days * DAY)


def _profile(item: Json, timezone: str) -> ArrivalProfile:
    trend = tuple((parse_instant(at, timezone), float(factor)) for at, factor in item.get("trend", []))
    if not all(0 < factor < math.inf for _, factor in trend):
        raise InputError("A factor of the trend is not positive. Correct it.")
    return ArrivalProfile(_hourly(item["per_hour"]), trend)


def _hourly(values: list[float]) -> tuple[float, ...]:
    if len(values) != 168 or not all(0 <= value < math.inf for value in values) or not any(values):
        raise InputError("Give 168 numbers, one for each hour of the week, none negative and not all 0.")
    return tuple(map(float, values))


def _weights(item: Json) -> dict[str, float]:
    return {name: float(weight) for name, weight in item.items()}


def _wait_to_json(wait: Distribution) -> Json:
    return {wait.name: wait.parameters}


def _wait_from_json(item: Json) -> Distribution:
    ((name, parameters),) = item.items()
    return Distribution.checked(name, [float(value) for value in parameters])


def _rule_to_json(rule: Rule[Leaf], leaf: Callable[[Leaf], Json]) -> Json:
    if not isinstance(rule, Split):
        return leaf(rule)
    test = {"if": rule.feature.name.lower()} | ({} if rule.activity is None else {"activity": rule.activity})
    branches = {"then": _rule_to_json(rule.then, leaf), "else": _rule_to_json(rule.otherwise, leaf)}
    return test | {"above": rule.above} | branches


def _rule_from_json(item: Json, leaf: Callable[[Json], Leaf], process: Process) -> Rule[Leaf]:
    if "if" not in item:
        return leaf(item)
    feature = _FEATURES[known(item["if"], _FEATURES, "feature")]
    activity = known(item["activity"], process.activities, "activity") if feature >= Feature.LAST_ACTIVITY else None
    then, otherwise = (_rule_from_json(item[branch], leaf, process) for branch in ("then", "else"))
    return Split(feature, activity, float(item["above"]), then, otherwise)
