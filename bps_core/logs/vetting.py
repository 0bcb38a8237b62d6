"""Gives a user's data frame the refusals and warnings that a file gets. Only its stray times are corrected."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bps_core.base.clock import to_instants, to_times
from bps_core.base.errors import naming, some
from bps_core.logs.formats import labels
from bps_core.logs.formats.event_rows import alike_rows
from bps_core.logs.formats.people import is_nobody
from bps_core.logs.formats.strays import mend_stray_events, years_away
from bps_core.logs.formats.table import COLUMNS, TIME_ROLES
from bps_core.logs.frames import as_table, checked_log


def vetted(frame: pd.DataFrame, timezone: str = "UTC") -> pd.DataFrame:
    """Return a user's frame as `checked_log` does. Refuse titles, mend stray times, and warn of what looks amiss."""
    if (log := checked_log(frame, timezone)).empty:
        return log
    table, roles = as_table(log[COLUMNS[:3]]), {header.split("_")[0]: header for header in COLUMNS}
    cells = {role: table.text(header) for role, header in roles.items() if role not in TIME_ROLES}
    table = replace(table, roles=roles, cells=cells, times={role: to_instants(log[roles[role]]) for role in TIME_ROLES})
    with naming("The log"):
        for check in (labels.refuse_titles, labels.case_ids, labels.activities, labels.resources):
            check(table)
    if nobody := [name for name in log["resource"].dropna().unique() if is_nobody(name, table)]:
        table.notes.warn(f"Taken for people: {some(nobody)} in 'resource'. If that means nobody, replace it with None.")
    repeats = log[alike_rows(table)].astype("str").duplicated()
    table.notes.count("Identical to an earlier row, and kept", repeats, "row", "See .drop_duplicates().", warn=True)
    lost = mend_stray_events(table)
    is_far = np.any(years_away(np.array([table.times["start"], table.times["end"]])), axis=(0, 1))
    table.report(is_far, "Years away from the rest of the log, and kept", "For no time, give NaT.")
    table.notes.log_warnings("The log")
    zone = str(log["start_time"].dt.tz)
    return log.assign(**{roles[role]: to_times(instants, zone) for role, instants in table.times.items()})[~lost]
