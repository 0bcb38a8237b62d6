"""Brings a data frame that a Python user made into the form that `read_log` gives."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress

import pandas as pd
import pyarrow as pa

from bps_core.base.clock import zone
from bps_core.base.errors import InputError, naming, shown, some
from bps_core.base.names import resource_key
from bps_core.logs.formats.headers import USUAL
from bps_core.logs.formats.table import COLUMNS, OPEN, Table, as_text, matching

logger = logging.getLogger(__name__)


def checked_log(frame: pd.DataFrame, timezone: str = "UTC") -> pd.DataFrame:
    """Check a frame, and put the six columns of a log first. It needs only `case_id`, `activity` and `end_time`.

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
    return log[[*COLUMNS, *log.columns.drop(COLUMNS)]]


def checked_arrivals(frame: pd.DataFrame, timezone: str = "UTC") -> pd.DataFrame:
    """Return arrivals as `read_arrivals` does, from a log or from any frame with `case_id` and `start_time`."""
    with naming("The arrivals"):
        rows = with_columns(frame, ["case_id", "start_time"])
        rows = rows.assign(case_id=_case_ids(rows), **zoned_times(rows, ["start_time"], timezone))
        refuse_rows(rows["start_time"].isna(), "has no start_time. Fill it in or remove the row.")
    mark = [OPEN] if OPEN in rows.columns and pd.api.types.is_bool_dtype(rows[OPEN]) else []
    return first_rows(rows[["case_id", "start_time", *rows.columns.difference([*COLUMNS, *mark], sort=False)]])


def with_open_cases(log: pd.DataFrame, ids: Iterable[object]) -> pd.DataFrame:
    """Return the log with a column `open`, which is true for those cases. A number matches the same id as a text."""
    log = checked_log(log)
    wanted, present = as_names(pd.Series([ids] if isinstance(ids, str) else list(ids))), as_names(log["case_id"])
    if len(unknown := wanted[~wanted.isin(present)]):
        raise InputError(f"open_cases: the log has no case {some(unknown)}. Give ids as its column case_id has them.")
    return log.assign(**{OPEN: present.isin(wanted)})


def first_rows(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values(["start_time", "case_id"]).drop_duplicates("case_id", ignore_index=True)


def with_columns(frame: pd.DataFrame, needed: Sequence[str], optional: Sequence[str] = ()) -> pd.DataFrame:
    """Refuse a frame that lacks a needed column, or has an optional one under another name. Add the others empty."""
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
    """Return some columns as times in one zone: that of the first column that has a named one, or else `timezone`."""
    times, common = {name: _as_times(frame[name]) for name in names}, zone(timezone).key
    for column in reversed(times.values()):
        with suppress(InputError):  # a fixed offset is no zone
            common = zone(str(column.dt.tz or common)).key
    if naive := [name for name, column in times.items() if column.dt.tz is None and column.notna().any()]:
        remedy = "For another, use .dt.tz_localize."
        logger.warning("%s: without a time zone, and read in %s. %s", some(naive), common, remedy)
    for name, column in times.items():
        if column.dt.tz is None:
            times[name] = column.dt.tz_localize(common, ambiguous=True, nonexistent="shift_forward").dt.as_unit("us")
        elif column.dtype != pd.DatetimeTZDtype("us", common):
            times[name] = column.dt.tz_convert(common).dt.as_unit("us")
    return times


def as_table(frame: pd.DataFrame) -> Table:
    """Return a frame as a table of text, whose messages name the rows by their index."""
    columns = {str(header): as_text(pa.array(column.astype("str"))) for header, column in frame.items()}
    return Table(list(columns), columns, frame.index.to_numpy(), "frame", has_flags=False)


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
