"""Data frames that a Python user made, brought into the form that `read_log` gives."""

import logging
from collections.abc import Sequence
from zoneinfo import ZoneInfo

import pandas as pd

from bps_core.base.clock import zone
from bps_core.base.errors import InputError, naming, shown, some
from bps_core.base.names import resource_key
from bps_core.logs.formats.headers import USUAL
from bps_core.logs.formats.table import OPEN, OWN_HEADERS, matching

logger = logging.getLogger(__name__)


def checked_log(frame: pd.DataFrame, timezone: str = "UTC") -> pd.DataFrame:
    """With the six columns first. Only `case_id`, `activity` and `end_time` must be given.

    Times without a zone are in that of the others, or else in `timezone`.
    """
    with naming("The log"):
        log = with_columns(frame, ["case_id", "activity", "end_time"], ["resource", "enable_time", "start_time"])
        log = log.assign(**zoned_times(log, ["start_time", "end_time", "enable_time"], timezone))
        log = log.assign(case_id=_case_ids(log), activity=as_names(log["activity"]), resource=as_names(log["resource"]))
        log["start_time"] = log["start_time"].fillna(log["end_time"])
        refuse_rows(log["activity"].isna(), "has no activity. Fill it in or remove the row.")
        refuse_rows(log["start_time"].isna(), "has no start and no end. Fill one in or remove the row.")
        refuse_rows(log["end_time"] < log["start_time"], "ends before it starts. Correct its times.")
    return log[[*OWN_HEADERS, *log.columns.drop(OWN_HEADERS)]]


def checked_arrivals(frame: pd.DataFrame, timezone: str = "UTC") -> pd.DataFrame:
    """As `read_arrivals` gives them, from a log or from any frame with `case_id` and `start_time`."""
    with naming("The arrivals"):
        rows = with_columns(frame, ["case_id", "start_time"])
        rows = rows.assign(case_id=_case_ids(rows), **zoned_times(rows, ["start_time"], timezone))
        refuse_rows(rows["start_time"].isna(), "has no start_time. Fill it in or remove the row.")
    mark = [OPEN] if OPEN in rows.columns and pd.api.types.is_bool_dtype(rows[OPEN]) else []
    return first_rows(rows[["case_id", "start_time", *rows.columns.difference([*OWN_HEADERS, *mark], sort=False)]])


def first_rows(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values(["start_time", "case_id"]).drop_duplicates("case_id", ignore_index=True)


def with_columns(frame: pd.DataFrame, needed: Sequence[str], optional: Sequence[str] = ()) -> pd.DataFrame:
    """An optional column is added empty, unless the frame seems to have it under another name."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"it is a {type(frame).__name__}, not a data frame. Give a pandas DataFrame.")
    frame = frame.set_axis([str(name) for name in frame.columns], axis="columns")
    if frame.columns.has_duplicates:
        raise InputError(f"two columns are called {some(frame.columns[frame.columns.duplicated()])}. Rename one.")
    absent = [name for name in [*needed, *optional] if name not in frame.columns]
    others = [name for name in frame.columns if name not in (*needed, *optional)]
    likely = {found[0]: name for name in absent if (found := matching(USUAL[name.split("_")[0]], others))}
    if missing := [name for name in absent if name in needed or name in likely.values()]:
        remedy = f"Try .rename(columns={likely})." if likely else "Add or rename what is missing."
        if "activity" in needed:
            remedy = f"Read the export with bps_core.read_log(path). Or is each row an event? {remedy}"
        raise InputError(f"no column {some(missing)} among {some(frame.columns, 20) or 'none'}. {remedy}")
    return frame.assign(**dict.fromkeys(absent))


def zoned_times(frame: pd.DataFrame, names: Sequence[str], timezone: str) -> dict[str, pd.Series]:
    """All in one zone: that of the first column that has a named one."""
    times = {name: _as_times(frame[name]) for name in names}
    zones = (getattr(each.dt.tz, "key", str(each.dt.tz)) for each in times.values() if each.dt.tz)
    common = next(filter(None, map(_named_zone, zones)), zone(timezone)).key
    if naive := [name for name, each in times.items() if each.dt.tz is None and each.notna().any()]:
        logger.warning(
            "%s: without a time zone, and read in %s. For another, use .dt.tz_localize.", some(naive), common
        )
    for name, each in times.items():
        if each.dt.tz is None:
            times[name] = each.dt.tz_localize(common, ambiguous=True, nonexistent="shift_forward")
    wanted = pd.DatetimeTZDtype("us", common)
    return {
        name: each if each.dtype == wanted else each.dt.tz_convert(common).dt.as_unit("us")
        for name, each in times.items()
    }


def as_names(values: pd.Series) -> pd.Series:
    names = values.astype("str")
    return names.map(resource_key, na_action="ignore").astype("str") if values.dtype.kind == "f" else names


def refuse_rows(faulty: pd.Series, complaint: str) -> None:
    if faulty.any():
        more = f" (and {faulty.sum() - 1:,} more)" if faulty.sum() > 1 else ""
        raise InputError(f"the row with index {faulty.idxmax()}{more} {complaint}")


def _case_ids(frame: pd.DataFrame) -> pd.Series:
    ids = frame["case_id"]
    refuse_rows(ids.isna(), "has no case_id. Fill it in or remove the row.")
    return ids if ids.dtype.kind in "iu" else as_names(ids)


def _named_zone(name: str) -> ZoneInfo | None:
    """None for a fixed offset."""
    try:
        return zone(name)
    except InputError:
        return None


def _as_times(values: pd.Series) -> pd.Series:
    if values.dtype.kind == "M" and not isinstance(values.dtype, pd.ArrowDtype):
        return values
    if values.isna().all():
        return pd.Series(pd.NaT, values.index, "M8[us]")
    cells = values.astype(object)
    utc = pd.to_datetime(cells.astype("str"), format="ISO8601", utc=True, errors="coerce")
    if (unread := values.notna() & (cells != "") & (utc.isna() | pd.api.types.is_numeric_dtype(values))).any():
        example = f"{shown(cells[unread].iloc[0])} in {shown(values.name)}"
        refuse_rows(unread, f"has {example}, which is not a time. Convert the column with pd.to_datetime.")
    try:
        return pd.to_datetime(cells, format="ISO8601")
    except ValueError:  # the offsets differ
        return utc
