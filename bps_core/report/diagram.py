"""Places each box, arrow and label of a process map. All lengths are pixels."""

import math
import textwrap
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self
from unicodedata import east_asian_width

from bps_core.base.layers import Layout, lay_out, spanning_tree
from bps_core.report.words import printable
from bps_core.simulation.process_map import EDGE, ProcessMap

START, END = -1, -2

_USUAL_DETAIL = 12  # activities
_RAREST_ACTIVITY, _QUICKEST_ACTIVITY = 0.05, 0.01  # per case; of all time

_LETTER, LINE = 7.1, 15  # the width of a letter and the height of a line, in an activity's name
_NARROWEST, _LONGEST_LINE = 160, 26  # a box; the letters in a line
_PADDING, _FOOT = 11, 27  # around a name; below it, for the figures and the bar
_DOT, _BETWEEN_LAYERS, _MARGIN, _LOOP = 16, 34, 26, 44
_FOR_A_FLOW = 6  # more room between two layers, for each flow beyond three
_FLOWS_PER_ACTIVITY = 1.7
_RAREST_FLOW = 0.02  # per case, unless an activity needs the flow
_COMMON_FLOW = 0.1  # per case; such a flow is always drawn
_LABEL = (34, 13)
ARROWHEAD = 7

Point = tuple[float, float]


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    lines: tuple[str, ...] = ()

    def overlaps(self, other: "Box") -> bool:
        across = self.x < other.x + other.width and other.x < self.x + self.width
        return across and self.y < other.y + other.height and other.y < self.y + self.height


class Arrow(NamedTuple):
    path: str
    tip: Point
    turn: int  # degrees from pointing down
    label: Point | None  # None if there is no room for one


@dataclass(frozen=True)
class Diagram:
    """Holds the layout of a map. A model and its scenarios share one, so that nothing jumps between their maps."""

    boxes: dict[int, Box]  # by activity, and for START and END
    arrows: dict[tuple[int, int], Arrow]
    width: int
    height: int

    @property
    def shown(self) -> list[int]:
        return [node for node in self.boxes if node >= 0]

    @classmethod
    def of(cls, process: ProcessMap, detail: int | None = None) -> Self:
        """Lay out the `detail` most important activities, and the frequent flows among them."""
        shown = process.by_importance()[: detail or usual_detail(process)]
        flows = _frequent(flows_shown(process, shown), round(_FLOWS_PER_ACTIVITY * len(shown)) + 2)
        lines = {number: _lines(process.activities[number]) for number in shown}
        longest = max((_letters(line) for wrapped in lines.values() for line in wrapped), default=0)
        wide = max(_NARROWEST, longest * _LETTER + 2 * _PADDING)
        room = {number: wide + 2 * _LOOP * ((number, number) in flows) for number in shown}
        layout = lay_out({START: _DOT, **room, END: _DOT}, flows, START, END)
        heights = [_DOT] * layout.layers
        for number in shown:
            layer = layout.places[number].layer
            heights[layer] = max(heights[layer], len(lines[number]) * LINE + _FOOT + 6)
        crossing = Counter(min(a.layer, b.layer) for route in layout.routes.values() for a, b in pairwise(route))
        gaps = [_BETWEEN_LAYERS + _FOR_A_FLOW * min(max(crossing[layer] - 3, 0), 5) for layer in range(layout.layers)]
        tops = [4 + sum(heights[:layer]) + sum(gaps[:layer]) for layer in range(layout.layers)]
        boxes = {}
        for node, (x, layer) in layout.places.items():
            width = wide if node >= 0 else _DOT
            boxes[node] = Box(_MARGIN + x - width / 2, tops[layer], width, heights[layer], lines.get(node, ()))
        bands = [(top, top + height) for top, height in zip(tops, heights, strict=True)]
        size = math.ceil(layout.width + 2 * _MARGIN), math.ceil(bands[-1][1] + 4)
        return cls(boxes, _arrows(layout, boxes, bands, flows), *size)


def usual_detail(process: ProcessMap) -> int:
    """Return how many activities a map shows by default: a dozen, but none that is both rare and quick."""
    time = process.seconds.sum(axis=1)
    matters = (process.counts >= _RAREST_ACTIVITY * process.cases) | (time > _QUICKEST_ACTIVITY * time.sum())
    return min(int(matters.sum()), _USUAL_DETAIL)


def flows_shown(process: ProcessMap, shown: list[int]) -> dict[tuple[int, int], float]:
    flows = process.flows_among(shown).items()
    return {
        (START if a == EDGE else a, END if b == EDGE else b): per_case
        for (a, b), per_case in flows
        if (a, b) != (EDGE,) * 2
    }


def _frequent(flows: dict[tuple[int, int], float], most: int) -> dict[tuple[int, int], float]:
    """Choose the flows to draw: the common ones, and enough to lead from the start to each activity and the end.

    The most frequent of the others fill them up to `most`.
    """
    backwards = {(target, source): weight for (source, target), weight in flows.items()}
    needed = {*spanning_tree(flows, START), *((source, target) for target, source in spanning_tree(backwards, END))}
    needed |= {pair for pair, per_case in flows.items() if per_case >= _COMMON_FLOW}
    in_order = sorted(flows, key=lambda pair: -flows[pair])
    others = [pair for pair in in_order if pair not in needed and flows[pair] >= _RAREST_FLOW]
    kept = needed | set(others[: max(most - len(needed), 0)])
    return {pair: flows[pair] for pair in in_order if pair in kept}


def _letters(text: str) -> float:
    """Measure a text's width, in small Latin letters."""
    return sum(
        1.8 if east_asian_width(sign) in "WF" else 1.2 if sign.isupper() or sign.isdigit() else 1 for sign in text
    )


def _lines(name: str) -> tuple[str, ...]:
    """Wrap a name into at most two lines. A longer name loses its middle, since names tend to differ at their ends."""
    name = printable(name) or "(no name)"
    most = int(_LONGEST_LINE * len(name) / _letters(name))
    lines = textwrap.wrap(name, most)
    return tuple(lines) if len(lines) <= 2 else (lines[0], "…" + name[1 - most :])


def _arrows(
    layout: Layout, boxes: dict[int, Box], bands: list[tuple[int, int]], flows: dict[tuple[int, int], float]
) -> dict[tuple[int, int], Arrow]:
    ports, taken, arrows = _ports(layout, boxes), list(boxes.values()), {}
    for pair in flows:  # the most frequent first, which so have the first choice of a place for their label
        if pair[0] == pair[1]:
            arrows[pair] = _loop(boxes[pair[0]])
            continue
        route = layout.routes[pair]
        down = route[-1].layer > route[0].layer
        points: list[Point] = [(ports[pair, pair[0]], bands[route[0].layer][down])]
        points += [(_MARGIN + x, y) for x, layer in route[1:-1] for y in bands[layer][:: 1 if down else -1]]
        tip = ports[pair, pair[1]], bands[route[-1].layer][not down]
        points.append((tip[0], tip[1] + (-ARROWHEAD if down else ARROWHEAD)))
        path = f"M{points[0][0]:.1f},{points[0][1]:.1f}"
        for (x, y), (to_x, to_y) in pairwise(points):
            path += f"C{x:.1f},{(y + to_y) / 2:.1f} {to_x:.1f},{(y + to_y) / 2:.1f} {to_x:.1f},{to_y:.1f}"
        arrows[pair] = Arrow(path, tip, 0 if down else 180, _label_place(points, taken))
    return arrows


def _loop(box: Box) -> Arrow:
    right, middle = box.x + box.width, box.y + box.height / 2
    path = f"M{right:.1f},{middle - 9:.1f}c28,-4 28,18 {ARROWHEAD},18"
    return Arrow(path, (right, middle + 9), 90, (right + 37, middle))


def _ports(layout: Layout, boxes: dict[int, Box]) -> dict[tuple[tuple[int, int], int], float]:
    """Place the ends of the flows side by side on each box, in the order of the places that they come from."""
    sides: dict[tuple[int, bool], list[tuple[float, tuple[int, int]]]] = {}
    for pair, route in layout.routes.items():
        for node, (here, beyond) in zip(pair, (route[:2], route[:-3:-1]), strict=True):
            sides.setdefault((node, beyond.layer > here.layer), []).append((beyond.x, pair))
    ports: dict[tuple[tuple[int, int], int], float] = {}
    for (node, _), flows in sides.items():
        box = boxes[node]
        step = min(38, box.width / (len(flows) + 0.5)) if node >= 0 else 0
        flows.sort(key=lambda flow: (round(flow[0]), sorted(flow[1]), flow[1]))
        # The flow that comes most nearly straight keeps the middle, as far as the others leave room.
        middle = box.x + box.width / 2
        straightest = min(range(len(flows)), key=lambda number: abs(_MARGIN + flows[number][0] - middle))
        first = min(max(middle - straightest * step, box.x + 12), box.x + box.width - 12 - (len(flows) - 1) * step)
        ports |= {(pair, node): first + number * step if step else middle for number, (_, pair) in enumerate(flows)}
    return ports


def _label_place(points: list[Point], taken: list[Box]) -> Point | None:
    """Find the first stretch of an arrow at whose middle a label hides nothing, and add that room to `taken`."""
    for (x, y), (to_x, to_y) in pairwise(points):
        middle = (x + to_x) / 2, (y + to_y) / 2
        room = Box(middle[0] - _LABEL[0] / 2, middle[1] - _LABEL[1] / 2, *_LABEL)
        if not any(map(room.overlaps, taken)):
            taken.append(room)
            return middle
    return None
