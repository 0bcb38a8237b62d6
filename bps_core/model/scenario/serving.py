"""Change how waiting work is served. Each function takes the tasks, the new value, and the selected cases."""

from dataclasses import replace
from typing import Any

from bps_core.base.clock import HOUR
from bps_core.base.errors import InputError
from bps_core.model.distribution import exponential, fixed
from bps_core.model.model import Model
from bps_core.model.process import Node
from bps_core.model.rules import map_leaves
from bps_core.model.scenario import form
from bps_core.model.scenario.cases import Cases
from bps_core.model.scenario.work import tasks_named
from bps_core.model.service import DISCIPLINES, Batching, Firing, Patience, PriorityClass


def with_order(model: Model, tasks: list[Node], order: str, _: Cases) -> Model:
    return replace(model, disciplines=model.disciplines | {task.id: DISCIPLINES[order] for task in tasks})


def with_priority(model: Model, tasks: list[Node], level: int | None, cases: Cases) -> Model:
    """Set the priority of these tasks and cases. No level, for all cases, removes every priority at the tasks."""
    ids, everywhere = tuple(task.id for task in tasks), tuple(task.id for task in model.process.tasks)
    kept = []
    for old in model.priorities:
        if old.condition != cases.condition and not (cases.are_all and level is None):
            kept.append(old)
        elif elsewhere := tuple(task for task in old.tasks or everywhere if task not in (ids or everywhere)):
            kept.append(replace(old, tasks=elsewhere))
    added = [] if level is None else [PriorityClass(level, cases.condition, ids)]
    return replace(model, priorities=(*kept, *added))


def with_batches(model: Model, tasks: list[Node], batch: form.Batch | None, _: Cases) -> Model:
    """Set how the tasks are batched. What the change leaves out stays as the model has it."""
    if batch is None:
        return replace(model, batching=_without(model.batching, tasks))
    size = batch.size
    firings = [Firing(size, size)] if size else []
    firings += [] if batch.age is None else [Firing(most=size, oldest=batch.age)]
    for time in batch.at or ([0.0] if batch.days else []):
        firings.append(Firing(most=size, hours=(time / HOUR, time / HOUR), weekdays=batch.days or tuple(range(7))))

    def changed(old: Batching) -> Batching:
        if not (firings or old.firings or old.sizes):
            raise InputError("Nothing releases the batch. Give it a size, an age or a time.")
        old = replace(old, firings=tuple(firings), sizes={}, alone=0.0) if firings else old
        factors = old.factors if batch.scale is None else {2: batch.scale}
        parallel = old.parallel if batch.parallel is None else batch.parallel
        shared = old.shared if batch.shared is None else batch.shared
        return replace(old, factors=factors, parallel=parallel, shared=shared)

    batching = {task.id: changed(model.batching.get(task.id, Batching())) for task in tasks}
    return replace(model, batching=model.batching | batching)


def with_patience(model: Model, tasks: list[Node], given: form.Patience | None, _: Cases) -> Model:
    if given is None:
        return replace(model, patience=_without(model.patience, tasks))

    def changed(task: Node) -> Patience:
        old = model.patience.get(task.id)
        if given.time is not None or given.mean is not None:
            time = exponential(given.mean or 0.0) if given.time is None else fixed(given.time)
            old = Patience(time, old.then if old else None)
        if old is None:
            raise InputError(f"Nobody gives up at the {task} so far. Give a `time` or a `mean`.")
        then = tasks_named(model.process, given.then)[0].id if given.then else old.then
        return Patience(map_leaves(old.time, lambda time: time.scaled(given.scale)), then)

    return replace(model, patience=model.patience | {task.id: changed(task) for task in tasks})


def with_fixed_cost(model: Model, tasks: list[Node], cost: float, _: Cases) -> Model:
    return replace(model, fixed_costs=model.fixed_costs | {task.id: cost for task in tasks})


def _without(by_task: dict[str, Any], tasks: list[Node]) -> dict[str, Any]:
    return {task: value for task, value in by_task.items() if all(task != other.id for other in tasks)}
