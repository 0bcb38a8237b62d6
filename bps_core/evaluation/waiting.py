"""Where each activity's waiting goes, in a real log and in a simulated one."""

import numpy as np

from bps_core.base.clock import HOUR
from bps_core.discovery.estimators.control_flow import takes_turns
from bps_core.discovery.evidence.duty import read_calendars
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.evidence.waiting import split_waiting
from bps_core.logs.events import Events
from bps_core.model.process import Process

Causes = dict[str, list[float]]  # by activity: its events per case, then its mean hours of each kind of waiting

_MOST_EVENTS = 400_000


def waiting_causes(events: Events, process: Process) -> Causes:
    """From the log alone, so that one measure serves both. A long log's first cases stand for it."""
    events = events.ordered()
    log = Evidence(events.first_cases(events.cases * _MOST_EVENTS / len(events)), process)
    log = log.in_turns() if takes_turns(log) else log
    activity = log.events.activity
    counts = np.bincount(activity, minlength=len(events.activities))
    hours = [np.bincount(activity, each, len(counts)) / HOUR for each in split_waiting(log, read_calendars(log))]
    return {
        name: [counts[code] / log.events.cases, *(each[code] / counts[code] for each in hours)]
        for code, name in enumerate(events.activities)
        if counts[code]
    }
