"""Makes the frames that a user's functions are given, and checks those that they return."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bps_core.base.clock import WEEK, format_instant, to_instants, to_times
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted
from bps_core.logs.events import OPEN, Events
from bps_core.logs.frames import checked_arrivals, checked_log, refuse_rows

_FURTHEST = 200 * 52 * WEEK  # from the start; the distances keep a count for every hour in between


def training_frame(train: Events) -> pd.DataFrame:
    train = train.with_used_names()
    attributes = {name: column for name, column in train.attributes.items() if name != OPEN}
    return replace(train, attributes=attributes, open=train.is_open[train.case]).to_frame().drop(columns="enable_time")


def arrivals_frame(arrivals: Array, timezone: str) -> pd.DataFrame:
    """Return arrivals as a frame. The cases get new ids, since the real ones may tell something about them."""
    ids = [f"new-{number}" for number in range(1, len(arrivals) + 1)]
    return pd.DataFrame({"case_id": ids, "start_time": to_times(np.sort(arrivals), timezone)})


def simulated_events(frame: pd.DataFrame, start: float, timezone: str, cases: int) -> Events:
    """Check that a returned log has the right number of cases, all ended, and convert it to events."""
    if frame.empty:
        raise InputError(f"it has no rows. Make {counted(cases, 'case')}.")
    log = checked_log(frame, timezone)
    refuse_rows(log["end_time"].isna(), "has no end_time. Run every case to its end.")
    events = replace(Events.of(log, attributes=False), timezone=timezone, open=None)
    if events.cases != cases:
        raise InputError(f"it has {counted(events.cases, 'case')}. Make {cases:,}, each with an id of its own.")
    is_far = pd.Series((events.start < start - _FURTHEST) | (events.end > start + _FURTHEST), log.index)
    refuse_rows(is_far, f"lies over 200 years from the start, {format_instant(start, timezone)}. Check its units.")
    return events


def timestamp(instant: float, timezone: str) -> pd.Timestamp:
    return pd.Timestamp(round(instant * 1e6), unit="us", tz="UTC").tz_convert(timezone)


def arrival_instants(frame: pd.DataFrame, start: float, timezone: str, cases: int) -> Array:
    """Check the times that a part returned, and put them in order."""
    if len(frame) != cases:
        raise InputError(f"it has {counted(len(frame), 'time')}. Give {cases:,}.")
    instants = to_instants(checked_arrivals(frame.assign(case_id=range(cases)), timezone)["start_time"])
    if not (start - 1 <= instants.min() and instants.max() < start + _FURTHEST):
        raise InputError(
            f"a time lies before the start, {format_instant(start, timezone)}, or over 200 years after it."
        )
    return np.sort(instants)


def within_limits(frame: pd.DataFrame, **limits: tuple[float, float]) -> pd.DataFrame:
    """Return a part's frame with those columns as numbers, and refuse a row that lacks one or is beyond its limits."""
    if frame.empty:
        raise InputError("it has no rows. Give some, or leave the function out.")
    for name, (low, high) in limits.items():
        frame[name] = pd.to_numeric(frame[name], errors="coerce")
        refuse_rows(~frame[name].between(low, high), f"needs a number from {low:g} to {high:g} as its {name}.")
    return frame
