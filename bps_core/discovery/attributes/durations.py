"""Durations that depend on attributes: a factor on whatever the resource takes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.attributes.evidence import grow_with
from bps_core.discovery.contextual.context import Context
from bps_core.discovery.duty import rows_by
from bps_core.discovery.fitting import empirical
from bps_core.discovery.prepared import Prepared
from bps_core.model.distribution import Distribution
from bps_core.model.model import Model
from bps_core.model.rules import Rule, Split, leaves, map_leaves

_MOST_LEAVES = 16
_SHAPE_MEAN = 10_000.0  # seconds; large, since quantiles are rounded


class Factors(NamedTuple):
    rule: Rule[float]  # whose mean over the log is 1
    shape: Distribution  # of the durations once the factors are taken out


def learn_factors(log: Prepared, seconds: Array) -> dict[str, Factors]:
    """By activity, from each event's seconds of work. These count against their performer's mean.

    So a slow person who happens to get one kind of case does not make that kind slow.
    """
    events, context, factors = log.events, log.once(Context), {}
    for rows in rows_by(events.activity):
        who = np.unique(log.performer[rows], return_inverse=True)[1]
        usual = (np.bincount(who, seconds[rows]) / np.bincount(who))[who]
        rows, ratios = rows[usual > 0], seconds[rows][usual > 0] / usual[usual > 0]
        # The root, so that a few very long tasks do not decide the tree.
        known, targets = context.attributes(log.replay.enabled_by[rows]), np.sqrt(ratios)[:, None]
        tree = grow_with(known, events.case[rows], targets, most_leaves=_MOST_LEAVES)
        if isinstance(tree, Split):
            factors[events.activities[events.activity[rows[0]]]] = _factors(tree, ratios)
    return factors


def with_factors(model: Model, factors: dict[str, Factors]) -> Model:
    """Each resource keeps its mean. The spread that the factors now bring is taken out of its distribution."""
    by_task = {task.id: each for activity, each in factors.items() for task in model.process.tasks_named(activity)}
    durations = {
        task: {who: each.shape.scaled(time.mean / each.shape.mean) for who, time in model.durations[task].items()}
        for task, each in by_task.items()
    }
    rules = {task: each.rule for task, each in by_task.items()}
    return replace(model, durations=model.durations | durations, duration_factors=rules)


def _factors(tree: Rule[Array], ratios: Array) -> Factors:
    left = np.concatenate([ratios[rows] / ratios[rows].mean() for rows in leaves(tree) if ratios[rows].any()])
    return Factors(map_leaves(tree, lambda rows: round(float(ratios[rows].mean()), 4)), empirical(left * _SHAPE_MEAN))
