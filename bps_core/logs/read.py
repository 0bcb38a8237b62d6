"""From a file to a validated log."""

import gzip
import io
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bps_core.clock import zone
from bps_core.errors import InputError
from bps_core.files import read_bytes
from bps_core.logs.columns import find_columns
from bps_core.logs.events import COLUMNS
from bps_core.logs.lifecycle import pair_transitions
from bps_core.logs.options import ReadOptions
from bps_core.logs.xes import read_xes
from bps_core.names import resource_key


@dataclass(frozen=True)
class Reading:
    """A log, in the order of the file's rows, and how it was read."""

    log: pd.DataFrame
    columns: dict[str, str]
    notes: list[str]


def read_log(path: Path, options: ReadOptions | None = None) -> pd.DataFrame:
    return inspect_log(path, options).log


def inspect_log(path: Path, options: ReadOptions | None = None) -> Reading:
    content = read_bytes(path)
    try:
        return _interpret(_table(content), options or ReadOptions())
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def read_arrivals(path: Path, options: ReadOptions | None = None) -> pd.DataFrame:
    """A row for each case, with its `case_id` and its first `start_time`, in order of arrival.

    Nothing else of the log is read, so a file with only these two columns will do.
    """
    content, options = read_bytes(path), options or ReadOptions()
    try:
        table = _table(content)
        columns = find_columns(list(table.columns), options, ("case",))
        if "start" not in columns and "end" not in columns:
            raise InputError("no start column. Name it with --start-column.")
        times = _times(table[columns.get("start") or columns["end"]], zone(options.timezone or "UTC").key)
        _refuse(table[columns["case"]].isna() | times.isna(), "has no case or no time. Fill it in or remove the row.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    starts = pd.DataFrame({"case_id": table[columns["case"]], "start_time": times})
    return starts.groupby("case_id", as_index=False).min().sort_values("start_time", kind="stable", ignore_index=True)


def _table(content: bytes) -> pd.DataFrame:
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        if content.lstrip().startswith(b"<"):
            return read_xes(io.BytesIO(content))
        table = pd.read_csv(io.BytesIO(content), dtype="str", keep_default_na=False, na_values=[""])
    except (OSError, EOFError, UnicodeError, pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"not a CSV or XES file ({error}). Export the log again.") from error
    return table.set_axis(table.index + 2)


def _interpret(table: pd.DataFrame, options: ReadOptions) -> Reading:
    if table.empty:
        raise InputError("the log has no events. Export it again.")
    columns = find_columns(list(table.columns), options)
    timezone = zone(options.timezone or "UTC").key
    blank = pd.Series(index=table.index, dtype="str")
    cells = {
        role: table[columns[role]] if role in columns else blank for role in (*columns, "resource", "enable", "start")
    }
    log = pd.DataFrame({"case_id": cells["case"], "activity": cells["activity"]})
    log["resource"] = cells["resource"].map(resource_key, na_action="ignore").astype("str")
    for role in ("enable", "start", "end"):
        log[f"{role}_time"] = _times(cells[role], timezone)
    if "start" not in columns and "lifecycle" in columns:
        log = pair_transitions(log, cells["lifecycle"])
    for column in ("case_id", "activity", "start_time"):
        _refuse(log[column].isna(), f"has no {column}. Fill it in or remove the row.")
    _refuse(log["end_time"] < log["start_time"], "ends before it starts. Correct its times.")
    nameless = int(log["resource"].isna().sum())
    notes = [f"{nameless:,} events name no resource; they are kept."] if nameless else []
    return Reading(log[COLUMNS].reset_index(drop=True), columns, notes)


def _times(cells: pd.Series, timezone: str) -> pd.Series:
    times = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")
    _refuse(times.isna() & cells.notna(), f"has no ISO 8601 time in '{cells.name}'. Correct it.")
    local = ~cells.str.contains(r"(?:Z|:\d\d(?:\.\d+)? ?[+-]\d\d:?(?:\d\d)?)$", na=True)
    wall = times.dt.tz_localize(None).dt.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    return times.dt.tz_convert(timezone).mask(local, wall)


def _refuse(faulty: pd.Series, complaint: str) -> None:
    if faulty.any():
        raise InputError(f"line {faulty.idxmax()} {complaint}")
