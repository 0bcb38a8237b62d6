"""Draws plots with matplotlib, in the look that they all share."""

import io

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from bps_core.report.charts import Chart
from bps_core.report.colours import ACCENT, INK, MUTED, WARM

__all__ = ["ACCENT", "INK", "MUTED", "WARM", "draw", "new_axes", "png", "tick_label"]


def new_axes(x_label: str = "", y_label: str = "", height: float = 3.0) -> Axes:
    """Make axes without pyplot, so that they need no display and keep no global state."""
    axes = Figure(figsize=(4.8, height), dpi=130, layout="constrained").subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    return axes


def png(axes: Axes) -> bytes:
    buffer, figure = io.BytesIO(), axes.get_figure(root=True)
    assert figure is not None
    FigureCanvasAgg(figure).print_png(buffer)  # `savefig` would draw it twice
    return buffer.getvalue()


def draw(chart: Chart) -> bytes:
    """Draw a chart as PNG."""
    axes = new_axes(chart.x.title, chart.y.title)
    for series in chart.series:
        (line,) = axes.plot(series.x, series.y, color=series.colour, label=tick_label(series.name))
        line.set(linestyle=series.line or "none", linewidth=1.4, marker="o", markersize=0.6 * series.dots, mew=0)
        if series.band:  # that of a single point shows by its outline alone
            axes.fill_between(series.x, *series.band, color=series.colour, alpha=0.2, lw=3 * (len(series.y) == 1))
    if guide := chart.guide:
        rule = axes.axvline if guide.axis == "x" else axes.axhline
        rule(guide.value, color=INK, linewidth=0.8, linestyle=":", label=guide.name)
    if chart.y.is_log:
        axes.set_yscale("log")
    axes.set(xlim=chart.x.limits, ylim=chart.y.limits)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    if chart.has_dates:
        dates = AutoDateLocator(maxticks=7, minticks=3)
        axes.xaxis.set(major_locator=dates, major_formatter=ConciseDateFormatter(dates))
    else:
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.locator_params(axis="x", nbins=6)
    longest = max(len(series.name) for series in chart.series)
    axes.figure.legend(frameon=False, fontsize=8, ncols=4 if longest < 12 else 2, loc="outside upper center")
    return png(axes)


def tick_label(name: str, longest: int = 26) -> str:
    """Shorten a name to leave room for the plot, and keep matplotlib from reading it as a formula."""
    return (name if len(name) <= longest else name[: longest - 1] + "…").replace("$", r"\$")
