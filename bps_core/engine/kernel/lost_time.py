"""Take wrap-up, other work and vacations out of a resource's time on duty.

None of it is scheduled. It is worked out when a resource is next wanted, so an idle one costs nothing.
"""

import math

import numpy as np

from bps_core.base.compiled import inlined, rare
from bps_core.engine.kernel.duty import after_duty
from bps_core.engine.kernel.randomness import STAFF, WRAP_UP, derive
from bps_core.engine.kernel.sampling import draw, exponential
from bps_core.engine.kernel.tables import NONE, Tables
from bps_core.engine.kernel.world import World

_SHORTEST_VACATION = 1.0  # second, so that a row of them comes to an end


@inlined
def next_key(world: World, who: int) -> np.uint64:
    """Return the key for a resource's next draw."""
    world.workers[who].draws += 1
    return derive(derive(derive(world.run.key, STAFF), who), world.workers[who].draws)


@rare
def wrap_up(tables: Tables, world: World, who: int, key: np.uint64, now: float) -> None:
    """Keep a resource busy with wrap-up after the task that has this key."""
    worker, distribution = world.workers[who], tables.resources[who].wrap_up
    worker.free_from = max(worker.free_from, now)
    if distribution != NONE:
        length = draw(tables, distribution, derive(key, WRAP_UP))
        worker.free_from = after_duty(tables, world, who, worker.free_from, length)


@rare
def back_at(tables: Tables, world: World, who: int, now: float) -> float:
    """Return when a resource is done with all the wrap-up, vacations and other work that have come up by now."""
    resource, worker = tables.resources[who], world.workers[who]
    while worker.on_vacation and resource.vacation != NONE and worker.free_from < now:
        length = max(draw(tables, resource.vacation, next_key(world, who)), _SHORTEST_VACATION)
        worker.free_from = after_duty(tables, world, who, worker.free_from, length)
    worker.on_vacation = False
    while resource.other_work_gap > 0 and not worker.other_work_due > now:
        key, due = next_key(world, who), worker.other_work_due
        if math.isnan(due):
            due = now
        else:
            length = resource.other_work_spell * exponential(derive(key, 0), 0)
            worker.free_from = after_duty(tables, world, who, max(worker.free_from, due), length)
        gap = resource.other_work_gap * exponential(derive(key, 1), 0)
        worker.other_work_due = after_duty(tables, world, who, due, gap)
    return max(worker.free_from, now)
