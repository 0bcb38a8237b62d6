"""Build the tables of batches and their firing rules."""

import math
from collections.abc import Iterator

import numpy as np

from bps_core.base.clock import HOUR
from bps_core.base.compiled import Records
from bps_core.engine.building.pool import Pool, Row
from bps_core.engine.kernel.tables import BATCHING, FIRING, NONE
from bps_core.model.model import Model
from bps_core.model.service import Batching, Firing

_UNBOUNDED = 2**30
_NO_BATCHES = Batching(alone=1.0)


def batching_tables(model: Model, pool: Pool) -> tuple[Records, Records]:
    batchings: list[Row] = []
    firings: list[Row] = []
    for task in pool.numbering.batchings:
        batching = model.batching.get(task, _NO_BATCHES)
        rows = [row for firing in batching.firings for row in _rows(firing)]
        sizes = pool.choice(batching.sizes.items()) if batching.sizes and not rows else NONE
        factors = [batching.factor(size) for size in range(1, max(batching.factors, default=1) + 1)]
        where = len(firings), len(rows), sizes, pool.listed(factors), len(factors)
        batchings.append((batching.alone, *where, batching.parallel, batching.shared))
        firings += rows
    return np.array(batchings, BATCHING), np.array(firings, FIRING)


def _rows(firing: Firing) -> Iterator[Row]:
    """Yield a firing rule's rows. A limit on a wait gets a row of its own, for a batch of any size."""
    clock, most = (firing.hours[0] * HOUR, firing.hours[1] * HOUR), firing.most or _UNBOUNDED
    weekdays = sum(1 << day for day in set(firing.weekdays))
    yield firing.oldest, firing.newest, *clock, firing.size, most, weekdays
    if firing.oldest_limit < math.inf:
        yield firing.oldest_limit, 0.0, *clock, 1, most, weekdays
    if firing.newest_limit < math.inf:
        yield 0.0, firing.newest_limit, *clock, 1, most, weekdays
