"""A left-to-right diagram of a process, in columns, without Graphviz."""

from graphlib import TopologicalSorter
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from bps_core.model.process import Kind, Process

_COLUMN, _ROW, _MARGIN = 170, 110, 100
_SIZES = {Kind.TASK: (110, 80), Kind.START: (36, 36), Kind.END: (36, 36), Kind.TIMER: (36, 36)}
_GATEWAY_SIZE = (50, 50)

Point = tuple[float, float]
Place = tuple[str, int]  # a node or a passing flow, and its column


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float


def lay_out(process: Process) -> tuple[dict[str, Box], dict[str, list[Point]]]:
    """A box for each node and a route for each flow."""
    column = _columns(process)
    # A flow takes a place in each column that it passes, which keeps it clear of the nodes.
    chains = {}
    for flow in process.flows.values():
        source, target = column[flow.source], column[flow.target]
        passed = range(source + 1, target) if source < target else range(source, target - 1, -1)
        chains[flow.id] = [(flow.source, source), *((flow.id, at) for at in passed), (flow.target, target)]
    rows = _rows(list(column.items()), list(chains.values()))
    centres = {place: (_MARGIN + place[1] * _COLUMN, _MARGIN + row * _ROW) for place, row in rows.items()}
    boxes = {}
    for node in process.nodes.values():
        width, height = _SIZES.get(node.kind, _GATEWAY_SIZE)
        x, y = centres[node.id, column[node.id]]
        boxes[node.id] = Box(x - width / 2, y - height / 2, width, height)
    routes = {
        flow: _route([centres[place] for place in chain], boxes[chain[0][0]], boxes[chain[-1][0]])
        for flow, chain in chains.items()
    }
    return boxes, routes


def _columns(process: Process) -> dict[str, int]:
    """The longest path to each node, leaving out the flows that close a loop."""
    before: dict[str, list[str]] = {}
    for root in (process.start.id, *process.nodes):
        path = {} if root in before else {root: iter(process.exits[root])}
        before.setdefault(root, [])
        while path:
            node = next(reversed(path))
            flow = next(path[node], None)
            if flow is None:
                del path[node]
            elif flow.target not in path:
                if flow.target not in before:
                    path[flow.target] = iter(process.exits[flow.target])
                before.setdefault(flow.target, []).append(node)
    column: dict[str, int] = {}
    for node in TopologicalSorter(before).static_order():
        column[node] = max((column[earlier] + 1 for earlier in before[node]), default=0)
    return column


def _rows(nodes: list[Place], chains: list[list[Place]]) -> dict[Place, int]:
    """Column by column, each place goes as near as it can to its neighbours on the left."""
    left: dict[Place, list[Place]] = {place: [] for place in nodes}
    for chain in chains:
        for link in pairwise(chain):
            earlier, later = sorted(link, key=lambda place: place[1])
            left.setdefault(earlier, [])
            left.setdefault(later, []).extend([earlier] if earlier[1] < later[1] else [])
    columns: dict[int, list[Place]] = {}
    for place in left:
        columns.setdefault(place[1], []).append(place)
    rows: dict[Place, int] = {}
    for _, places in sorted(columns.items()):
        wanted = {place: fmean(rows[other] for other in left[place]) for place in places if left[place]}
        row = -1
        for place in sorted(places, key=lambda place: wanted.get(place, len(left))):
            rows[place] = row = max(row + 1, min((rows[other] for other in left[place]), default=0))
    return rows


def _route(centres: list[Point], source: Box, target: Box) -> list[Point]:
    """Out of the source's right side and into the target's left, turning between columns."""
    points = [(source.x + source.width, centres[0][1])]
    for step, ((x, y), (next_x, next_y)) in enumerate(pairwise(centres)):
        if y != next_y:
            turning_back = (0.4 if step == 0 else -0.4) * _COLUMN
            turn = (x + next_x) / 2 if x != next_x else x + turning_back
            points += [(turn, y), (turn, next_y)]
    return [*points, (target.x, centres[-1][1])]
