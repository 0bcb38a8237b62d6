"""Draw arrivals gap by gap, and samples of a distribution."""

import numpy as np

from bps_core.base.compiled import Array, kernel
from bps_core.engine.kernel.duty import walk
from bps_core.engine.kernel.randomness import ARRIVALS, derive
from bps_core.engine.kernel.sampling import draw
from bps_core.engine.kernel.tables import Tables
from bps_core.engine.kernel.world import World


@kernel
def arrive_by_gaps(tables: Tables, world: World, now: float, times: Array, count: int) -> tuple[int, float]:
    """Fill `times` from `count` on until the phase ends. Return the new count, and when the next case is due.

    The first distribution is that of the gaps, and the first resource has the arrival calendar.
    """
    key, until, closes = derive(world.run.key, ARRIVALS), world.run.until, now
    while count < len(times) and now < until:
        if now >= closes:
            _, now, _, _, closes = walk(tables, world, 0, 0, now, 0.0, until)
        if now < until:
            times[count] = now
            now += draw(tables, 0, derive(key, count))
            count += 1
    return count, now


@kernel
def draw_many(tables: Tables, distribution: int, seed: np.uint64, values: Array) -> None:
    for index in range(len(values)):
        values[index] = draw(tables, distribution, derive(seed, index))
