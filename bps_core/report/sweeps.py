"""Plots a distance against the settings of a sweep, as PNG."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bps_core.base.settings import Settings, spelt
from bps_core.report.canvas import ACCENT, INK, MUTED, new_axes, png, tick_label
from bps_core.report.page import number

_MOST_LABELLED_CELLS = 64
_MOST_TICKS = 12


class Point(NamedTuple):
    settings: Settings
    mean: float
    half_width: float | None


def plots(label: str, points: Sequence[Point], replay: float | None) -> Iterator[tuple[bytes, str]]:
    """Give a heat map for two settings, and otherwise a plot against each setting, with their captions."""
    names, label = list(points[0].settings), tick_label(label)
    if len(names) == 2:
        yield _heat_map(label, names, points), f"{label}; ± is half the 95% interval over the runs"
    else:
        for name in names:
            yield _against(label, name, points, replay), f"{label} against {name}, with 95% intervals over the runs"


def _against(label: str, name: str, points: Sequence[Point], replay: float | None) -> bytes:
    axes, values = new_axes(name, label), _values(name, points)
    is_number = all(type(value) in (int, float) for value in values)
    points = sorted(points, key=lambda point: values.index(point.settings[name]))
    places = [point.settings[name] if is_number else values.index(point.settings[name]) for point in points]
    shape = "o-" if is_number and len(values) == len(points) else "o"
    means, reach = [point.mean for point in points], [point.half_width or 0 for point in points]
    axes.errorbar(places, means, reach, fmt=shape, color=ACCENT, markersize=4, capsize=2, elinewidth=0.8)
    if not is_number:
        axes.set_xticks(range(len(values)), [tick_label(spelt(value)) for value in values])
        axes.margins(x=0.2)
    if replay is not None:  # a replay that lies far off is named, and leaves the scale to the sweep
        limits = axes.get_ylim()
        axes.axhline(replay, color=MUTED, linestyle="--", linewidth=1, label=f"replay: {number(replay)}")
        axes.legend(frameon=False, fontsize=8)
        axes.set_ylim(limits if abs(replay - np.mean(limits)) > 2 * np.ptp(limits) else axes.get_ylim())
    return png(axes)


def _heat_map(label: str, names: list[str], points: Sequence[Point]) -> bytes:
    """Plot the means over two settings. The one with more values goes down the page, where there is more room."""
    across, down = sorted(names, key=lambda name: len(_values(name, points)))
    columns, rows = _values(across, points), _values(down, points)
    axes = new_axes(across, down, height=min(max(3.0, 1 + 0.3 * len(rows)), 6))
    cells = [(rows.index(point.settings[down]), columns.index(point.settings[across])) for point in points]
    means = np.full((len(rows), len(columns)), np.nan)
    means[tuple(zip(*cells, strict=True))] = [point.mean for point in points]
    image = axes.imshow(means, aspect="auto", cmap="Blues", origin="lower")
    axes.figure.colorbar(image, label=label)
    for axis, values in ((axes.xaxis, columns), (axes.yaxis, rows)):
        step = -(-len(values) // _MOST_TICKS)
        axis.set_ticks(range(0, len(values), step), [tick_label(spelt(value), 12) for value in values[::step]])
    for (row, column), point in zip(cells, points, strict=True):
        if means.size <= _MOST_LABELLED_CELLS:
            text = number(point.mean, point.half_width).replace(" ±", "\n±" if len(columns) > 4 else " ±")
            colour = "white" if point.mean > 0.4 * np.nanmin(means) + 0.6 * np.nanmax(means) else INK
            axes.text(column, row, text, ha="center", va="center", fontsize=6.5, color=colour)
    return png(axes)


def _values(name: str, points: Sequence[Point]) -> list[Any]:
    """List a setting's values: numbers in rising order, and choices as they were given."""
    values = list(dict.fromkeys(point.settings[name] for point in points))
    return sorted(values) if all(type(value) in (int, float) for value in values) else values
