"""The `bps` section of `model.json`: what the format of Prosimos cannot say."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from itertools import groupby
from typing import Any

from bps_core.base.clock import format_instant, parse_instant, zone
from bps_core.base.errors import InputError
from bps_core.model.attributes import Assignments
from bps_core.model.fidelity import Fidelity
from bps_core.model.formats import attribute_json, batch_json
from bps_core.model.formats.attribute_json import source_from_json, source_to_json
from bps_core.model.formats.demand_json import hourly, profile_from_json, profile_to_json
from bps_core.model.formats.resource_json import extended_resource, resource_to_json
from bps_core.model.formats.stored import (
    Json,
    amount,
    known,
    rule_from_json,
    rule_to_json,
    time_from_json,
    time_to_json,
    within,
)
from bps_core.model.model import ALLOCATIONS, Model, Resource, Shift
from bps_core.model.process import Process
from bps_core.model.rules import Rule
from bps_core.model.service import DISCIPLINES, Patience
from bps_core.model.state import state_from_json, state_to_json
from bps_core.model.track_record import TrackRecord
from bps_core.model.uncertainty import Uncertainty
from bps_core.model.waits import Stretch, Timer, Wait

FORMAT_VERSION = 4


def extension_to_json(model: Model) -> Json:
    timezone, profile = model.timezone, model.arrivals.profile
    sections = {
        "timezone": timezone,
        "learnt_until": model.learnt_until and format_instant(model.learnt_until, timezone),
        "allocation": model.allocation and list(ALLOCATIONS)[model.allocation],
        "resources": _resources_to_json(model),
        "arrivals": profile and profile_to_json(profile, timezone),
        "shares": model.shares,
        "shared_queues": model.shared_queues,
        "continuity": model.continuity,
        "one_at_a_time": model.one_at_a_time,
        "turns": {task: rule_to_json(rule, float) for task, rule in model.turns.items()},
        "routing": {gateway: rule_to_json(rule, dict) for gateway, rule in model.routing.items()},
        "waits": {task: rule_to_json(rule, _wait_to_json) for task, rule in model.waits.items()},
        "wait_stretch": [stretch._asdict() for stretch in model.wait_stretch],
        "wait_clock": model.wait_clock,
        "cycle_times": model.cycle_times,
        "open_work": model.open_work and state_to_json(model.open_work, timezone),
        "fidelity": model.fidelity and model.fidelity.to_json(),
        "uncertainty": model.uncertainty and model.uncertainty.to_json(),
        "track_record": model.track_record and model.track_record.to_json(timezone),
        "since": model.since,
        "caveats": model.caveats,
        **_service_to_json(model),
        "global_attributes": _assignments_to_json(model.global_attributes),
        "case_attributes": _assignments_to_json(model.case_attributes),
        "event_attributes": {
            task: stored
            for task, each in model.event_attributes.items()
            if (stored := _assignments_to_json(each, at_events=True))
        },
        "holidays": [day.isoformat() for day in model.holidays],
        "roster": [
            {"resource": name, "start": format_instant(start, timezone), "end": format_instant(end, timezone)}
            for name, start, end in model.roster
        ],
        "tosses_per_request": model.tosses_per_request,
    }
    given = {name: section for name, section in sections.items() if section}
    return {"format_version": FORMAT_VERSION} | given


def _service_to_json(model: Model) -> Json:
    priorities = () if attribute_json.are_portable(model.priorities) else model.priorities
    return {
        "exact_waits": model.exact_waits,
        "duration_factors": {task: rule_to_json(rule, float) for task, rule in model.duration_factors.items()},
        "instances": {task: time_to_json(count) for task, count in model.instances.items()},
        "disciplines": {task: list(DISCIPLINES)[each] for task, each in model.disciplines.items()},
        "deadline": rule_to_json(model.deadline, float),
        "priorities": list(map(attribute_json.priority_to_json, priorities)),
        "batching": {
            task: batch_json.batching_to_json(each)
            for task, each in model.batching.items()
            if not batch_json.is_portable(each)
        },
        "patience": {
            task: {"time": rule_to_json(each.time, time_to_json), "then": each.then}
            for task, each in model.patience.items()
        },
        "fixed_costs": model.fixed_costs,
    }


def _resources_to_json(model: Model) -> Json:
    """List all resources if the pools of Prosimos would change their order, which settles who gets which draws."""
    pools = [pool for pool, _ in groupby(resource.pool or resource.name for resource in model.resources)]
    extras = {resource.id: resource_to_json(resource, model.timezone) for resource in model.resources}
    return {name: extra for name, extra in extras.items() if extra or len(set(pools)) < len(pools)}


def extended(model: Model, stored: Json) -> Model:
    """The model with what a `bps` section adds to it."""
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(f"It has the format version {stored['format_version']}. Upgrade bps to read it.")
    timezone = zone(stored.get("timezone", "UTC")).key
    process, ids = model.process, {resource.id for resource in model.resources}

    def by_node(read: Callable[[Any], Any], beside: Json | None = None) -> Callable[[Json], Json]:
        def one(node: str, item: Any) -> Any:
            with within(str(process.nodes[known(node, process.nodes, "element")])):
                return read(item)

        return lambda items: (beside or {}) | {node: one(node, item) for node, item in items.items()}

    def number_rule(item: Any) -> Rule[float]:
        return rule_from_json(item, lambda value: amount(value, "A leaf"), process)

    def resources(extras: Json) -> tuple[Resource, ...]:
        extras = {known(name, ids, "resource"): extra for name, extra in extras.items()}
        by_id = {resource.id: resource for resource in model.resources}
        order = extras if len(extras) == len(by_id) else by_id
        return tuple(extended_resource(by_id[name], extras.get(name, {}), timezone) for name in order)

    readers: dict[str, Callable[[Any], Any]] = {
        "timezone": lambda _: timezone,
        "learnt_until": lambda time: parse_instant(time, timezone),
        "allocation": lambda name: ALLOCATIONS[known(name, ALLOCATIONS, "allocation")],
        "resources": resources,
        "arrivals": lambda item: replace(model.arrivals, profile=profile_from_json(item, timezone)),
        "shares": by_node(_weights),
        "continuity": by_node(float),
        "one_at_a_time": bool,
        "routing": by_node(lambda item: rule_from_json(item, _weights, process)),
        "turns": by_node(number_rule),
        "waits": by_node(lambda item: rule_from_json(item, _wait_from_json, process)),
        "wait_stretch": lambda items: tuple(sorted(map(_stretch, items))),
        "wait_clock": hourly,
        "cycle_times": lambda values: time_from_json({"empirical": values}).parameters,
        "open_work": lambda item: state_from_json(item, timezone),
        "fidelity": Fidelity.from_json,
        "uncertainty": Uncertainty.from_json,
        "track_record": lambda item: TrackRecord.from_json(item, timezone),
        **dict.fromkeys(("since", "caveats"), lambda items: {topic: str(text) for topic, text in items.items()}),
        **dict.fromkeys(
            ("exact_waits", "shared_queues"),
            lambda tasks: tuple(known(task, process.nodes, "element") for task in tasks),
        ),
        "duration_factors": by_node(number_rule),
        "instances": by_node(time_from_json),
        "disciplines": by_node(lambda name: DISCIPLINES[known(name, DISCIPLINES, "discipline")]),
        "deadline": number_rule,
        "priorities": lambda items: tuple(map(attribute_json.priority_from_json, items)),
        "batching": by_node(batch_json.batching_from_json, model.batching),
        "patience": by_node(lambda item: _patience_from_json(item, process)),
        "fixed_costs": by_node(lambda cost: amount(cost, "Its cost")),
        "global_attributes": lambda items: model.global_attributes | _assignments_from_json(items, process),
        "case_attributes": lambda items: model.case_attributes | _assignments_from_json(items, process),
        "event_attributes": by_node(lambda items: _assignments_from_json(items, process), model.event_attributes),
        "holidays": lambda days: tuple(map(date.fromisoformat, days)),
        "roster": lambda items: tuple(_shift(item, timezone) for item in items),
        "tosses_per_request": bool,
    }
    fields = {}
    for name in stored.keys() - {"format_version"}:
        read = readers[known(name, readers, "section")]
        with within(name):
            fields[name] = read(stored[name])
    return replace(model, **fields)


def _wait_to_json(wait: Any) -> Json:
    if not isinstance(wait, Timer):
        return time_to_json(wait)
    factor = {"factor": wait.factor} if wait.factor != 1 else {}
    return {"until_age" if wait.until_age else "delay": time_to_json(wait.time)} | factor


def _wait_from_json(item: Json) -> Wait:
    if not (time := item.get("until_age") or item.get("delay")):
        return time_from_json(item)
    return Timer(time_from_json(time), "until_age" in item, amount(item.get("factor", 1.0), "A timer's factor"))


def _stretch(item: Json) -> Stretch:
    if (factor := amount(item["factor"], "A factor")) == 0:
        raise InputError("A factor is 0. Give one above that.")
    return Stretch(amount(item["age"], "An age"), factor)


def _weights(item: Json) -> dict[str, float]:
    return {name: amount(weight, f"The share of '{name}'") for name, weight in item.items()}


def _patience_from_json(item: Json, process: Process) -> Patience:
    then = known(item["then"], process.nodes, "element") if item.get("then") else None
    return Patience(rule_from_json(item["time"], time_from_json, process), then)


def _assignments_from_json(items: Json, process: Process) -> Assignments:
    return {name: rule_from_json(item, source_from_json, process) for name, item in items.items()}


def _assignments_to_json(assignments: Json, *, at_events: bool = False) -> Json:
    if attribute_json.is_portable(assignments, at_events=at_events):
        return {}
    return {name: rule_to_json(rule, source_to_json) for name, rule in assignments.items()}


def _shift(item: Json, timezone: str) -> Shift:
    shift = Shift(str(item["resource"]), parse_instant(item["start"], timezone), parse_instant(item["end"], timezone))
    if shift.end <= shift.start:
        raise InputError(f"A shift of '{shift.resource}' ends before it starts, at {item['end']}. Correct it.")
    return shift
