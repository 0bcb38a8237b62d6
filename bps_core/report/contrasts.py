"""Plots measurements side by side, as PNG."""

from collections.abc import Mapping, Sequence
from textwrap import shorten

import numpy as np

from bps_core.report.canvas import ACCENT, INK, MUTED, WARM, new_axes, png


def sweep(
    labels: tuple[str, str],
    settings: Sequence[float],
    means: Sequence[float],
    half_widths: Sequence[float],
    reference: tuple[str, Sequence[float]],
) -> bytes:
    """Plot estimates against a setting, beside a named reference line."""
    axes = new_axes(*labels)
    axes.errorbar(settings, means, half_widths, fmt="o-", color=ACCENT, markersize=4, capsize=3, label="simulated")
    axes.plot(settings, reference[1], "--", color=MUTED, label=reference[0])
    axes.legend(frameon=False, fontsize=9)
    return png(axes)


def bars(label: str, names: Sequence[str], series: Mapping[str, Sequence[float]]) -> bytes:
    """Plot a group of bars for each name, with a bar for each of up to four series."""
    axes = new_axes(label, height=max(3.0, 0.9 + 0.11 * len(names) * len(series)))
    places, thickness = np.arange(len(names)), 0.8 / len(series)
    for number, ((name, values), colour) in enumerate(zip(series.items(), (INK, ACCENT, MUTED, WARM), strict=False)):
        axes.barh(places + (number + 0.5) * thickness - 0.4, values, thickness, color=colour, label=name)
    axes.set_yticks(places, [shorten(name, 30, placeholder="…") for name in names], fontsize=8)
    axes.invert_yaxis()
    axes.figure.legend(frameon=False, fontsize=9, loc="outside upper right", ncols=len(series))
    return png(axes)
