"""Where each activity's waiting goes, in a real log and in a simulated one."""

import numpy as np

from bps_core.clock import HOUR
from bps_core.discovery.contextual.flow import in_turns, takes_turns
from bps_core.discovery.duty import read_calendars
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.waiting import split_waiting
from bps_core.logs.events import Events
from bps_core.model.process import Process
from bps_core.report import plots
from bps_core.report.page import Figure, Table, number

Causes = dict[str, list[float]]  # by activity: its events per case, then its mean hours of each kind of waiting

_CAUSES = ("queueing", "off duty", "other")
_MOST_EVENTS = 400_000
_LISTED = 8


def waiting_causes(events: Events, process: Process) -> Causes:
    """From the log alone, so that one measure serves both. A long log's first cases stand for it."""
    events = events.ordered()
    log = Prepared(events.first_cases(events.cases * _MOST_EVENTS / len(events)), process)
    log = in_turns(log) if takes_turns(log) else log
    activity = log.events.activity
    counts = np.bincount(activity, minlength=len(events.activities))
    hours = [np.bincount(activity, each, len(counts)) / HOUR for each in split_waiting(log, read_calendars(log))]
    return {
        name: [counts[code] / log.events.cases, *(each[code] / counts[code] for each in hours)]
        for code, name in enumerate(events.activities)
        if counts[code]
    }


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
