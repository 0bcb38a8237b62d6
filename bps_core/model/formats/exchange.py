"""Where our models and those of Prosimos part: what is adapted for it, and what either side cannot simulate."""

import math
from dataclasses import replace

from bps_core.base.clock import WEEK
from bps_core.base.errors import InputError, counted, some
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.distribution import fixed
from bps_core.model.formats.prosimos import HISTOGRAM, Json, known
from bps_core.model.formats.sketch import Sketch
from bps_core.model.model import Allocation, Model
from bps_core.model.process import Kind

TOTALS = "branching_totals"

_FEATURES = {
    "batch_processing": "batching",
    "prioritisation_rules": "case priorities",
    "case_attributes": "case attributes",
    "event_attributes": "event attributes",
    "global_attributes": "global attributes",
    "branch_rules": "branching by conditions",
    "multitask": "multitasking",
    "gateway_execution_limit": "a limit on loops",
}
_READ = {"process_model", "model_type", "granule_size", "arrival_time_distribution", "arrival_time_calendar", "bps"}
_READ |= {"gateway_branching_probabilities", "resource_profiles", "resource_calendars", "task_resource_distribution"}
_READ |= {"event_distribution"}


def for_prosimos(model: Model) -> tuple[Model, dict[str, float]]:
    """With one end event, a delay for every event, and probabilities that sum to 1; and the sums that they had."""
    sketch = Sketch.of(model.process)
    sketch.end_once()
    events = [event.id for event in model.process.of_kind(Kind.TIMER)]
    for event in events:
        sketch.merge_before(event)  # Prosimos would wait for a token on each entry
    totals = _totals(model)
    branching = model.branching | {
        gateway: {flow: chance / total for flow, chance in model.branching[gateway].items()}
        for gateway, total in totals.items()
    }
    timers = dict.fromkeys(events, fixed(0.0)) | model.timers
    return replace(model, process=sketch.process(), branching=branching, timers=timers), totals


def with_totals(model: Model, totals: Json) -> Model:
    """Undoes the scaling of `for_prosimos`."""
    restored = {
        known(gateway, model.branching, "gateway"): {
            flow: min(chance * float(total), 1.0) for flow, chance in model.branching.get(gateway, {}).items()
        }
        for gateway, total in totals.items()
    }
    return replace(model, branching=model.branching | restored)


def _totals(model: Model) -> dict[str, float]:
    """Prosimos fails on drawing one exit by probabilities with another sum than 1.

    At an inclusive gateway it does so only if every exit's coin has failed, which a certain exit rules out.
    """
    return {
        gateway: total
        for gateway, chances in model.branching.items()
        if (total := sum(chances.values())) and not math.isclose(total, 1)
        if model.process.nodes[gateway].kind != Kind.INCLUSIVE or max(chances.values()) < 1
    }


def left_out(model: Model) -> list[str]:
    """What a saved model holds only in its `bps` section, which Prosimos does not read."""
    resources, hours = model.resources, [each.availability for each in model.resources]
    scaled = sum(model.process.nodes[gateway].kind == Kind.INCLUSIVE for gateway in _totals(model))
    present = {
        f"the time zone {model.timezone}": model.timezone != "UTC",
        f"the full probabilities of {counted(scaled, 'inclusive gateway')}": scaled,
        "its rule of allocation": model.allocation != Allocation.LONGEST_IDLE,
        "cases that stay with a resource": model.continuity,
        "parallel tasks taken in turn": model.one_at_a_time,
        "routing by a case's history": model.routing,
        "waits before tasks": model.waits,
        "arrival rates by hour and their trend": model.arrivals.profile,
        "the work that is open at the start": model.open_work,
        "availability in chunks": any(isinstance(each, Chunks) for each in hours),
        "calendars that are not weekly": any(isinstance(each, Calendar) and each.cycle != WEEK for each in hours),
        "resources joining and leaving": any(math.isfinite(min(-each.joins, each.leaves)) for each in resources),
    }
    return [feature for feature, used in present.items() if used]


def import_warnings(stored: Json, model: Model) -> list[str]:
    warnings = []
    if features := [f"{feature} ('{key}')" for key, feature in _FEATURES.items() if stored.get(key)]:
        warnings.append(f"These features of Prosimos are not simulated: {', '.join(features)}.")
    if strange := [key for key, value in stored.items() if value and key not in _READ | _FEATURES.keys()]:
        warnings.append(f"Unknown, and not used: {some(strange)}.")
    if stored["arrival_time_distribution"]["distribution_name"] == HISTOGRAM:
        warnings.append(f"'{HISTOGRAM}' is not simulated; gaps follow a gamma distribution of its mean and variance.")
    if not stored.get("arrival_time_calendar"):
        warnings.append("There is no arrival calendar, so cases arrive at all hours.")
    items = [item for profile in stored["resource_profiles"] for item in profile["resource_list"]]
    if free := [item["id"] for item in items if not item.get("calendar")]:
        warnings.append(f"Without a calendar, and so always available: {counted(len(free), 'resource')}, {some(free)}.")
    hours = {each.id: each.availability for each in model.resources}
    if absent := [id for id, each in hours.items() if isinstance(each, Calendar) and len(each.periods) == 0]:
        warnings.append(
            f"Without working hours, and so never given work: {counted(len(absent), 'resource')}, {some(absent)}."
        )
    return warnings


def refuse_races(model: Model) -> None:
    """An event-based gateway is read as an exclusive one, for which a model of Prosimos has no probabilities."""
    process = model.process
    for gateway in process.decisions:
        ahead = [flow.target for flow in process.exits[gateway.id]]
        if gateway.id not in model.branching and all(event in model.timers for event in ahead):
            raise InputError(
                f"The race of events after the gateway '{gateway.name or gateway.id}' (an eventBasedGateway) is not "
                "simulated. Give its flows probabilities in 'gateway_branching_probabilities'."
            )
