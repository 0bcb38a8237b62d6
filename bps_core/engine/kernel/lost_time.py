"""Time on duty that goes to wrap-up, other work and vacations.

None of it has appointments. It is worked out when a resource is next wanted, so an idle one costs nothing.
"""

import math

import numpy as np

from bps_core.base.compiled import inlined, rare
from bps_core.engine.kernel.duty import after_duty
from bps_core.engine.kernel.randomness import HABITS, WRAP_UP, derive
from bps_core.engine.kernel.sampling import draw, exponential
from bps_core.engine.kernel.tables import NONE, Tables
from bps_core.engine.kernel.world import World

_SHORTEST_VACATION = 1.0  # second, so that a row of them comes to an end


@inlined
def next_key(world: World, who: int) -> np.uint64:
    """For the next of a resource's own draws."""
    world.workers[who].draws += 1
    return derive(derive(derive(world.run.key, HABITS), who), world.workers[who].draws)


@rare
def wrap_up(tables: Tables, world: World, who: int, key: np.uint64, now: float) -> None:
    """After a task, whose key this is."""
    worker, distribution = world.workers[who], tables.resources[who].wrap_up
    worker.free_from = max(worker.free_from, now)
    if distribution != NONE:
        worker.free_from = after_duty(
            tables, world, who, worker.free_from, draw(tables, distribution, derive(key, WRAP_UP))
        )


@rare
def back_at(tables: Tables, world: World, who: int, now: float) -> float:
    """When a resource is through with all that has claimed it up to now."""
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
        worker.other_work_due = after_duty(
            tables, world, who, due, resource.other_work_gap * exponential(derive(key, 1), 0)
        )
    return max(worker.free_from, now)
