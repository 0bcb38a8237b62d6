"""Where the waiting goes, real beside simulated."""

import numpy as np

from bps_core.evaluation.waiting import Causes
from bps_core.report import plots
from bps_core.report.page import Figure, Table, number

_CAUSES = ("queueing", "off duty", "other")
_LISTED = 8


def explain(real: Causes, simulated: Causes) -> tuple[Table, Figure]:
    """For the activities at which a real case waits longest."""
    names = sorted(real, key=lambda name: -real[name][0] * sum(real[name][1:]))[:_LISTED]
    hours = {name: np.array([real[name], simulated.get(name, [0.0] * 4)])[:, 1:] for name in names}
    headers = ["activity", *(header for cause in _CAUSES for header in (f"{cause}: real", "simulated"))]
    rows = [[name, *map(number, each.T.ravel())] for name, each in hours.items()]
    legend = (
        "Mean hours of waiting before each activity. Other is the wait up to the last moment at which its performer "
        "was idle on duty, or preferred much younger work."
    )
    caption = "Waiting before each activity: real above, simulated below"
    return Table(headers, rows, legend), Figure(plots.waiting(_CAUSES, hours), caption)
