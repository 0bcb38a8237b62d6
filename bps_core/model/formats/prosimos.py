"""Read and write the part of `model.json` that is in the format of Prosimos."""

from dataclasses import replace

from bps_core.base.clock import DAY, HOUR, MINUTE, WEEK
from bps_core.base.errors import InputError
from bps_core.base.names import clean_name
from bps_core.model.availability import ALWAYS, Calendar
from bps_core.model.codec import Json, amount, distribution_from_json, distribution_to_json, known, within
from bps_core.model.distribution import Distribution
from bps_core.model.formats.attribute_json import attributes_to_json, with_attributes
from bps_core.model.formats.batch_json import batching_from_prosimos, batching_to_prosimos
from bps_core.model.formats.calendar_json import calendar_from_json, calendar_to_json, nearest_weekly
from bps_core.model.formats.resource_json import multitasking_to_json, with_multitasking
from bps_core.model.model import Arrivals, Model, Resource
from bps_core.model.process import Process

MOST_RESOURCES = 1_000_000

_GRANULE_UNITS = {"SECONDS": 1.0, "MINUTES": MINUTE, "HOURS": HOUR, "DAYS": DAY}


def model_from_json(stored: Json, process: Process) -> Model:
    with within("resource_calendars"):
        calendars = _calendars(stored)
    with within("resource_profiles"):
        resources = _resources(stored["resource_profiles"], calendars)
        if sum(resource.amount for resource in resources) > MOST_RESOURCES:
            raise InputError(f"There are over {MOST_RESOURCES:,} resources. Lower the amounts.")
    with within("task_resource_distribution"):
        durations = _durations(stored["task_resource_distribution"], process, {resource.id for resource in resources})
    with within("gateway_branching_probabilities"):
        branching = {
            known(item["gateway_id"], process.nodes, "gateway"): _chances(item)
            for item in stored.get("gateway_branching_probabilities") or []
        }
    with within("event_distribution"):
        timers = {
            item["event_id"]: distribution_from_json(item)
            for item in stored.get("event_distribution") or []
            if item["event_id"] in process.nodes
        }
    with within("arrival_time_distribution"):
        gap = distribution_from_json(stored["arrival_time_distribution"])
    with within("arrival_time_calendar"):
        periods = stored.get("arrival_time_calendar")
        arrivals = Arrivals(gap, calendar_from_json({"time_periods": periods}) if periods else ALWAYS)
    with within("multitask"):
        resources = with_multitasking(resources, stored["multitask"]) if stored.get("multitask") else resources
    batching = {}
    for item in stored.get("batch_processing") or []:
        with within("batch_processing"), within(str(process.nodes[known(item["task_id"], process.nodes, "task")])):
            batching[item["task_id"]] = batching_from_prosimos(item)
    return with_attributes(Model(process, arrivals, resources, durations, branching, timers, batching=batching), stored)


def _chances(gateway: Json) -> dict[str, float]:
    """Read a gateway's probabilities. The flows without a value share what the others leave."""
    with within(f"gateway '{gateway['gateway_id']}'"):
        paths = gateway["probabilities"]
        given = {
            path["path_id"]: amount(path["value"], f"The probability of '{path['path_id']}'")
            for path in paths
            if "value" in path
        }
    rest = max(1 - sum(given.values()), 0.0) / max(len(paths) - len(given), 1)
    return {path["path_id"]: given.get(path["path_id"], rest) for path in paths}


def _calendars(stored: Json) -> dict[str, Calendar]:
    granule = None
    if known(stored.get("model_type", "CRISP").strip().upper(), ("CRISP", "FUZZY"), "model type") == "FUZZY":
        size = stored["granule_size"]
        granule = float(size["value"]) * _GRANULE_UNITS[known(size["time_unit"].upper(), _GRANULE_UNITS, "unit")]
        if not granule >= 1:
            raise InputError("'granule_size' is under a second. Give a longer one.")
    calendars = {}
    for item in stored.get("resource_calendars") or []:
        with within(f"calendar '{item['id']}'"):
            calendars[item["id"]] = calendar_from_json(item, granule)
    return calendars


def _resources(profiles: list[Json], calendars: dict[str, Calendar]) -> tuple[Resource, ...]:
    """Read the resources. Prosimos 1 lists one in the profile of each of its tasks; the first becomes its pool."""
    found: dict[str, Resource] = {}
    for profile in profiles:
        for resource in (_resource(item, profile, calendars) for item in profile["resource_list"]):
            first = found.setdefault(resource.id, resource)
            if replace(resource, pool=first.pool) != first:
                raise InputError(f"Several resources have the id '{resource.id}'. Give each its own.")
    return tuple(found.values())


def _resource(item: Json, profile: Json, calendars: dict[str, Calendar]) -> Resource:
    count = amount(item.get("amount", 1), f"The amount of '{item['id']}'")
    if not count.is_integer():
        raise InputError(f"The amount of '{item['id']}' is {count:g}. Give a whole number.")
    name, pool = clean_name(str(item.get("name") or item["id"])), clean_name(str(profile.get("name") or ""))
    return Resource(
        id=str(item["id"]),
        name=name,
        availability=calendars[known(item["calendar"], calendars, "calendar")] if item.get("calendar") else ALWAYS,
        amount=int(count),
        cost_per_hour=amount(item.get("cost_per_hour") or 0, f"The cost of '{item['id']}'"),
        pool="" if pool == name and len(profile["resource_list"]) == 1 else pool,
    )


def _durations(items: list[Json], process: Process, resources: set[str]) -> dict[str, dict[str, Distribution]]:
    durations: dict[str, dict[str, Distribution]] = {}
    for item in items:
        task = process.nodes[known(item["task_id"], process.nodes, "task")]
        with within(str(task)):
            # Simod has named resources that it gives no profile. They are warned of, unless nobody else is left.
            listed = [entry for entry in item["resources"] if str(entry["resource_id"]) in resources]
            for entry in listed or item["resources"]:
                resource = known(str(entry["resource_id"]), resources, "resource")
                with within(f"resource '{resource}'"):
                    durations.setdefault(task.id, {})[resource] = distribution_from_json(entry)
    return durations


def model_to_json(model: Model) -> Json:
    calendars: dict[Calendar, str] = {}
    assigned: dict[str, list[str]] = {resource.id: [] for resource in model.resources}
    for task, performers in model.durations.items():
        for performer in performers:
            assigned[performer].append(task)
    pools: dict[str, list[Json]] = {}
    for resource in model.resources:
        pools.setdefault(resource.pool or resource.name, []).append(
            {
                "id": resource.id,
                "name": resource.name,
                "amount": resource.amount,
                "cost_per_hour": resource.cost_per_hour,
                "calendar": calendars.setdefault(_weekly(resource), f"{resource.id} calendar"),
                "assignedTasks": assigned[resource.id],
            }
        )

    def path(flow: str, chance: float) -> Json:
        return {"path_id": flow, "value": chance} | ({"condition_id": flow} if flow in model.conditions else {})

    batches = [{"task_id": task} | batching_to_prosimos(rule) for task, rule in model.batching.items()]
    granules = [calendar.granule for calendar in calendars if not calendar.is_crisp]
    return {
        "process_model": "model.bpmn",
        "model_type": "FUZZY" if granules else "CRISP",
        "granule_size": {"value": round(min(granules, default=HOUR) / MINUTE), "time_unit": "MINUTES"},
        "arrival_time_distribution": distribution_to_json(model.arrivals.gap),
        "arrival_time_calendar": calendar_to_json(model.arrivals.calendar, False)["time_periods"],
        "gateway_branching_probabilities": [
            {"gateway_id": gateway, "probabilities": [path(*pair) for pair in exits.items()]}
            for gateway, exits in model.branching.items()
        ],
        "resource_profiles": [{"id": pool, "name": pool, "resource_list": items} for pool, items in pools.items()],
        "resource_calendars": [
            {"id": name, "name": name} | calendar_to_json(calendar, bool(granules))
            for calendar, name in calendars.items()
        ],
        "task_resource_distribution": [
            {
                "task_id": task,
                "resources": [{"resource_id": who} | distribution_to_json(time) for who, time in times.items()],
            }
            for task, times in model.durations.items()
        ],
        "event_distribution": [
            {"event_id": event} | distribution_to_json(delay) for event, delay in model.timers.items()
        ],
        **attributes_to_json(model),
        **({"batch_processing": batches} if batches else {}),
        **multitasking_to_json(model.resources),
    }


def _weekly(resource: Resource) -> Calendar:
    """Return the weekly calendar that Prosimos needs, even if the real availability is in the `bps` section."""
    if not isinstance(resource.availability, Calendar):
        return ALWAYS
    return resource.availability if resource.availability.cycle == WEEK else nearest_weekly(resource.availability)
