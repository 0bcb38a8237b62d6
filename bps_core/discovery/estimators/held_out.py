"""Scoring decision trees on the cases after an origin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.estimators.estimator import Period
from bps_core.discovery.evidence.context import context_of
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.trees import variance
from bps_core.model.rules import Feature, map_leaves

_MOST_TREES, _MOST_ROWS = 6, 6000  # the trees with most to explain, and their latest rows, decide for all


class Task(NamedTuple):
    """What one tree predicts: a row of targets at each of some moments."""

    moments: Array
    targets: Array


def squared_errors(
    log: Evidence, tasks: Sequence[Task], features: Sequence[Feature], attributes: Sequence[str], period: Period
) -> Array:
    """Grow trees on what was known at the origin, and return their squared error for a mean case of each block."""
    context, errors = context_of(log), np.zeros(len(period.blocks))
    known_at = np.concatenate([log.events.end, log.events.arrival])
    is_later = np.any(period.blocks, axis=0)[log.replay.case]
    for moments, targets in sorted(tasks, key=lambda task: -task.targets.size * variance(task.targets))[:_MOST_TREES]:
        earlier, later = np.flatnonzero(known_at[moments] < period.at)[-_MOST_ROWS:], np.flatnonzero(is_later[moments])
        if len(earlier) and len(later):
            tree = context.grow(moments[earlier], targets[earlier], features, attributes)
            means = map_leaves(tree, lambda rows, seen=targets[earlier]: seen[rows].mean(axis=0))  # type: ignore[misc]
            squares = ((context.predict(means, moments[later]) - targets[later]) ** 2).sum(axis=1)
            errors += [squares[block[log.replay.case[moments[later]]]].sum() / block.sum() for block in period.blocks]
    return errors
