"""A weighted graph drawn in layers from the top down, after Sugiyama, Tagawa and Toda.

Heavy edges point down and run straight. An edge that passes a layer gets a place of its own in it.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import combinations, pairwise
from typing import Generic, NamedTuple, TypeVar

Node = TypeVar("Node", bound=Hashable)
Weights = dict[Hashable, dict[Hashable, float]]  # from each node to its neighbours

_SWEEPS = 12
_GAP = 22.0  # between neighbours in a layer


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


def lay_out(widths: Mapping[Node, float], edges: Mapping[tuple[Node, Node], float], ends: tuple[Node, Node]) -> Layout:
    """`ends` get the first and the last layer to themselves. An edge from a node to itself gets no route."""
    edges = {pair: weight for pair, weight in edges.items() if pair[0] != pair[1]}
    layer: dict[Hashable, int] = dict(_layers(list(widths), edges, *ends).items())
    above: Weights = defaultdict(dict)
    below: Weights = defaultdict(dict)
    chains = {}
    for (source, target), weight in edges.items():
        step = 1 if layer[target] > layer[source] else -1
        passages = [_Passage((source, target), each) for each in range(layer[source] + step, layer[target], step)]
        layer |= {each: each.layer for each in passages}
        chains[source, target] = chain = [source, *passages, target]
        for upper, lower in pairwise(chain[::step]):
            # A long edge is easier to follow if it is straight, however light it is.
            pull = 1.5 if isinstance(upper, _Passage) and isinstance(lower, _Passage) else weight + 0.05
            below[upper][lower] = above[lower][upper] = below[upper].get(lower, 0) + pull
    rows = [[node for node in layer if layer[node] == number] for number in range(max(layer.values()) + 1)]
    wide: dict[Hashable, float] = defaultdict(float, widths.items())
    x = _spread(_untangled(rows, above, below), wide, above, below)
    left = min(x[node] - wide[node] / 2 for node in x)
    place = {node: Place(x[node] - left, layer[node]) for node in x}
    routes = {pair: [place[node] for node in chain] for pair, chain in chains.items()}
    width = max(place[node].x + wide[node] / 2 for node in x)
    return Layout({node: place[node] for node in widths}, routes, width, len(rows))


def _layers(nodes: list[Node], edges: Mapping[tuple[Node, Node], float], first: Node, last: Node) -> dict[Node, int]:
    """By the longest path to each node. Frequent paths go in first, and an edge that would close a loop points up."""
    before: dict[Node, list[Node]] = {node: [] if node == first else [first] for node in nodes}
    before[last] = [node for node in nodes if node != last]
    ancestors = {node: {node, *before[node]} for node in nodes}
    tree = spanning_tree(edges, first)
    for source, target in sorted(edges, key=lambda pair: (pair not in tree, -edges[pair])):
        upper, lower = (target, source) if target in ancestors[source] else (source, target)
        before[lower].append(upper)
        for known in ancestors.values():
            if lower in known:
                known |= ancestors[upper]
    layer: dict[Node, int] = {}
    for node in TopologicalSorter(before).static_order():
        layer[node] = max((layer[each] + 1 for each in before[node]), default=0)
    return layer


def spanning_tree(edges: Mapping[tuple[Node, Node], float], root: Node) -> list[tuple[Node, Node]]:
    """Grown from the root by the heaviest edge that reaches a further node, so it follows the frequent paths."""
    reached, tree, heaviest_first = {root}, [], sorted(edges, key=lambda pair: -edges[pair])
    while edge := next((pair for pair in heaviest_first if pair[0] in reached and pair[1] not in reached), None):
        reached.add(edge[1])
        tree.append(edge)
    return tree


def _untangled(rows: list[list[Hashable]], above: Weights, below: Weights) -> list[list[Hashable]]:
    """Each node moves to the mean place of its neighbours, down and up in turn. The fewest crossings win."""
    order = {node: float(number) for row in rows for number, node in enumerate(row)}

    def crossings(upper: Hashable, other: Hashable, side: Weights) -> int:
        return sum(order[mine] > order[theirs] for mine in side[upper] for theirs in side[other])

    tries = []
    for sweep in range(_SWEEPS):
        side = below if sweep % 2 else above
        for row in rows[:: -1 if sweep % 2 else 1]:
            row.sort(key=lambda node: sum(map(order.__getitem__, side[node])) / len(side[node]) if side[node] else 0)
            for left in [*range(len(row) - 1), *reversed(range(len(row) - 1))]:
                pair = row[left], row[left + 1]
                if sum(crossings(*pair, each) - crossings(*pair[::-1], each) for each in (above, below)) > 0:
                    row[left + 1], row[left] = pair
            order |= {node: float(number) for number, node in enumerate(row)}
        count = sum(crossings(*pair, below) for row in rows for pair in combinations(row, 2))
        tries.append((count, [list(row) for row in rows]))
    return min(tries, key=lambda each: each[0])[1]


def _spread(
    rows: list[list[Hashable]], wide: dict[Hashable, float], above: Weights, below: Weights
) -> dict[Hashable, float]:
    """Each layer in turn comes as near to its neighbours as its order and its widths allow."""
    x = {node: 0.0 for row in rows for node in row}
    for sweep in range(10 * _SWEEPS):
        for row in rows[:: -1 if sweep % 2 else 1]:
            offsets, wishes = [0.0], []
            for left, right in pairwise(row):
                offsets.append(offsets[-1] + (wide[left] + wide[right]) / 2 + _GAP)
            for node, offset in zip(row, offsets, strict=True):
                # Dividing by the distance makes it a median, which lines nodes up where a mean would only bring near.
                softness = 200 / (1 + sweep)
                near = above[node] | below[node] or {node: 0.01}
                pulls = {other: pull / (abs(x[other] - x[node]) + softness) for other, pull in near.items()}
                weight = sum(pulls.values())
                wishes.append((sum(x[other] * pull for other, pull in pulls.items()) / weight - offset, weight))
            x |= {node: at + offset for node, at, offset in zip(row, _rising(wishes), offsets, strict=True)}
    return x


def _rising(wishes: list[tuple[float, float]]) -> list[float]:
    """The rising values that are nearest to some weighted ones: isotonic regression, by pooling neighbours."""
    pools: list[tuple[float, float, int]] = []
    for value, weight in wishes:
        size = 1
        while pools and pools[-1][0] > value:
            earlier, its_weight, its_size = pools.pop()
            value = (value * weight + earlier * its_weight) / (weight + its_weight)
            weight, size = weight + its_weight, size + its_size
        pools.append((value, weight, size))
    return [value for value, _, size in pools for _ in range(size)]
