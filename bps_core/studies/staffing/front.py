"""Finds Pareto fronts of cost against loss, both of which should be low."""

import math
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array

_SOFTENING = 0.25  # of the distance from the best loss to the median


class Segment(NamedTuple):
    """Covers the costs above `low`, up to and including `high`."""

    low: float = -math.inf
    high: float = math.inf

    def distance(self, cost: float) -> float:
        """Return how far a cost lies outside the segment, as a share of that cost. Inside it, that is 0."""
        return max(math.nextafter(self.low, math.inf) - cost, cost - self.high, 0) / max(cost, 1)


def undominated(cost: Array, loss: Array) -> Array:
    """Return the indices of the points that are better than all that cost no more, the cheapest first."""
    order = np.lexsort((loss, cost))
    return order[loss[order] < np.minimum.accumulate(np.append(math.inf, loss[order]))[:-1]]


def best_within(budgets: Array, cost: Array, loss: Array) -> Array:
    """Return the least loss that each budget buys. It is infinite if the budget buys nothing."""
    front = undominated(cost, loss)
    return np.append(math.inf, loss[front])[np.searchsorted(cost[front], budgets, side="right")]


def evened(loss: Array) -> Array:
    """Put losses on a log scale. Each further person cuts waiting by a factor, so a front's steps become alike."""
    above = loss - loss.min()
    return np.log(above + _SOFTENING * (np.median(above) or above.mean() or 1.0))


def most_gaining(cost: Array, loss: Array, count: int, known: tuple[Array, Array] | None = None) -> list[int]:
    """Greedily pick the indices of up to `count` points that add most to the hypervolume of the `known` ones."""
    if len(cost) == 0:
        return []
    known_cost, known_loss = known or (np.zeros(0), np.zeros(0))
    edges = np.unique(np.concatenate([cost, known_cost[(cost.min() < known_cost) & (known_cost < cost.max())]]))
    widths = np.diff(edges, append=edges[-1] + (np.ptp(edges) / count or 1.0))
    worst = np.concatenate([loss, known_loss]).max()
    steps = np.minimum(best_within(edges, known_cost, known_loss), worst + (np.ptp(loss) / count or 1.0))
    reach = (edges >= cost[:, None]) * widths
    chosen: list[int] = []
    while len(chosen) < count and (gains := (reach * np.maximum(steps - loss[:, None], 0)).sum(axis=1)).max() > 0:
        chosen.append(best := int(gains.argmax()))
        steps = np.where(edges >= cost[best], np.minimum(steps, loss[best]), steps)
    return chosen
