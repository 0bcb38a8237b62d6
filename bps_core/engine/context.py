"""Rules that look at a case's context: which way it goes, and how long it waits."""

import math

import numpy as np

from bps_core.base.clock import DAY, HOUR, WEEK
from bps_core.base.compiled import Array, Record, called, inlined
from bps_core.engine.chance import DELAY, ROUTE, derive, draw, uniform
from bps_core.engine.records import NONE, Tables, World
from bps_core.model.rules import Feature


@inlined
def leaf(tables: Tables, world: World, root: int, case: int, now: float) -> int:
    rule = tables.rules[root]
    while rule.feature != NONE:
        rule = tables.rules[rule.then if _feature(world, rule, case, now) > rule.above else rule.otherwise]
    return rule.then


@inlined
def _feature(world: World, rule: Record, index: int, now: float) -> float:
    run, case = world.run[0], world.cases[index]
    if rule.feature == Feature.LAST_ACTIVITY:
        return 1.0 if case.last_activity == rule.activity else 0.0
    if rule.feature == Feature.TIMES_DONE:
        return float(world.done[index, rule.activity])
    if rule.feature == Feature.AGE:
        return (now - case.arrival) / case.pace
    if rule.feature == Feature.LAST_WAIT:
        return case.last_wait / case.pace
    if rule.feature == Feature.ARRIVAL:
        return case.arrival
    if rule.feature == Feature.STEPS:
        return float(case.steps)
    if rule.feature == Feature.WORK_IN_PROGRESS:
        return float(run.open)
    days = math.floor((now + run.offset) / DAY)
    return (now + run.offset - days * DAY) / HOUR if rule.feature == Feature.HOUR else float(days % 7)


@inlined
def choose_exit(tables: Tables, gateway: Record, first_chance: int, key: np.uint64) -> int:
    """One exit of a gateway, in proportion to the chances."""
    total = 0.0
    for branch in range(gateway.exits):
        total += tables.chances[first_chance + branch]
    lot, chosen = uniform(key, ROUTE) * total, 0
    for branch in range(gateway.exits - 1):
        lot -= tables.chances[first_chance + branch]
        chosen += lot > 0
    return gateway.first_exit + chosen


@inlined
def timer_end(tables: Tables, timer: Record, key: np.uint64, now: float) -> float:
    if timer.delay == NONE:
        return now
    return now + draw(tables.distributions[timer.delay], tables.quantiles, derive(key, DELAY))


@inlined
def ready_time(tables: Tables, world: World, task: Record, case: int, key: np.uint64, now: float) -> float:
    """When a task that is enabled now has sat out its wait."""
    if task.rule == NONE:
        return now
    distribution = tables.distributions[leaf(tables, world, task.rule, case, now)]
    wait = world.cases[case].pace * draw(distribution, tables.quantiles, derive(key, DELAY))
    if wait <= 0 or len(tables.wait_clock) == 0:
        return now + wait
    return _on_wait_clock(tables.wait_clock, world.run[0].offset, now, wait)


@called
def _on_wait_clock(clock: Array, offset: float, now: float, wait: float) -> float:
    week_start = math.floor((now + offset) / WEEK) * WEEK - offset
    hours = min(max(now - week_start, 0.0) / HOUR, 168 - 1e-9)
    hour = int(hours)
    target = clock[hour] + (hours - hour) * (clock[hour + 1] - clock[hour]) + wait
    weeks = math.floor(target / clock[168])
    target -= weeks * clock[168]
    hour = 0
    for stride in (128, 64, 32, 16, 8, 4, 2, 1):
        hour += stride * (clock[min(hour + stride, 168)] <= target)
    hour = min(hour, 167)
    within = (target - clock[hour]) / max(clock[hour + 1] - clock[hour], 1e-9)
    return max(now, week_start + weeks * WEEK + (hour + within) * HOUR)
