"""Evaluate rules for a case, to find which exit it takes and how long it waits."""

import math

import numpy as np

from bps_core.base.clock import HOUR, WEEK
from bps_core.base.compiled import Record, called, inlined, rare
from bps_core.engine.kernel.features import feature_value
from bps_core.engine.kernel.randomness import DELAY, ROUTE, along, derive, uniform
from bps_core.engine.kernel.sampling import draw
from bps_core.engine.kernel.tables import ATTRIBUTE, NONE, Decision, Tables, Timing
from bps_core.engine.kernel.world import World

AGE_DRAWS = 20  # further draws, to find an age that the case has not passed


@inlined
def leaf(tables: Tables, world: World, root: int, case: int, now: float) -> int:
    rule = tables.rules[root]
    return rule.then if rule.feature == NONE else _descend(tables, world, root, case, now)


@called
def _descend(tables: Tables, world: World, root: int, case: int, now: float) -> int:
    rule = tables.rules[root]
    while rule.feature != NONE:
        if rule.feature == ATTRIBUTE:
            value = world.values[place_of(tables, rule.subject, case)]
        else:
            value = feature_value(world, tables.settings.activities, rule.feature, rule.subject, case, now)
        passes = (rule.low < value) & (value <= rule.high)
        if rule.among != NONE:
            bit = int(value - rule.low) if passes else 0
            passes &= tables.text_sets[rule.among + (bit >> 3)] >> (bit & 7) & 1 == 1
        rule = tables.rules[rule.then if passes else rule.otherwise]
    return rule.then


@inlined
def number(tables: Tables, world: World, root: int, case: int, now: float) -> float:
    return tables.numbers[leaf(tables, world, root, case, now)]


@inlined
def place_of(tables: Tables, attribute: int, case: int) -> int:
    """Return the index of a case's attribute in the world's `values`."""
    settings = tables.settings
    return attribute if attribute < settings.global_attributes else (case + 1) * settings.attributes + attribute


@inlined
def one_exit(tables: Tables, world: World, gateway: Record, case: int, key: np.uint64, now: float) -> int:
    """Return the flow that an exclusive gateway takes, or an inclusive one whose coins have all failed."""
    if gateway.decision == Decision.RACE:
        return _first_to_end(tables, gateway, key)
    first_chance = leaf(tables, world, gateway.routing, case, now)
    if tables.flows[gateway.first_exit].among_conditions:
        flow = _by_conditions(tables, world, gateway, first_chance, case, key, now)
        if flow != NONE:
            return flow
    total = 0.0
    for branch in range(gateway.exits):
        total += tables.numbers[first_chance + branch]
    rest, chosen = uniform(key, ROUTE) * total, 0
    for branch in range(gateway.exits - 1):
        rest -= tables.numbers[first_chance + branch]
        chosen += rest > 0
    return gateway.first_exit + chosen


@rare
def holds(tables: Tables, world: World, flow: int, case: int, now: float) -> bool:
    """Tell whether a flow has a condition that holds."""
    condition = tables.flows[flow].condition
    return condition != NONE and number(tables, world, condition, case, now) > 0


@rare
def _by_conditions(
    tables: Tables, world: World, gateway: Record, first_chance: int, case: int, key: np.uint64, now: float
) -> int:
    """Draw among the exits whose conditions hold. If none does, return the default flow, or else NONE."""
    chosen, total = NONE, 0.0
    for branch in range(gateway.exits):
        flow = gateway.first_exit + branch
        if holds(tables, world, flow, case, now):
            chance = max(tables.numbers[first_chance + branch], 1e-300)
            total += chance
            chosen = flow if uniform(derive(key, ROUTE), branch) * total < chance else chosen
        elif tables.flows[flow].is_default and total == 0:
            chosen = flow
    return chosen


@rare
def _first_to_end(tables: Tables, gateway: Record, key: np.uint64) -> int:
    """Return the exit whose timer would end first. Each is drawn with the key that it will be drawn with again."""
    winner, soonest = gateway.first_exit, math.inf
    for flow in range(gateway.first_exit, gateway.first_exit + gateway.exits):
        delay = timer_end(tables, tables.nodes[tables.flows[flow].target], along(key, flow), 0.0)
        if delay < soonest:
            winner, soonest = flow, delay
    return winner


@inlined
def timer_end(tables: Tables, timer: Record, key: np.uint64, now: float) -> float:
    return now if timer.delay == NONE else now + draw(tables, timer.delay, derive(key, DELAY))


@called
def wait_end(tables: Tables, world: World, task: Record, case: int, key: np.uint64, now: float) -> float:
    """Return when the outside wait ends, for a task that is enabled now."""
    place, key = leaf(tables, world, task.wait, case, now), derive(key, DELAY)
    time, timing, factor = int(tables.numbers[place]), int(tables.numbers[place + 1]), tables.numbers[place + 2]
    wait, age, pace = draw(tables, time, key), now - world.cases[case].arrival, world.cases[case].pace
    if timing == Timing.DELAY:
        return now + factor * wait
    if timing == Timing.UNTIL_AGE:
        for attempt in range(AGE_DRAWS):
            if wait < age:
                wait = draw(tables, time, derive(key, -2 - attempt))
        return now + factor * max(wait - age, 0.0)
    wait = pace * _stretched(tables, age / pace, wait)
    return now + wait if wait <= 0 or len(tables.wait_clock) == 0 else _on_clock(tables, world.run.offset, now, wait)


@inlined
def _stretched(tables: Tables, age: float, wait: float) -> float:
    """Return how long a wait takes if each part of it is multiplied by the factor for the case's age by then."""
    reached, factor = age, 1.0
    for place in range(0, len(tables.wait_stretch), 2):
        room = max(tables.wait_stretch[place] - reached, 0.0)
        if room > wait * factor:
            break
        reached, wait, factor = reached + room, wait - room / factor, tables.wait_stretch[place + 1]
    return reached - age + wait * factor


@inlined
def _on_clock(tables: Tables, offset: float, now: float, wait: float) -> float:
    clock = tables.wait_clock
    week_start = math.floor((now + offset) / WEEK) * WEEK - offset
    hours = min(max(now - week_start, 0.0) / HOUR, 168 - 1e-9)
    hour = int(hours)
    target = clock[hour] + (hours - hour) * (clock[hour + 1] - clock[hour]) + wait
    weeks = math.floor(target / clock[168])
    target -= weeks * clock[168]
    parts = len(tables.wait_hours)
    hour = int(tables.wait_hours[min(max(int(target * (parts / clock[168])), 0), parts - 1)])
    while hour < 167 and clock[hour + 1] <= target:
        hour += 1
    within = (target - clock[hour]) / max(clock[hour + 1] - clock[hour], 1e-9)
    return max(now, week_start + weeks * WEEK + (hour + within) * HOUR)
