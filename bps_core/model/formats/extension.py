"""Read and write the `bps` section of `model.json`, which holds what the format of Prosimos cannot."""

from dataclasses import replace
from datetime import date
from itertools import groupby
from typing import Annotated, Any

from pydantic import AfterValidator

from bps_core.base.clock import format_instant, parse_instant, zone
from bps_core.base.errors import InputError
from bps_core.model import codec
from bps_core.model.codec import Amount, Context, Instant, Json, NodeId, Sparse, StoredBy, amount, rule_of
from bps_core.model.demand import ArrivalProfile, Hourly
from bps_core.model.fidelity import Fidelity
from bps_core.model.formats import attribute_json, batch_json
from bps_core.model.formats.resource_json import extended_resources, resource_to_json
from bps_core.model.model import ALLOCATIONS, Model, Shift
from bps_core.model.service import DISCIPLINES, Batching, Patience
from bps_core.model.state import State
from bps_core.model.track_record import TrackRecord
from bps_core.model.uncertainty import Uncertainty
from bps_core.model.waits import Stretch, Timer, Wait

FORMAT_VERSION = 4


def extension_to_json(model: Model) -> Json:
    """Return the `bps` section, without what is empty and what Prosimos's own sections hold."""
    context, is_portable = Context(model.timezone, model.process), attribute_json.is_portable
    # Prosimos lists resources by pool. If that changes their order, on which the draws depend, all are listed here.
    pools = [pool for pool, _ in groupby(resource.pool or resource.name for resource in model.resources)]
    extras = {resource.id: resource_to_json(resource, context) for resource in model.resources}
    values = vars(model) | {
        "resources": {id: extra for id, extra in extras.items() if extra or len(set(pools)) < len(pools)},
        "arrivals": model.arrivals.profile,
        "priorities": () if attribute_json.are_portable(model.priorities) else model.priorities,
        "batching": {task: rule for task, rule in model.batching.items() if not batch_json.is_portable(rule)},
        "global_attributes": {} if is_portable(model.global_attributes) else model.global_attributes,
        "case_attributes": {} if is_portable(model.case_attributes) else model.case_attributes,
        "event_attributes": {
            task: rules for task, rules in model.event_attributes.items() if not is_portable(rules, at_events=True)
        },
    }
    sections = {key: codec.to_json(kind, values[key], context) for key, kind in _SECTIONS.items() if values[key]}
    return {"format_version": FORMAT_VERSION} | sections


def extended(model: Model, stored: Json) -> Model:
    """Return the model with what its `bps` section adds to it."""
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(f"It has the format version {stored['format_version']}. Upgrade bps to read it.")
    context = Context(zone(stored.get("timezone", "UTC")).key, model.process)
    fields = codec.read_keys(_SECTIONS, {key: stored[key] for key in stored if key != "format_version"}, context)
    fields |= {"timezone": context.timezone, "arrivals": replace(model.arrivals, profile=fields.get("arrivals"))}
    for key in ("batching", "global_attributes", "case_attributes", "event_attributes"):
        fields[key] = getattr(model, key) | fields.get(key, {})
    with codec.within("resources"):
        fields["resources"] = extended_resources(model.resources, fields.get("resources", {}), context)
    return replace(model, **fields)


def _profile_from_json(item: Json, context: Context) -> ArrivalProfile:
    holidays = item.get("holidays", {"dates": [], "factor": 1})
    fields = item | {"holidays": holidays["dates"], "on_holidays": holidays["factor"]}
    return codec.from_json(ArrivalProfile, fields, context)


def _profile_to_json(profile: ArrivalProfile, context: Context) -> Json:
    rates = codec.to_json(Sparse[ArrivalProfile], replace(profile, holidays=(), on_holidays=1.0), context)
    holidays = {"factor": profile.on_holidays, "dates": [day.isoformat() for day in profile.holidays]}
    return {"per_hour": profile.per_hour, "trend": []} | rates | ({"holidays": holidays} if profile.holidays else {})


def _wait_from_json(item: Json) -> Wait:
    if not (time := item.get("until_age") or item.get("delay")):
        return codec.time_from_json(item)
    return Timer(codec.time_from_json(time), "until_age" in item, amount(item.get("factor", 1.0), "A timer's factor"))


def _wait_to_json(wait: Wait) -> Json:
    if not isinstance(wait, Timer):
        return codec.time_to_json(wait)
    factor = {"factor": wait.factor} if wait.factor != 1 else {}
    return {"until_age" if wait.until_age else "delay": codec.time_to_json(wait.time)} | factor


def _shift_from_json(item: Json, context: Context) -> Shift:
    start, end = (parse_instant(item[key], context.timezone) for key in ("start", "end"))
    if end <= start:
        raise InputError(f"A shift of '{item['resource']}' ends before it starts, at {item['end']}. Correct it.")
    return Shift(str(item["resource"]), start, end)


def _shift_to_json(shift: Shift, context: Context) -> Json:
    start, end = (format_instant(time, context.timezone) for time in shift[1:])
    return {"resource": shift.resource, "start": start, "end": end}


_NumberRule = Annotated[Any, rule_of(lambda leaf: amount(leaf, "A leaf"), float)]
_Assignments = dict[str, Annotated[Any, rule_of(attribute_json.source_from_json, attribute_json.source_to_json)]]
_Priority = Annotated[Any, StoredBy(attribute_json.priority_from_json, attribute_json.priority_to_json)]

# The keys in the order in which they are written. Each is a field of `Model`, and has the type by which it is stored.
_SECTIONS: dict[str, Any] = {
    "timezone": str,
    "learnt_until": Instant,
    "allocation": Annotated[Any, codec.named_by(ALLOCATIONS, "allocation")],
    "resources": Json,
    "arrivals": Annotated[Any, StoredBy(_profile_from_json, _profile_to_json, with_context=True)],
    "shares": dict[NodeId, dict[str, Amount]],
    "shared_queues": tuple[NodeId, ...],
    "continuity": dict[NodeId, float],
    "one_at_a_time": bool,
    "turns": dict[NodeId, _NumberRule],
    "routing": dict[NodeId, Annotated[Any, rule_of(lambda leaf: codec.from_json(dict[str, Amount], leaf), dict)]],
    "waits": dict[NodeId, Annotated[Any, rule_of(_wait_from_json, _wait_to_json)]],
    "wait_stretch": Annotated[
        tuple[Annotated[Stretch, codec.BY_NAMES], ...], AfterValidator(lambda rows: tuple(sorted(rows)))
    ],
    "wait_clock": Hourly,
    "cycle_times": Annotated[Any, StoredBy(lambda row: codec.time_from_json({"empirical": row}).parameters, tuple)],
    "open_work": State,
    "fidelity": Fidelity,
    "uncertainty": Sparse[Uncertainty],
    "track_record": Annotated[TrackRecord, AfterValidator(TrackRecord.checked)],
    "since": dict[str, str],
    "caveats": dict[str, str],
    "exact_waits": tuple[NodeId, ...],
    "duration_factors": dict[NodeId, _NumberRule],
    "instances": dict[NodeId, codec.Time],
    "disciplines": dict[NodeId, Annotated[Any, codec.named_by(DISCIPLINES, "discipline")]],
    "deadline": _NumberRule,
    "priorities": tuple[_Priority, ...],
    "batching": dict[NodeId, Annotated[Sparse[Batching], AfterValidator(batch_json.checked)]],
    "patience": dict[NodeId, Patience],
    "fixed_costs": dict[NodeId, Amount],
    "global_attributes": _Assignments,
    "case_attributes": _Assignments,
    "event_attributes": dict[NodeId, _Assignments],
    "holidays": tuple[date, ...],
    "roster": tuple[Annotated[Any, StoredBy(_shift_from_json, _shift_to_json, with_context=True)], ...],
    "tosses_per_request": bool,
}
