"""Lay out a BPMN diagram, with the layers of `base/layers.py` as columns and flows that turn at right angles."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from itertools import count
from typing import NamedTuple

from bps_core.base.layers import GAP, lay_out
from bps_core.model.process import Flow, Kind, Process

_COLUMN, _ROW, _MARGIN = 180, 130, 100
_SIZES = {Kind.TASK: (110, 80), Kind.START: (36, 36), Kind.END: (36, 36), Kind.TIMER: (36, 36)}
_GATEWAY_SIZE = (50, 50)
_LANES = (53, 65, 77)  # below a row's middle, and clear of the tasks in it and in the next
_TURNING_ROOM = 50

Point = tuple[float, float]


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float


class _Turn(NamedTuple):
    """A turn is a vertical stretch of a flow in the gap after a column. It joins two heights."""

    flow: str
    gap: int
    heights: tuple[int, int]
    sides: str  # for each height, `l` or `r`


def shapes_of(process: Process) -> tuple[dict[str, Box], dict[str, list[Point]]]:
    """Return a box for each node, and for each flow a route from its source's right side to its target's left."""
    edges = {(flow.source, flow.target): 1.0 for flow in process.flows.values()}
    places = lay_out(dict.fromkeys(process.nodes, _ROW + 1 - GAP), edges, process.start.id, rough=True).places
    middle = places[process.start.id].x
    column = {node: place.layer for node, place in places.items()}
    row = {node: round((place.x - middle) / _ROW) for node, place in places.items()}
    top = min(row.values())
    height = {node: _MARGIN + (row[node] - top) * _ROW for node in row}
    boxes = {}
    for node in process.nodes.values():
        wide, high = _SIZES.get(node.kind, _GATEWAY_SIZE)
        boxes[node.id] = Box(_MARGIN + column[node.id] * _COLUMN - wide / 2, height[node.id] - high / 2, wide, high)
    taken: dict[int, int] = defaultdict(int)  # at each height, a bit for each column and each gap that is in use
    for id in process.nodes:
        taken[height[id]] |= 1 << 2 * column[id] + 1
    shortest_first = sorted(process.flows.values(), key=lambda flow: abs(column[flow.target] - column[flow.source]))
    turns = [turn for flow in shortest_first for turn in _turns(flow, column, height, taken)]
    across = _spread(turns)
    routes: dict[str, list[Point]] = {
        flow.id: [(boxes[flow.source].x + boxes[flow.source].width, height[flow.source])]
        for flow in process.flows.values()
    }
    for turn in turns:
        routes[turn.flow] += [(across[turn], y) for y in turn.heights]
    for flow in process.flows.values():
        routes[flow.id].append((boxes[flow.target].x, height[flow.target]))
    return boxes, routes


def _turns(flow: Flow, column: dict[str, int], height: dict[str, int], taken: dict[int, int]) -> list[_Turn]:
    """Return a flow's turns. A flow that passes other columns does so at a height that nothing else uses."""
    out, into = column[flow.source], column[flow.target] - 1
    leaves, enters = height[flow.source], height[flow.target]
    if out == into:
        turns = [_Turn(flow.id, out, (leaves, enters), "lr")]
    else:
        low, high = sorted((out, into))
        span = (1 << 2 * high + 3) - (1 << 2 * low + 2)
        lane = next(y for y in _lanes(leaves, enters, out < into) if not taken[y] & span)
        taken[lane] |= span
        first, second = ("lr", "lr") if out < into else ("ll", "rr")
        turns = [_Turn(flow.id, out, (leaves, lane), first), _Turn(flow.id, into, (lane, enters), second)]
    return [turn for turn in turns if turn.heights[0] != turn.heights[1]]


def _lanes(leaves: int, enters: int, forward: bool) -> Iterator[int]:
    if forward:
        yield from (leaves, enters)
    for row in count(max(leaves, enters), _ROW):
        yield from (row + lane for lane in _LANES)


def _spread(turns: list[_Turn]) -> dict[_Turn, float]:
    """Give each turn its own x in its gap. At one height, a flow from the left turns before one that goes right."""
    gaps: dict[int, list[_Turn]] = defaultdict(list)
    for turn in turns:
        gaps[turn.gap].append(turn)
    across = {}
    for gap, order in gaps.items():
        at: dict[tuple[int, str], list[_Turn]] = defaultdict(list)
        ends = {turn: list(zip(turn.heights, turn.sides, strict=True)) for turn in order}
        for turn in order:
            for end in ends[turn]:
                at[end].append(turn)
        before = {turn: [other for y, side in ends[turn] if side == "r" for other in at[y, "l"]] for turn in order}
        with suppress(CycleError):  # two flows that swap rows have to share a stretch
            order = list(TopologicalSorter(before).static_order())
        for place, turn in enumerate(order):
            across[turn] = _MARGIN + (gap + 0.5) * _COLUMN + ((place + 0.5) / len(order) - 0.5) * _TURNING_ROOM
    return across
