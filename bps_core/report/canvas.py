"""The look that all plots share."""

import io

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bps_core.report.colours import ACCENT, INK, MUTED, WARM

__all__ = ["ACCENT", "INK", "MUTED", "WARM", "new_axes", "png", "tick_label"]


def new_axes(x_label: str = "", y_label: str = "", height: float = 3.0) -> Axes:
    """Outside pyplot, so that it needs no display and keeps no global state."""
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


def tick_label(name: str, longest: int = 26) -> str:
    """Short enough to leave room for the plot, and never read as a formula."""
    return (name if len(name) <= longest else name[: longest - 1] + "…").replace("$", r"\$")
