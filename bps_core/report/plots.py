"""Plots models and their tuning, as PNG."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from bps_core.base.clock import HOUR, WEEKDAYS
from bps_core.logs.events import Events
from bps_core.metrics import hours
from bps_core.model.availability import Availability
from bps_core.model.model import Model
from bps_core.report import charts
from bps_core.report.canvas import ACCENT, INK, MUTED, WARM, draw, new_axes, png


def cycle_times(logs: dict[str, Events]) -> bytes:
    """Plot the cycle times of the real log, the yardstick and the simulated log, given in that order."""
    curves = {name: np.percentile(hours.cycle_times(events), range(100)) / HOUR for name, events in logs.items()}
    return draw(charts.cycle_times(curves, (INK, MUTED, ACCENT)))


def calendars(model: Model) -> bytes:
    """Plot how many are on duty in each hour of the week. Twelve weeks are averaged, so that other cycles even out."""
    staff: Counter[Availability] = Counter()
    for resource in model.resources:
        staff[resource.availability] += resource.amount * (resource.leaves == np.inf)
    edges = np.arange(12 * 168 + 1) * HOUR
    on_duty = np.sum([amount * np.diff(calendar.open_seconds(edges)) for calendar, amount in staff.items()], axis=0)
    axes = new_axes(f"Hour ({model.timezone})")
    week = on_duty.reshape(-1, 7, 24).mean(axis=0) / HOUR
    image = axes.imshow(week, aspect="auto", cmap="Blues", vmin=0, extent=(0, 24, 6.5, -0.5))
    axes.set_yticks(range(7), [day[:3] for day in WEEKDAYS])
    axes.set_xticks(range(0, 25, 4))
    axes.figure.colorbar(image)
    return png(axes)


def tuning(scores: Sequence[float | None], label: str, *, higher_is_better: bool = False) -> bytes:
    axes = new_axes("Trial", label)
    values, trials = np.array(scores, float), np.arange(1, len(scores) + 1)
    axes.plot(trials, values, "o", color=MUTED, markersize=4)
    best = np.fmax if higher_is_better else np.fmin
    axes.step(trials, best.accumulate(values), color=ACCENT, where="post")
    for failed in trials[np.isnan(values)]:
        axes.axvline(failed, color=WARM, linewidth=0.8, linestyle=":")
    if np.nanmax(values) > 20 * np.nanmin(values) > 0:
        axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return png(axes)
