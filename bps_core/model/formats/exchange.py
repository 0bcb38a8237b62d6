"""Where our models and those of Prosimos part: what is adapted for it, and what either side cannot simulate."""

import math
from dataclasses import replace

from bps_core.base.clock import WEEK
from bps_core.base.errors import counted, some
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.distribution import fixed
from bps_core.model.formats import attribute_json
from bps_core.model.formats.resource_json import needs_multitask_section
from bps_core.model.formats.sketch import Sketch
from bps_core.model.formats.stored import HISTOGRAM, Json, known
from bps_core.model.model import UNLIMITED, Allocation, Model
from bps_core.model.process import Kind

TOTALS = "branching_totals"

_READ = {"process_model", "model_type", "granule_size", "arrival_time_distribution", "arrival_time_calendar", "bps"}
_READ |= {"gateway_branching_probabilities", "resource_profiles", "resource_calendars", "task_resource_distribution"}
_READ |= {"event_distribution", "batch_processing", "prioritisation_rules", "branch_rules", "multitask"}
_READ |= {"case_attributes", "event_attributes", "global_attributes"}
_LOOP_LIMIT = "gateway_execution_limit"
_ROUNDING = 0.02  # by which probabilities may miss a sum of 1 without remark


def for_prosimos(model: Model) -> tuple[Model, dict[str, float]]:
    """With one end event, a delay for every event, and probabilities that sum to 1; and the sums that they had."""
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
        "time that resources lose, their days off and overtime": any(
            each.loses_time or each.overtime for each in resources
        ),
        "tasks that share a resource's time": any(each.shares_time for each in resources),
        "resources that are never busy": any(each.capacity >= UNLIMITED for each in resources)
        and not needs_multitask_section(resources),
        "holidays and the roster": model.holidays or model.roster,
        "attributes that depend on one another": not all(
            map(attribute_json.is_portable, (model.case_attributes, model.global_attributes))
        )
        or not all(attribute_json.is_portable(each, at_events=True) for each in model.event_attributes.values()),
        "durations that depend on the case": model.duration_factors,
        "its order of service": any(model.disciplines.values()) or not attribute_json.are_portable(model.priorities),
        "cases that give up": model.patience,
        "boundary timers, terminate events and multi-instance tasks": model.instances
        or any(node.cancels or node.instances for node in model.process.nodes.values()),
        "fixed costs": model.fixed_costs,
    }
    return [feature for feature, used in present.items() if used]


def import_warnings(stored: Json, model: Model) -> list[str]:
    warnings = []
    if stored.get(_LOOP_LIMIT):
        warnings.append(f"'{_LOOP_LIMIT}' is not simulated: a case goes round a loop as often as chance has it.")
    if strange := [key for key, value in stored.items() if value and key not in _READ | {_LOOP_LIMIT}]:
        warnings.append(f"Unknown, and not used: {some(strange)}.")
    if (stored.get("multitask") or {}).get("type", "").lower() == "local":
        warnings.append("The chances of 'multitask' differ by the hour. Each resource gets their mean.")
    named = (str(entry["resource_id"]) for item in stored["task_resource_distribution"] for entry in item["resources"])
    if strangers := sorted(set(named) - {each.id for each in model.resources}):
        warnings.append(
            f"In no resource profile, and so left out: {counted(len(strangers), 'resource')}, {some(strangers)}."
        )
    if unset := sorted({each.attribute for each in model.comparisons()} - {name for name, _ in model.assignments()}):
        warnings.append(f"Asked about but never set, so that no comparison holds: {some(unset)}.")
    if events := [
        item["event_id"] for item in stored.get("event_distribution") or [] if item["event_id"] not in model.timers
    ]:
        warnings.append(
            f"Not in the diagram, and so delaying nothing: {counted(len(events), 'event')}, {some(events)}."
        )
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
    """A model of Prosimos has no probabilities for a loop marker. Also gives a warning, if there is such a loop."""
    process = model.process
    loops = [gateway for gateway in process.decisions if gateway.repeats and gateway.id not in model.branching]
    once = {each.id: dict(zip((flow.id for flow in process.exits[each.id]), (0.0, 1.0), strict=True)) for each in loops}
    warning = (
        f"Marked to repeat, but run once for want of a probability: {some(each.name for each in loops)}. "
        f"Add {some(once)} to 'gateway_branching_probabilities', with the flows 'ID_again' and 'ID_onward'."
    )
    return replace(model, branching=model.branching | once), [warning] * bool(loops)
