"""Learns the classical model of the multitasking paper: pools of like resources that are always on duty."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from bps_core.base.compiled import Array
from bps_core.discovery.evidence.log import Evidence
from bps_core.model.model import Model, Resource

_ALIKE = 0.5  # the correlation of two performers' activity counts above which they share a pool


def pooled_model(log: Evidence) -> Model:
    """Return a model in which each activity has one distribution, and goes to the pool that did it most."""
    events = log.events
    counts = np.zeros((len(log.performers), len(events.activities)))
    np.add.at(counts, (log.performer, events.activity), 1)
    pool = _pools(counts)
    done = np.zeros((pool.max() + 1, len(events.activities)))
    np.add.at(done, pool, counts)
    owner = done.argmax(axis=0)
    sizes = np.bincount(pool, [who.amount for who in log.performers]).astype(int).tolist()
    main = np.where(owner == np.arange(len(done))[:, None], done, 0).argmax(axis=1)
    resources = [
        Resource(f"pool_{number}", f"Pool for {events.activities[main[number]]}", amount=size)
        for number, size in enumerate(sizes)
    ]
    return log.model(resources, owner[events.activity], events.end - events.start)


def _pools(counts: Array) -> Array:
    with np.errstate(invalid="ignore", divide="ignore"):  # who does everything equally often correlates with nobody
        return connected_components(np.atleast_2d(np.corrcoef(counts)) > _ALIKE, directed=False)[1]
