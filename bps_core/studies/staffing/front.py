"""Fronts of cost against loss, both of which should be low."""

import math
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array

_SOFTENING = 0.25  # of the distance from the best loss to the median


class Segment(NamedTuple):
    """The costs above `low`, up to and with `high`."""

    low: float = -math.inf
    high: float = math.inf

    def holds(self, cost: Array) -> Array:
        return (self.low < cost) & (cost <= self.high)


def undominated(cost: Array, loss: Array) -> Array:
    """The places of those that are better than all that cost no more, from the cheapest on."""
    order = np.lexsort((loss, cost))
    return order[loss[order] < np.minimum.accumulate(np.append(math.inf, loss[order]))[:-1]]


def best_within(budgets: Array, cost: Array, loss: Array) -> Array:
    """The least loss that each budget buys; infinite if it buys nothing."""
    front = undominated(cost, loss)
    return np.append(math.inf, loss[front])[np.searchsorted(cost[front], budgets, side="right")]


def evened(loss: Array) -> Array:
    """Waiting falls by about the same factor with each further person, so this makes the steps of a front alike."""
    above = loss - loss.min()
    return np.log(above + _SOFTENING * (np.median(above) or above.mean() or 1.0))


def most_gaining(cost: Array, loss: Array, count: int, known: tuple[Array, Array] | None = None) -> list[int]:
    """The places of up to so many that, one after the other, add most to the area that the known ones dominate."""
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
