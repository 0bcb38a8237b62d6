"""Changes to how waiting work is served. Each takes the tasks, the value, and the cases that the change is about."""

from dataclasses import replace
from typing import Any

from bps_core.base.clock import HOUR
from bps_core.base.errors import InputError
from bps_core.model.distribution import exponential, fixed
from bps_core.model.formats.calendar_json import time_of_day
from bps_core.model.formats.stored import known
from bps_core.model.model import Model
from bps_core.model.process import Node
from bps_core.model.rules import map_leaves
from bps_core.model.scenario import values
from bps_core.model.scenario.cases import Cases
from bps_core.model.scenario.work import tasks_named
from bps_core.model.service import DISCIPLINES, Batching, Firing, Patience, PriorityClass

_LARGEST_BATCH = 10**6


def with_order(model: Model, tasks: list[Node], value: Any, _: Cases) -> Model:
    discipline = DISCIPLINES[known("-".join(values.texts(value)[0].lower().split()), DISCIPLINES, "order")]
    return replace(model, disciplines=model.disciplines | {task.id: discipline for task in tasks})


def with_priority(model: Model, tasks: list[Node], value: Any, cases: Cases) -> Model:
    """It replaces the class of just this work. `none` for all cases ends every class at these tasks."""
    ids, everywhere = tuple(task.id for task in tasks), tuple(task.id for task in model.process.tasks)
    kept = []
    for each in model.priorities:
        if each.condition != cases.condition and not (cases.are_all and values.is_none(value)):
            kept.append(each)
        elif elsewhere := tuple(task for task in each.tasks or everywhere if task not in (ids or everywhere)):
            kept.append(replace(each, tasks=elsewhere))
    added = [] if values.is_none(value) else [PriorityClass(values.count(value, 10**6, least=0), cases.condition, ids)]
    return replace(model, priorities=(*kept, *added))


def with_batches(model: Model, tasks: list[Node], value: Any, _: Cases) -> Model:
    """A size, an age and a time of day each release the batch, whichever comes first."""
    if values.is_none(value):
        return replace(model, batching=_without(model.batching, tasks))
    keys = ("size", "age", "at", "days", "parallel", "shared", "scale")
    given = values.mapping({"size": value} if isinstance(value, str) else value, keys, "{size: 5, age: 4h}")
    size = values.count(given["size"], _LARGEST_BATCH) if "size" in given else None
    firings = [Firing(size, size)] if size else []
    firings += [Firing(most=size, oldest=values.seconds(given["age"]))] if "age" in given else []
    days = tuple(values.weekdays(given.get("days", "Mon-Sun")))
    for text in values.texts(given.get("at", "00:00")) if "at" in given or "days" in given else ():
        hour = time_of_day(text) / HOUR
        firings.append(Firing(most=size, hours=(hour, hour), weekdays=days))

    def changed(old: Batching) -> Batching:
        if not (firings or old.firings or old.sizes):
            raise InputError("Nothing releases the batch. Give it a size, an age or a time.")
        old = replace(old, firings=tuple(firings), sizes={}, alone=0.0) if firings else old
        factors = {2: values.number(given["scale"])} if "scale" in given else old.factors
        parallel, shared = (values.flag(given.get(key, getattr(old, key))) for key in ("parallel", "shared"))
        return replace(old, factors=factors, parallel=parallel, shared=shared)

    return replace(
        model, batching=model.batching | {each.id: changed(model.batching.get(each.id, Batching())) for each in tasks}
    )


def with_patience(model: Model, tasks: list[Node], value: Any, _: Cases) -> Model:
    if values.is_none(value):
        return replace(model, patience=_without(model.patience, tasks))
    keys = ("time", "mean", "scale", "then")
    given = values.mapping({"time": value} if isinstance(value, str) else value, keys, "{mean: 5m, then: Hang up}")

    def changed(task: Node) -> Patience:
        old = model.patience.get(task.id)
        if "time" in given or "mean" in given:
            time = (
                fixed(values.seconds(given["time"])) if "time" in given else exponential(values.seconds(given["mean"]))
            )
            old = Patience(time, old.then if old else None)
        if old is None:
            raise InputError(f"Nobody gives up at the {task} so far. Give a `time` or a `mean`.")
        then = tasks_named(model.process, given["then"])[0].id if "then" in given else old.then
        return Patience(map_leaves(old.time, lambda time: time.scaled(values.number(given.get("scale", 1)))), then)

    return replace(model, patience=model.patience | {task.id: changed(task) for task in tasks})


def with_fixed_cost(model: Model, tasks: list[Node], value: Any, _: Cases) -> Model:
    return replace(model, fixed_costs=model.fixed_costs | {task.id: values.number(value) for task in tasks})


def _without(by_task: dict[str, Any], tasks: list[Node]) -> dict[str, Any]:
    return {task: each for task, each in by_task.items() if all(task != other.id for other in tasks)}
