"""Plots a figure over the nights, as PNG."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from bps_core.choices import REPLAY
from bps_core.report.canvas import ACCENT, INK, MUTED, WARM, new_axes, png, tick_label
from bps_core.studies.nightly.nights import BROKEN, MOVED, WORSE

_COLOURS, _SHAPES = (ACCENT, WARM, "#3a9a6b", "#8a63b8", INK, "#b8a000"), "osD^vP"
_MARKS = {WORSE: ("o", "#c0392b"), BROKEN: ("x", "#c0392b"), MOVED: ("o", MUTED)}
_SPREAD = 0.4  # of the room between two nights, over which their lines' points stand side by side


class Point(NamedTuple):
    night: datetime
    value: float
    half_width: float | None
    verdict: str | None


def trend(lines: Mapping[str, Sequence[Point]], label: str) -> bytes:
    """Plot a line for each variant. The nights are evenly spaced, since a day may have several runs or none."""
    axes = new_axes("", label, height=3.3)
    nights = sorted({point.night for points in lines.values() for point in points})
    for order, name in enumerate(sorted(lines, key=lambda name: (name == REPLAY, name))):
        points, shift = lines[name], _SPREAD * ((order + 0.5) / len(lines) - 0.5)
        places = np.array([nights.index(point.night) + shift for point in points])
        values = np.array([point.value for point in points])
        colour, shape = (MUTED, ".--") if name == REPLAY else (_COLOURS[order], f"{_SHAPES[order]}-")
        reach = [point.half_width or 0 for point in points]
        axes.errorbar(places, values, reach, fmt=shape, color=colour, markersize=3, lw=1, label=tick_label(name))
        for verdict, (shape, colour) in _MARKS.items():
            is_shown = verdict != MOVED or name == REPLAY
            marked = np.array([is_shown and point.verdict == verdict for point in points], bool)
            axes.plot(places[marked], values[marked], shape, color=colour, markersize=10, fillstyle="none")
    ticks = MaxNLocator(5, integer=True, min_n_ticks=1).tick_values(0, max(len(nights) - 1, 1))
    shown = [int(tick) for tick in ticks if 0 <= tick < len(nights)]
    spelling = "%d %b" if len({night.date() for night in nights}) == len(nights) else "%d %b\n%H:%M"
    axes.set_xticks(shown, [nights[place].strftime(spelling) for place in shown])
    axes.set_xlim(-0.5, max(len(nights), 1) - 0.5)
    axes.figure.legend(frameon=False, fontsize=8, ncols=3, loc="outside upper center")
    return png(axes)
