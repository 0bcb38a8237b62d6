"""The part of `model.json` that is the format of Prosimos."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from bps_core.base.clock import DAY, HOUR, MINUTE, WEEK
from bps_core.base.errors import InputError, naming, some, suggest
from bps_core.base.names import clean_name
from bps_core.model.availability import ALWAYS, Calendar
from bps_core.model.distribution import Distribution
from bps_core.model.formats.calendar_json import calendar_from_json, calendar_to_json, nearest_weekly
from bps_core.model.model import Arrivals, Model, Resource
from bps_core.model.process import Process

Json = dict[str, Any]

MOST_RESOURCES = 1_000_000
HISTOGRAM = "histogram_sampling"

_GRANULE_UNITS = {"SECONDS": 1.0, "MINUTES": MINUTE, "HOURS": HOUR, "DAYS": DAY}


@contextmanager
def within(place: str) -> Iterator[None]:
    """Turns whatever is wrong with a part of a stored document into an error that names the part."""
    with naming(place):
        try:
            yield
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"{error} is missing. Add it.") from error
        except RecursionError as error:
            raise InputError("it is nested too deeply. Flatten it.") from error
        except (TypeError, ValueError, AttributeError, IndexError, ArithmeticError) as error:
            raise InputError(f"a value has the wrong form ({error}). Correct it.") from error


def known(name: str, names: Any, what: str) -> str:
    if name not in names:
        raise InputError(f"There is no {what} '{name}'. {suggest(name, names)}")
    return name


def model_from_json(stored: Json, process: Process) -> Model:
    with within("resource_calendars"):
        calendars = _calendars(stored)
    with within("resource_profiles"):
        resources = tuple(
            _resource(item, profile, calendars)
            for profile in stored["resource_profiles"]
            for item in profile["resource_list"]
        )
        if twice := [id for id, count in Counter(each.id for each in resources).items() if count > 1]:
            raise InputError(f"Several resources have the id {some(twice)}. Give each its own.")
        if sum(each.amount for each in resources) > MOST_RESOURCES:
            raise InputError(f"There are over {MOST_RESOURCES:,} resources. Lower the amounts.")
    with within("task_resource_distribution"):
        durations = _durations(stored["task_resource_distribution"], process, {each.id for each in resources})
    with within("gateway_branching_probabilities"):
        branching = {
            known(item["gateway_id"], process.nodes, "gateway"): _chances(item["probabilities"])
            for item in stored.get("gateway_branching_probabilities") or []
        }
    with within("event_distribution"):
        timers = {
            known(item["event_id"], process.nodes, "event"): distribution_from_json(item)
            for item in stored.get("event_distribution") or []
        }
    with within("arrival_time_distribution"):
        gap = distribution_from_json(stored["arrival_time_distribution"])
    with within("arrival_time_calendar"):
        periods = stored.get("arrival_time_calendar")
        arrivals = Arrivals(gap, calendar_from_json({"time_periods": periods}) if periods else ALWAYS)
    return Model(process, arrivals, resources, durations, branching, timers)


def distribution_from_json(stored: Json) -> Distribution:
    name = stored["distribution_name"].strip().lower()
    if name == HISTOGRAM:
        return _like_histogram(stored["histogram_data"])
    parameters = [float(item["value"]) for item in stored["distribution_params"]]
    return Distribution.checked(name, parameters[:1] if name == "fix" else parameters)  # older files pad a fixed value


def _like_histogram(histogram: Json) -> Distribution:
    values, weights = np.array(histogram["bin_midpoints"], float), np.diff(histogram["cdf"], prepend=0.0)
    mean = float(np.average(values, weights=weights))
    variance = float(np.average((values - mean) ** 2, weights=weights))
    if variance == 0:
        return Distribution.checked("fix", [mean])
    return Distribution.checked("gamma", [mean, variance, 0.0, mean + 50 * variance**0.5])


def _chances(paths: list[Json]) -> dict[str, float]:
    """The flows without a value share what the others leave."""
    given = {path["path_id"]: float(path["value"]) for path in paths if "value" in path}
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


def _resource(item: Json, profile: Json, calendars: dict[str, Calendar]) -> Resource:
    amount, cost = float(item.get("amount", 1)), float(item.get("cost_per_hour") or 0)
    if amount < 0 or not amount.is_integer() or not 0 <= cost < math.inf:
        raise InputError(f"'{item['id']}' has the amount {amount:g} and the cost {cost:g}. Give a count and a price.")
    return Resource(
        id=str(item["id"]),
        name=clean_name(str(item.get("name") or item["id"])),
        availability=calendars[known(item["calendar"], calendars, "calendar")] if item.get("calendar") else ALWAYS,
        amount=int(amount),
        cost_per_hour=cost,
        pool=clean_name(str(profile.get("name") or "")),
    )


def _durations(items: list[Json], process: Process, resources: set[str]) -> dict[str, dict[str, Distribution]]:
    durations: dict[str, dict[str, Distribution]] = {}
    for item in items:
        task = process.nodes[known(item["task_id"], process.nodes, "task")]
        with within(str(task)):
            for entry in item["resources"]:
                resource = known(str(entry["resource_id"]), resources, "resource")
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
    granules = [calendar.granule for calendar in calendars if not calendar.is_crisp]
    return {
        "process_model": "model.bpmn",
        "model_type": "FUZZY" if granules else "CRISP",
        "granule_size": {"value": round(min(granules, default=HOUR) / MINUTE), "time_unit": "MINUTES"},
        "arrival_time_distribution": distribution_to_json(model.arrivals.gap),
        "arrival_time_calendar": calendar_to_json(model.arrivals.calendar, False)["time_periods"],
        "gateway_branching_probabilities": [
            {"gateway_id": gateway, "probabilities": [{"path_id": flow, "value": p} for flow, p in exits.items()]}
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
    }


def distribution_to_json(distribution: Distribution) -> Json:
    parameters = [{"value": value} for value in distribution.parameters]
    return {"distribution_name": distribution.name, "distribution_params": parameters}


def _weekly(resource: Resource) -> Calendar:
    """Prosimos needs a weekly calendar even for a resource whose real availability is under `bps`."""
    if not isinstance(resource.availability, Calendar):
        return ALWAYS
    return resource.availability if resource.availability.cycle == WEEK else nearest_weekly(resource.availability)
