"""Turn a model into the arrays that the kernel reads."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from bps_core.base.clock import HOUR, wall_day
from bps_core.base.compiled import Array, Records
from bps_core.engine.building.assignments import Assigner
from bps_core.engine.building.batching import batching_tables
from bps_core.engine.building.diagram import diagram_tables
from bps_core.engine.building.numbering import Numbering
from bps_core.engine.building.pool import Pool, as_records
from bps_core.engine.building.staff import add_kinds, resource_tables, skill_tables
from bps_core.engine.kernel.bundle import empty_bundle
from bps_core.engine.kernel.tables import ASSIGNMENT, DISTRIBUTION, RULE, SETTINGS, STEP, Decision, Tables, Timing
from bps_core.model.availability import Calendar
from bps_core.model.distribution import Distribution, fixed
from bps_core.model.model import Allocation, Branching, Model, Resource
from bps_core.model.process import Kind
from bps_core.model.waits import Timer, Wait

_NO_TIME = fixed(0.0)
_NO_TABLES = empty_bundle(Tables)
_CLOCK_PARTS = 2048


def build_tables(numbering: Numbering, model: Model) -> Tables:
    """Build the tables for one of the numbering's phases."""
    pool, diagram = Pool(numbering), diagram_tables(numbering)
    assigner, nodes = Assigner(pool), diagram.nodes
    _add_routing(model, pool, nodes, diagram.flows)
    _add_service(model, pool, nodes)
    _add_priorities(model, pool, nodes)
    assigner.add(model.global_attributes)
    for node, assignments in ({model.process.start.id: model.case_attributes} | model.event_attributes).items():
        row = nodes[numbering.nodes[node]]
        row["first_assignment"], row["assignments"] = assigner.add(assignments)
    resources, periods = resource_tables(model.members, pool, bool(model.holidays))
    skills, shares = skill_tables(model, pool, nodes, resources)
    add_kinds(model, pool, nodes, skills)
    batchings, firings = batching_tables(model, pool)
    counts = len(numbering.attributes), len(model.global_attributes), len(numbering.activities)
    flags = model.one_at_a_time, model.tosses_per_request, len(diagram.reach) > 0, any(model.disciplines.values())
    settings = (model.allocation, *counts, pool.rule(model.deadline, pool.number), nodes["kinds"].sum(), *flags)
    return Tables(
        settings=np.array(settings, SETTINGS),
        **diagram._asdict(),
        rules=as_records(pool.rules, RULE),
        text_sets=np.frombuffer(pool.text_sets, np.uint8),
        distributions=as_records(pool.distributions, DISTRIBUTION),
        numbers=np.array(pool.numbers, float),
        assignments=np.array(assigner.assignments, ASSIGNMENT),
        steps=np.array(assigner.steps, STEP),
        batchings=batchings,
        firings=firings,
        skills=skills,
        shares=shares,
        resources=resources,
        periods=periods,
        holidays=np.array(sorted(map(wall_day, model.holidays)), np.int64),
        wait_stretch=np.array(model.wait_stretch, float).ravel(),
        **_clock_tables(model.wait_clock),
    )


@lru_cache(maxsize=8)
def _clock_tables(paces: tuple[float, ...]) -> dict[str, Array]:
    if not paces:
        return {"wait_clock": np.empty(0), "wait_hours": np.empty(0, np.uint8)}
    clock = np.cumsum([0.0, *paces]) * HOUR
    starts = (np.arange(_CLOCK_PARTS) - 0.01) * clock[-1] / _CLOCK_PARTS  # a little early, for rounding
    return {"wait_clock": clock, "wait_hours": np.searchsorted(clock[1:-1], starts).astype(np.uint8)}


def sampling_tables(distribution: Distribution, calendar: Calendar) -> Tables:
    """Build tables that hold only one distribution, and one resource with the calendar."""
    pool = Pool(Numbering(()))
    pool.distribution(distribution)
    resources, periods = resource_tables([Resource("", "", calendar)], pool)
    distributions, numbers = as_records(pool.distributions, DISTRIBUTION), np.array(pool.numbers, float)
    return replace(_NO_TABLES, resources=resources, periods=periods, distributions=distributions, numbers=numbers)


def _add_routing(model: Model, pool: Pool, nodes: Records, flows: Records) -> None:
    process, numbering = model.process, pool.numbering
    routing, decision, delay = nodes["routing"], nodes["decision"], nodes["delay"]
    for gateway in process.decisions:
        at, exits = numbering.nodes[gateway.id], [flow.id for flow in process.exits[gateway.id]]
        if gateway.id not in model.branching:
            decision[at] = Decision.RACE
            continue

        def add_chances(branching: Branching, exits: list[str] = exits) -> int:
            return pool.listed([branching.get(flow, 0.0) for flow in exits])

        routing[at] = pool.rule(model.routing.get(gateway.id, model.branching[gateway.id]), add_chances)
    for flow, condition in model.conditions.items():
        verdicts = (pool.leaf(pool.number(verdict)) for verdict in (1.0, 0.0))
        flows["condition"][numbering.flows[flow]] = pool.condition(condition, *verdicts)
        siblings = [numbering.flows[other.id] for other in process.exits[process.flows[flow].source]]
        flows["among_conditions"][siblings] = True
    for timer in process.of_kind(Kind.TIMER):
        if (time := model.timer(timer)) and time != _NO_TIME:
            delay[numbering.nodes[timer.id]] = pool.distribution(time)


def _add_service(model: Model, pool: Pool, nodes: Records) -> None:
    process, numbering = model.process, pool.numbering

    def fill(field: str, values: Iterable[tuple[str, float]]) -> None:
        for task, value in values:
            nodes[field][numbering.nodes[task]] = value

    fill("continuity", model.continuity.items())
    fill("discipline", model.disciplines.items())
    nodes["by_shares"] = model.allocation >= Allocation.SHARES
    fill("by_shares", ((task, False) for task in model.shared_queues))
    fill("turn", ((task, pool.rule(rule, pool.number)) for task, rule in model.turns.items()))
    fill("batching", ((task, number) for number, task in enumerate(numbering.batchings)))
    for task, rule in model.waits.items():
        nodes["wait"][numbering.nodes[task]] = pool.rule(rule, partial(_add_wait, pool, task in model.exact_waits))
    fill("duration_factor", ((task, pool.rule(rule, pool.number)) for task, rule in model.duration_factors.items()))
    instances = {task.id: fixed(task.instances) for task in process.tasks if task.instances} | model.instances
    fill("instances", ((task, pool.distribution(count)) for task, count in instances.items()))
    for task, patience in model.patience.items():
        row = nodes[numbering.nodes[task]]
        row["patience"] = pool.rule(patience.time, pool.distribution)
        if patience.then:
            entries = [numbering.flows[flow.id] for flow in process.entries[patience.then]]
            row["way_out"], row["way_out_flow"] = numbering.nodes[patience.then], [*entries, len(process.flows)][0]


def _add_wait(pool: Pool, is_exact: bool, wait: Wait) -> int:
    if not isinstance(wait, Timer):
        return pool.listed([pool.distribution(wait), Timing.DELAY if is_exact else Timing.OUTSIDE, 1.0])
    timing = Timing.UNTIL_AGE if wait.until_age else Timing.DELAY
    return pool.listed([pool.distribution(wait.time), timing, wait.factor])


def _add_priorities(model: Model, pool: Pool, nodes: Records) -> None:
    levels = sorted({priority.level for priority in model.priorities})
    ranks = [pool.leaf(pool.number(rank)) for rank in range(len(levels) + 1)]
    for task in model.process.tasks if levels else ():
        rule = ranks[-1]
        for priority in sorted(model.priorities, key=lambda priority: -priority.level):
            if not priority.tasks or task.id in priority.tasks:
                rule = pool.condition(priority.condition, ranks[levels.index(priority.level)], rule)
        nodes["priority"][pool.numbering.nodes[task.id]] = rule
