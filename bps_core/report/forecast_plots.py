"""Plots a forecast's loads and a backtest's scores, as PNG."""

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bps_core.base.compiled import Array
from bps_core.report.canvas import ACCENT, INK, new_axes, png, tick_label


def loads(names: list[str], interval: Array) -> bytes:
    """Plot each resource's load. `interval` has three rows: the low end, the median and the high end."""
    axes, (low, median, high) = new_axes("Load"), interval
    places = np.arange(len(names))
    axes.barh(places, median, xerr=[median - low, high - median], color=ACCENT, ecolor=INK, error_kw={"linewidth": 0.8})
    axes.set_yticks(places, list(map(tick_label, names)), fontsize=8)
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return png(axes)


def by_cut(curves: dict[str, list[float]]) -> bytes:
    axes = new_axes("Cut", "R-CTD (h)")
    for name, scores in curves.items():
        axes.plot(np.arange(len(scores)) + 1, scores, "o-", markersize=3, linewidth=1, label=name)
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.figure.legend(frameon=False, fontsize=7, ncols=3, loc="outside upper center")
    return png(axes)
