"""Shows how well a model predicted its teams' waits in held-out periods, in a sentence and a chart."""

import math
from collections.abc import Sequence

import numpy as np

from bps_core.base.errors import counted, shown
from bps_core.model.uncertainty import LoadCheck
from bps_core.report.charts import Axis, Chart, Series
from bps_core.report.colours import ACCENT, INK
from bps_core.report.page import Figure, Section
from bps_core.report.words import unit_for

MOST_TEAMS = 3

_UNCHECKED = "The model's waits have not been checked against the busy and calm periods of a log."


def sentences(checks: Sequence[LoadCheck]) -> list[str]:
    return [
        f"In the log's last {counted(check.periods, check.period)}, which were held out, the model missed a "
        f"{check.period}'s mean wait for {shown(check.team)} by a factor of {math.exp(check.error):.2f}, given its "
        f"arrivals and staff. A regression on those missed by {math.exp(check.regression_error):.2f}."
        for check in checks[:MOST_TEAMS]
    ] or [_UNCHECKED]


def sections(checks: Sequence[LoadCheck]) -> list[Section]:
    from bps_core.report.canvas import draw  # Matplotlib is slow to import

    figures = [Figure(draw(chart(check)), check.team) for check in checks[:MOST_TEAMS]]
    text = "The held-out periods in order of their load, in groups of equal size. Waits count opening hours only."
    return [Section("Waits against load", text, figures=figures)] if figures else []


def chart(check: LoadCheck) -> Chart:
    """Chart a team's real and simulated waits against its load."""
    unit, seconds = unit_for(max(*check.real, *check.simulated))
    series = [
        Series(name, np.array(check.loads), np.array(waits) / seconds, colour, dots=6)
        for name, waits, colour in (("Real", check.real, INK), ("Simulated", check.simulated, ACCENT))
    ]
    return Chart(Axis("Tasks that come for each hour on duty"), Axis(f"Mean wait ({unit})", (0, None)), series)
