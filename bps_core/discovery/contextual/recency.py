"""Processes drift, so recent cases weigh more, by as much as validation supports.

A rule has two eras. Cases that arrive from some date on follow the log weighted towards its recent cases, and earlier
ones follow what that leaves. So a model reproduces its whole log, and goes on as the log ended.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import wasserstein_distance

from bps_core.base.compiled import Array
from bps_core.discovery.prepared import Prepared
from bps_core.model.rules import Feature, Leaf, Rule, Split, map_leaves

_HALVINGS = (0, 1, 2, 4, 8, 16, 32)  # of a case's weight, from the log's last case to its first
_ORIGINS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_LEAST_GAIN = 0.02  # of the distance, for each step along the halvings
_MOST_FORGONE_GAIN = 0.15  # of the distance, for the sake of milder weights
_NEGLIGIBLE_DISTANCE = 0.01  # of the mean cycle time
_FEWEST_RECENT_CASES = 40  # that the weights must amount to
_LEAST_WEIGHT = 0.03
_MOST_VALIDATING_CASES = 8000


class Eras(NamedTuple):
    """The last era is the present. A log in which nothing changed has no other."""

    weights: Array  # by era and case
    since: float  # the present holds for the cases that arrive after this instant

    def of(self, arrivals: Array) -> Array:
        return (arrivals > self.since) * (len(self.weights) - 1)

    def rules(
        self, cases: Array, grow: Callable[[Array], Rule[Array]], leaf: Callable[[Array, Array], Leaf]
    ) -> list[Rule[Leaf]]:
        """One for each era, from some rows of which `cases` has the case.

        `grow` makes a tree for some of the rows, whose leaves hold places among those. `leaf` gets a leaf's rows
        and their weights, which average 1.
        """
        trees: dict[bytes, Rule[Array]] = {}

        def rule(weight: Array) -> Rule[Leaf]:
            # Rows that hardly count would shape the tree, and have leaves to themselves.
            rows = np.flatnonzero(weight >= _LEAST_WEIGHT * min(weight.max(), 1))
            if (key := rows.tobytes()) not in trees:
                trees[key] = map_leaves(grow(rows), rows.__getitem__)
            return map_leaves(trees[key], lambda own: leaf(own, weight[own] / weight[own].mean()))

        return [rule(weight[cases] + 1e-9) for weight in self.weights]

    def joined(self, rules: list[Rule[Leaf]]) -> Rule[Leaf]:
        return rules[0] if rules[0] == rules[-1] else Split(Feature.ARRIVAL, None, self.since, rules[-1], rules[0])


def eras(log: Prepared, halvings: int) -> Eras:
    edges = log.edges
    current = edges.trusted & ~edges.survivor
    current = current if (current & edges.whole).any() else edges.trusted
    recent = np.zeros(len(current))
    recent[current] = _weights(current.sum(), halvings)
    earlier = round((edges.trusted - recent).sum())
    if earlier == 0:
        return Eras(edges.weights()[None], -math.inf)
    since = math.ceil(log.events.arrival[edges.trusted][earlier - 1])
    return Eras(np.array([edges.weights(1 - recent), edges.weights(recent)]), since)


def validated_halvings(log: Prepared, waits: Array) -> int:
    """Those under which, at several origins, the earlier cases' total waits are like the later cases'.

    That takes no simulation, whose noise would drown the differences. A swing may pass, and a model is used further
    ahead than it is validated, so the mildest weights win that have half of the best gain. `waits` is by event.
    """
    events, edges = log.events, log.edges
    usable = edges.whole & ~edges.late & ~edges.survivor
    choices = [each for each in _HALVINGS if _weights(usable.sum(), each).sum() >= _FEWEST_RECENT_CASES]
    if len(choices) < 2:
        return 0
    totals = np.bincount(events.case, waits)[usable][:: -(-usable.sum() // _MOST_VALIDATING_CASES)]
    floor = _NEGLIGIBLE_DISTANCE * edges.age[usable].mean() + 1
    cuts = [round(origin * len(totals)) for origin in _ORIGINS]
    distances = [
        [wasserstein_distance(totals[:cut], totals[cut:], _weights(cut, each)) for cut in cuts] for each in choices
    ]
    loss = np.log(np.add(distances, floor)).mean(axis=1) + _LEAST_GAIN * np.arange(len(choices))
    return choices[np.argmax(loss <= loss.min() + min((loss[0] - loss.min()) / 2, _MOST_FORGONE_GAIN))]


def _weights(cases: int, halvings: int) -> Array:
    return 0.5 ** (halvings * np.arange(cases)[::-1] / max(cases, 1))
