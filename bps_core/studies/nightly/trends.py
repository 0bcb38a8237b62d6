"""A score over the nights, as PNG."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from bps_core.report.canvas import ACCENT, INK, MUTED, WARM, new_axes, png

_COLOURS = (ACCENT, WARM, "#3a9a6b", "#8a63b8", INK)
_ALARM = "#c0392b"


class Point(NamedTuple):
    night: datetime
    mean: float
    half_width: float
    worse: bool


def trend(lines: Mapping[str, Sequence[Point]], label: str, yardstick: float) -> bytes:
    """The nights are evenly spaced, since a day may have several runs or none."""
    axes = new_axes("", label, height=3.3)
    nights = sorted({point.night for points in lines.values() for point in points})
    axes.axhline(yardstick, color=MUTED, linestyle="--", linewidth=1, label="replay")
    for order, (name, points) in enumerate(sorted(lines.items())):
        places = np.array([nights.index(point.night) for point in points])
        _, means, half_widths, worse = map(np.array, zip(*points, strict=True))
        colour = _COLOURS[order % len(_COLOURS)]
        axes.errorbar(places, means, half_widths, color=colour, marker="o", markersize=3, elinewidth=0.7, label=name)
        axes.plot(places[worse], means[worse], "o", color=_ALARM, markersize=10, fillstyle="none")
    ticks = MaxNLocator(5, integer=True, min_n_ticks=1).tick_values(0, max(len(nights) - 1, 1))
    shown = [int(tick) for tick in ticks if 0 <= tick < len(nights)]
    axes.set_xticks(shown, [f"{nights[place]:%d %b}" for place in shown])
    axes.set_xlim(-0.5, len(nights) - 0.5)
    axes.figure.legend(frameon=False, fontsize=8, ncols=3, loc="outside upper center")
    return png(axes)
