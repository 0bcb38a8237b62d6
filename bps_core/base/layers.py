"""Lays a weighted graph out in layers, after Sugiyama, Tagawa and Toda, for process maps and BPMN diagrams.

Heavy edges point down and run straight. An edge that passes a layer gets a place of its own in it.
"""

import heapq
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

Node = TypeVar("Node", bound=Hashable)
Weights = dict[Hashable, dict[Hashable, float]]  # from each node to its neighbours

_SWEEPS, _ROUGH_SWEEPS = 12, 2
GAP = 22.0  # between neighbours in a layer


class Place(NamedTuple):
    x: float  # of the middle
    layer: int


@dataclass(frozen=True)
class Layout(Generic[Node]):
    places: dict[Node, Place]
    routes: dict[tuple[Node, Node], list[Place]]  # from the source to the target, with a place in each layer between
    width: float
    layers: int


class _Passage(NamedTuple):
    edge: tuple[Hashable, Hashable]
    layer: int


def lay_out(
    widths: Mapping[Node, float],
    edges: Mapping[tuple[Node, Node], float],
    first: Node,
    last: Node | None = None,
    *,
    rough: bool = False,
) -> Layout[Node]:
    """Place the nodes, with `first` and `last` in layers of their own. An edge from a node to itself gets no route.

    A `rough` layout is quick for thousands of edges: it makes fewer sweeps, and keeps no room for passing edges.
    """
    edges = {pair: weight for pair, weight in edges.items() if pair[0] != pair[1]}
    layer: dict[Hashable, int] = dict(_layers(list(widths), edges, first, last).items())
    above: Weights = defaultdict(dict)
    below: Weights = defaultdict(dict)
    chains = {}
    for (source, target), weight in edges.items():
        step = 1 if layer[target] > layer[source] else -1
        passed = () if rough else range(layer[source] + step, layer[target], step)
        passages = [_Passage((source, target), number) for number in passed]
        layer |= {passage: passage.layer for passage in passages}
        chains[source, target] = chain = [source, *passages, target]
        for upper, lower in pairwise(chain[::step]):
            # A long edge is easier to follow if it is straight, however light it is.
            pull = 1.5 if isinstance(upper, _Passage) and isinstance(lower, _Passage) else weight + 0.05
            below[upper][lower] = above[lower][upper] = below[upper].get(lower, 0) + pull
    rows: list[list[Hashable]] = [[] for _ in range(max(layer.values()) + 1)]
    for node, number in layer.items():
        rows[number].append(node)
    sweeps = _ROUGH_SWEEPS if rough else _SWEEPS
    wide: dict[Hashable, float] = defaultdict(float, widths.items())
    x = _spread(_untangled(rows, above, below, sweeps), wide, above, below, sweeps)
    left = min(x[node] - wide[node] / 2 for node in x)
    place = {node: Place(x[node] - left, layer[node]) for node in x}
    routes = {pair: [place[node] for node in chain] for pair, chain in chains.items()}
    width = max(place[node].x + wide[node] / 2 for node in x)
    return Layout({node: place[node] for node in widths}, routes, width, len(rows))


def _layers(
    nodes: list[Node], edges: Mapping[tuple[Node, Node], float], first: Node, last: Node | None
) -> dict[Node, int]:
    """Put each node below all that lead to it. Heavy edges go in first, and one that would close a loop points up."""
    above: dict[Node, list[Node]] = {node: [] for node in nodes}
    bit = {node: 1 << number for number, node in enumerate(nodes)}
    reach = dict(bit)  # a node and all below it
    tree = spanning_tree(edges, first)
    for source, target in dict.fromkeys([*tree, *sorted(edges, key=lambda pair: -edges[pair])]):
        if first in (source, target) or last in (source, target):
            continue
        if reach[target] & bit[source] or reach[source] & bit[target]:  # they are in order, one way or the other
            continue
        above[target].append(source)
        reach |= {node: bits | reach[target] for node, bits in reach.items() if bits & bit[source]}
    layer = dict.fromkeys(nodes, 0)
    for node in TopologicalSorter(above).static_order():
        layer[node] = max((layer[upper] + 1 for upper in above[node]), default=int(node != first))
    return layer if last is None else layer | {last: 1 + max(layer[node] for node in nodes if node != last)}


def spanning_tree(edges: Mapping[tuple[Node, Node], float], root: Node) -> list[tuple[Node, Node]]:
    """Grow a tree from the root, always by the heaviest edge to a further node, so that it follows frequent paths."""
    heaviest_first, exits = sorted(edges, key=lambda pair: -edges[pair]), defaultdict(list)
    for rank, (source, _) in enumerate(heaviest_first):
        exits[source].append(rank)
    reached, tree, waiting = {root}, [], exits[root]
    while waiting:
        if (edge := heaviest_first[heapq.heappop(waiting)])[1] not in reached:
            reached.add(edge[1])
            tree.append(edge)
            for rank in exits[edge[1]]:
                heapq.heappush(waiting, rank)
    return tree


def _untangled(rows: list[list[Hashable]], above: Weights, below: Weights, sweeps: int) -> list[list[Hashable]]:
    """Move each node to the mean place of its neighbours, down and up in turn, and keep the fewest crossings."""
    order = {node: float(number) for row in rows for number, node in enumerate(row)}

    def crossings(upper: Hashable, other: Hashable, side: Weights) -> int:
        return sum(order[mine] > order[theirs] for mine in side[upper] for theirs in side[other])

    tries = []
    for sweep in range(sweeps):
        side = below if sweep % 2 else above
        for row in rows[:: -1 if sweep % 2 else 1]:
            row.sort(key=lambda node: sum(map(order.__getitem__, side[node])) / len(side[node]) if side[node] else 0)
            for left in [*range(len(row) - 1), *reversed(range(len(row) - 1))]:
                pair = row[left], row[left + 1]
                if sum(crossings(*pair, edges) - crossings(*pair[::-1], edges) for edges in (above, below)) > 0:
                    row[left + 1], row[left] = pair
            order |= {node: float(number) for number, node in enumerate(row)}
        ends = ([end for node in row for end in sorted(map(order.__getitem__, below[node]))] for row in rows)
        tries.append((sum(map(_inversions, ends)), [list(row) for row in rows]))
    return min(tries, key=lambda attempt: attempt[0])[1]


def _inversions(values: list[float]) -> int:
    """Count the pairs that are in falling order. For the lower ends of a layer's edges, those are its crossings."""
    earlier: list[float] = []
    found = 0
    for value in values:
        found += len(earlier) - bisect_right(earlier, value)
        insort(earlier, value)
    return found


def _spread(
    rows: list[list[Hashable]], wide: dict[Hashable, float], above: Weights, below: Weights, sweeps: int
) -> dict[Hashable, float]:
    """Find each x: layer by layer, the nodes move as near to their neighbours as their order and widths allow."""
    x = {node: 0.0 for row in rows for node in row}
    for sweep in range(10 * sweeps):
        for row in rows[:: -1 if sweep % 2 else 1]:
            offsets, targets = [0.0], []
            for left, right in pairwise(row):
                offsets.append(offsets[-1] + (wide[left] + wide[right]) / 2 + GAP)
            for node, offset in zip(row, offsets, strict=True):
                # Dividing by the distance makes it a median, which lines nodes up where a mean would only bring near.
                softness = 200 / (1 + sweep)
                near = above[node] | below[node] or {node: 0.01}
                pulls = {other: pull / (abs(x[other] - x[node]) + softness) for other, pull in near.items()}
                weight = sum(pulls.values())
                targets.append((sum(x[other] * pull for other, pull in pulls.items()) / weight - offset, weight))
            x |= {node: at + offset for node, at, offset in zip(row, _rising(targets), offsets, strict=True)}
    return x


def _rising(targets: list[tuple[float, float]]) -> list[float]:
    """Fit rising values to weighted ones: isotonic regression, without the time that importing SciPy takes."""
    pools: list[tuple[float, float, int]] = []
    for value, weight in targets:
        size = 1
        while pools and pools[-1][0] > value:
            earlier, its_weight, its_size = pools.pop()
            value = (value * weight + earlier * its_weight) / (weight + its_weight)
            weight, size = weight + its_weight, size + its_size
        pools.append((value, weight, size))
    return [value for value, _, size in pools for _ in range(size)]
