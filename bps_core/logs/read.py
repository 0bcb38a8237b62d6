"""From a file to a validated log."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bps_core.base.clock import zone
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, naming, shown, some
from bps_core.base.files import read_bytes
from bps_core.base.markup import is_xml
from bps_core.base.memory import require_memory
from bps_core.logs.events import REQUIRED
from bps_core.logs.formats import further, labels
from bps_core.logs.formats.columns import require_columns, with_roles
from bps_core.logs.formats.delimited import read_delimited
from bps_core.logs.formats.headers import ARRIVAL
from bps_core.logs.formats.lifecycle import Step, has_own_words, pair_transitions, steps_of, tell_of_transitions
from bps_core.logs.formats.parquet import read_parquet
from bps_core.logs.formats.rows import without_remarks
from bps_core.logs.formats.table import Notes, Table, joined, matching
from bps_core.logs.formats.times import read_times, with_days
from bps_core.logs.formats.unpack import MOST_LOG_BYTES, is_workbook, unpacked
from bps_core.logs.formats.workbook import read_workbook
from bps_core.logs.formats.xes import read_xes, with_own_names
from bps_core.logs.options import ReadOptions

logger = logging.getLogger(__name__)

_CSV_GROWTH = 4  # the memory that reading takes beside the text, in multiples of it
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an old or protected Excel workbook", b"%PDF": "a PDF", b"SQLite": "a database"}


@dataclass(frozen=True)
class Reading:
    """A log, in the order of the file's rows, and how it was read."""

    log: pd.DataFrame
    columns: dict[str, str]
    notes: list[str]


def read_log(path: Path, options: ReadOptions | None = None) -> pd.DataFrame:
    options = options or ReadOptions()
    with _warning_of(path) as notes:
        table = _table(path, options, notes)
        with naming(path):
            return _log(table, options, notes)


def inspect_log(path: Path, options: ReadOptions | None = None) -> Reading:
    options, notes = options or ReadOptions(), Notes()
    table = _table(path, options, notes)
    with naming(path):
        log = _log(table, options, notes)
    return Reading(log, table.columns, notes.sentences)


def read_arrivals(path: Path, options: ReadOptions | None = None) -> pd.DataFrame:
    """A row for each case, with its `case_id`, its first `start_time` and that row's attributes, in order of arrival.

    Nothing else of the log is read, so a file with only the first two will do.
    """
    options = options or ReadOptions()
    with _warning_of(path) as notes:
        table = _table(path, options, notes)
        with naming(path):
            starts = _starts(table, options, notes)
    return starts.sort_values(["start_time", "case_id"]).drop_duplicates("case_id", ignore_index=True)


@contextmanager
def _warning_of(path: Path) -> Iterator[Notes]:
    notes = Notes()
    yield notes
    for warning in notes.warnings:
        logger.warning("%s: %s", path, warning)


def _table(path: Path, options: ReadOptions, notes: Notes) -> Table:
    """What a file holds tells its format, whatever its name."""
    content = read_bytes(path, MOST_LOG_BYTES)
    with naming(path):
        content = unpacked(content)
        for mark, kind in _OTHER_FORMATS.items():
            if content.startswith(mark):
                raise InputError(f"it is {kind}. Save the log as CSV, xlsx, Parquet or XES.")
        if is_workbook(content):
            read = read_workbook
        else:
            read = read_parquet if content.startswith(b"PAR1") else read_xes if is_xml(content) else read_delimited
        if read is read_delimited:
            require_memory(_CSV_GROWTH * len(content), "reading it", "Give a part of the log, or use a larger machine.")
        table = without_remarks(with_days(with_roles(read(content, options, notes), options, notes)), notes)
        if len(table) == 0 and (table.columns or not table.headers):
            raise InputError("the log has no events. Export it again.")
    table = _with_own_words(table, notes)
    return with_own_names(table) if table.kind == "xes" else table


def _with_own_words(table: Table, notes: Notes) -> Table:
    """Where a lifecycle column holds no transitions, its words tell the kinds of an activity apart."""
    if not {"activity", "lifecycle"} <= table.cells.keys() or "start" in table.cells:
        return table
    header, words, names = table.columns["lifecycle"], table.cells["lifecycle"], table.cells["activity"]
    if not has_own_words(steps_of(words)):
        return table
    notes.warn(
        f"{shown(header)} holds words of its own ({some(words.unique().to_pylist(), 3)}), so each row is an "
        "activity, named by both columns. To name it by the first alone, give --lifecycle-column ''."
    )
    both = pc.if_else(table.filled("activity") & table.filled("lifecycle"), joined(names, " + ", words), names)
    return table.without("lifecycle").giving("activity", table.columns["activity"], header, cells=both)


def _starts(table: Table, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    require_columns(table, "case")
    if "start" not in table.cells and "lifecycle" in table.cells:
        table = table.only(steps_of(table.cells["lifecycle"]) <= Step.COMPLETE)
    if "start" not in table.cells and (arrival := matching(ARRIVAL, table.further)):
        table = table.giving("start", arrival[0])
    if "end" not in table.cells:
        require_columns(table, "start")
    roles = ["start"] if table.filled("start").all() else ["start", "end"]
    times = read_times(table, roles, options, notes)
    first = np.where(np.isnat(times["start"]), times["end"], times["start"])
    _require_times(table, np.isnat(first))
    starts = {"case_id": labels.case_ids(table, notes), "start_time": _zoned(first, options)}
    return pd.DataFrame(starts | further.attributes(table, options))


def _log(table: Table, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    require_columns(table, "case", "activity", "end")
    further.check_names(table.further, options, notes)
    times = read_times(table, ["enable", "start", "end"], options, notes)
    log = pd.DataFrame(
        {
            "case_id": labels.case_ids(table, notes),
            "activity": labels.activities(table, notes),
            "resource": labels.resources(table, notes),
        }
        | {f"{role}_time": _zoned(instants, options) for role, instants in times.items()}
        | further.attributes(table, options)
    )
    if (backwards := times["end"] < times["start"]).any():
        start, end = (shown(table.cells[role][backwards.argmax()]) for role in ("start", "end"))
        table.refuse(backwards, f"ends at {end}, before its start at {start}. Correct its times.")
    timeless = np.isnat(times["start"]) & np.isnat(times["end"])
    steps = steps_of(table.cells["lifecycle"]) if "lifecycle" in table.cells else None
    if steps is not None and _are_transitions(steps, times):
        tell_of_transitions(table.cells["lifecycle"], steps, notes)
        _require_times(table, timeless & (steps < Step.OTHER))
        log["end_time"] = log["end_time"].fillna(log["start_time"])
        log = pair_transitions(log, steps, table.cells.get("instance"), options.suspended == "split", notes)
    elif timeless.any():
        _require_times(table, timeless if timeless.all() else timeless & np.isnat(times["enable"]))
        notes.warn(f"Skipped as enabled but not yet started: {table.where(timeless)}.")
        log = log[~timeless]
    log = _with_starts(log.reset_index(drop=True), notes)
    _tell_of_gaps(log, "resource" in table.columns, notes)
    if required := matching([*options.attributes, *table.required], list(log.columns)):
        log.attrs[REQUIRED] = required
    return log


def _are_transitions(steps: Array, times: dict[str, Array]) -> bool:
    """Exports that give each row a start and an end often keep a lifecycle column that no longer says anything."""
    if np.isnat(times["start"]).all():
        return True
    starting = steps == Step.START
    return bool(starting.any() and not (times["end"] > times["start"]).any())


def _require_times(table: Table, timeless: Array) -> None:
    if timeless.any():
        table.refuse(timeless, "has no time. Fill it in or remove the row.")


def _zoned(utc: Array, options: ReadOptions) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone(options.timezone or "UTC").key)


def _with_starts(log: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    unbegun = int(log["start_time"].isna().sum())
    if unbegun == len(log):
        notes.tell(
            "The log has one time for each event, so events take no time. "
            "If there are starts, give --start-column or --lifecycle-column."
        )
    elif unbegun:
        notes.warn(f"Completed without a start, and so taking no time: {counted(unbegun, 'event')}.")
    elif (log["start_time"] == log["end_time"]).all():
        notes.tell("Every event ends when it starts.")
    return log.assign(start_time=log["start_time"].fillna(log["end_time"]))


def _tell_of_gaps(log: pd.DataFrame, has_resources: bool, notes: Notes) -> None:
    if running := int(log["end_time"].isna().sum()):
        notes.tell(f"Started without an end, and so in progress: {counted(running, 'event')}.")
    if not has_resources:
        notes.warn("The log has no resource column, so stand-ins do all work. If it has one, give --resource-column.")
    elif nameless := int(log["resource"].isna().sum()):
        notes.tell(f"Kept, though they name no resource: {counted(nameless, 'event')}.")
