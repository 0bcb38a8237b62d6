"""Adapt a model for Prosimos, and list what either engine would leave out of the other's models."""

import math
from dataclasses import replace

from bps_core.base.clock import WEEK
from bps_core.base.errors import counted, some
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.codec import HISTOGRAM, Json, known
from bps_core.model.distribution import fixed
from bps_core.model.formats.attribute_json import are_portable, is_portable
from bps_core.model.formats.resource_json import needs_multitask_section
from bps_core.model.formats.sketch import Sketch
from bps_core.model.model import UNLIMITED, Allocation, Model
from bps_core.model.process import Kind

_READ = {"process_model", "model_type", "granule_size", "arrival_time_distribution", "arrival_time_calendar", "bps"}
_READ |= {"gateway_branching_probabilities", "resource_profiles", "resource_calendars", "task_resource_distribution"}
_READ |= {"event_distribution", "batch_processing", "prioritisation_rules", "branch_rules", "multitask"}
_READ |= {"case_attributes", "event_attributes", "global_attributes"}
_LOOP_LIMIT = "gateway_execution_limit"
_ROUNDING = 0.02  # by which probabilities may miss a sum of 1 without remark


def for_prosimos(model: Model) -> tuple[Model, dict[str, float]]:
    """Return the model as Prosimos needs it, and the sums that its gateways' probabilities had.

    It has one end event, a delay for every event, and probabilities that sum to 1.
    """
    sketch = Sketch.of(model.process)
    sketch.end_once()
    events = [event for event in sketch.nodes.values() if event.kind == Kind.TIMER]
    for gateway in model.branching:  # Prosimos would hold the race, whatever its probabilities
        sketch.amend(gateway, races=False, repeats=False)
    for event in events:
        sketch.merge_before(event.id)  # Prosimos would wait for a token on each entry
    totals = _totals(model)
    branching = model.branching | {
        gateway: {flow: chance / total for flow, chance in model.branching[gateway].items()}
        for gateway, total in totals.items()
    }
    timers = {event.id: model.timer(event) or fixed(0.0) for event in events}
    return replace(model, process=sketch.process(), branching=branching, timers=timers), totals


def with_totals(model: Model, totals: Json) -> Model:
    """Undo the scaling of probabilities in `for_prosimos`."""
    restored = {
        known(gateway, model.branching, "gateway"): {
            flow: min(chance * float(total), 1.0) for flow, chance in model.branching.get(gateway, {}).items()
        }
        for gateway, total in totals.items()
    }
    return replace(model, branching=model.branching | restored)


def _totals(model: Model) -> dict[str, float]:
    """Return the sum of each gateway's probabilities, where Prosimos would fail on its not being 1.

    At an inclusive gateway Prosimos needs the sum only when no exit is drawn, which a certain exit rules out.
    """
    return {
        gateway: total
        for gateway, chances in model.branching.items()
        if (total := sum(chances.values())) and not math.isclose(total, 1)
        if model.process.nodes[gateway].kind != Kind.INCLUSIVE or max(chances.values()) < 1
    }


def left_out(model: Model) -> list[str]:
    """Name what a saved model holds only in its `bps` section, which Prosimos does not read."""
    staff, hours = model.resources, [who.availability for who in model.resources]
    scaled = sum(model.process.nodes[gateway].kind == Kind.INCLUSIVE for gateway in _totals(model))
    has_systems = any(who.capacity >= UNLIMITED for who in staff)
    portable = [is_portable(model.case_attributes), is_portable(model.global_attributes)]
    portable += [is_portable(assignments, at_events=True) for assignments in model.event_attributes.values()]
    has_markers = any(node.cancels or node.instances for node in model.process.nodes.values())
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
        "availability in chunks": any(isinstance(kind, Chunks) for kind in hours),
        "calendars that are not weekly": any(isinstance(kind, Calendar) and kind.cycle != WEEK for kind in hours),
        "resources joining and leaving": any(math.isfinite(min(-who.joins, who.leaves)) for who in staff),
        "time that resources lose, their days off and overtime": any(who.loses_time or who.overtime for who in staff),
        "tasks that share a resource's time": any(who.shares_time for who in staff),
        "resources that are never busy": has_systems and not needs_multitask_section(staff),
        "holidays and the roster": model.holidays or model.roster,
        "attributes that depend on one another": not all(portable),
        "durations that depend on the case": model.duration_factors,
        "its order of service": any(model.disciplines.values()) or not are_portable(model.priorities),
        "cases that give up": model.patience,
        "boundary timers, terminate events and multi-instance tasks": model.instances or has_markers,
        "fixed costs": model.fixed_costs,
    }
    return [feature for feature, used in present.items() if used]


def import_warnings(stored: Json, model: Model) -> list[str]:
    """Word what bps ignores, or reads in its own way, in a `model.json`."""
    warnings = []

    def warn(about: str, names: list[str], noun: str = "") -> None:
        if names:
            warnings.append(f"{about}: {counted(len(names), noun) + ', ' if noun else ''}{some(names)}.")

    if stored.get(_LOOP_LIMIT):
        warnings.append(f"'{_LOOP_LIMIT}' is not simulated: a case goes round a loop as often as chance has it.")
    warn("Unknown, and not used", [key for key, value in stored.items() if value and key not in _READ | {_LOOP_LIMIT}])
    if (stored.get("multitask") or {}).get("type", "").lower() == "local":
        warnings.append("The chances of 'multitask' differ by the hour. Each resource gets their mean.")
    hours = {resource.id: resource.availability for resource in model.resources}
    named = {str(entry["resource_id"]) for item in stored["task_resource_distribution"] for entry in item["resources"]}
    warn("In no resource profile, and so left out", sorted(named - hours.keys()), "resource")
    unset = {name for name, _ in model.attribute_tests()} - {name for name, _ in model.assignments()}
    warn("Asked about but never set, so that no comparison holds", sorted(unset))
    events = (item["event_id"] for item in stored.get("event_distribution") or [])
    warn("Not in the diagram, and so delaying nothing", [id for id in events if id not in model.timers], "event")
    if stored["arrival_time_distribution"]["distribution_name"] == HISTOGRAM:
        warnings.append(f"'{HISTOGRAM}' is not simulated; gaps follow a gamma distribution of its mean and variance.")
    if not stored.get("arrival_time_calendar"):
        warnings.append("There is no arrival calendar, so cases arrive at all hours.")
    items = [item for profile in stored["resource_profiles"] for item in profile["resource_list"]]
    always_free = [item["id"] for item in items if not item.get("calendar")]
    warn("Without a calendar, and so always available", always_free, "resource")
    absent = [id for id, calendar in hours.items() if isinstance(calendar, Calendar) and len(calendar.periods) == 0]
    warn("Without working hours, and so never given work", absent, "resource")
    return warnings


def sum_warnings(model: Model) -> list[str]:
    warnings = []
    for gateway, chances in model.branching.items():
        node, total = model.process.nodes[gateway], sum(chances.values())
        if node.kind == Kind.EXCLUSIVE and abs(total - 1) > _ROUNDING and total > 0 and len(chances) > 1:
            warnings.append(
                f"The probabilities of the {node} sum to {total:g}, and are scaled to 1. If that is a slip, correct it."
            )
    return warnings


def with_loops_once(model: Model) -> tuple[Model, list[str]]:
    """Let each loop marker without probabilities, as in a model of Prosimos, run once. Also return a warning."""
    process = model.process
    loops = [gateway for gateway in process.decisions if gateway.repeats and gateway.id not in model.branching]
    once = {loop.id: dict(zip((flow.id for flow in process.exits[loop.id]), (0.0, 1.0), strict=True)) for loop in loops}
    warning = (
        f"Marked to repeat, but run once for want of a probability: {some(loop.name for loop in loops)}. "
        f"Add {some(once)} to 'gateway_branching_probabilities', with the flows 'ID_again' and 'ID_onward'."
    )
    return replace(model, branching=model.branching | once), [warning] * bool(loops)
