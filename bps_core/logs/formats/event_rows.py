"""From a table whose rows are events, and whose columns have their roles, to a log."""

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, shown
from bps_core.logs.formats import further, labels
from bps_core.logs.formats.durations import durations
from bps_core.logs.formats.lifecycle import (
    Step,
    are_states,
    pair_transitions,
    steps_of,
    tell_of_transitions,
    with_resumptions,
)
from bps_core.logs.formats.oddities import alike_rows, repeated_rows, with_final_statuses, without_work_in_ended_cases
from bps_core.logs.formats.open_cases import latest_statuses, open_ids, with_mark
from bps_core.logs.formats.order import in_order
from bps_core.logs.formats.people import with_shared_tasks_once, with_single_people
from bps_core.logs.formats.strays import mend_events
from bps_core.logs.formats.table import OPEN, Notes, Table
from bps_core.logs.formats.times import TWELVE_HOURS, Times, read_times, zoned
from bps_core.logs.options import ReadOptions


def require_rows(table: Table) -> None:
    if not len(table):
        raise InputError("the log has no events. Export it again.")


def _timed(table: Table, roles: list[str], options: ReadOptions, notes: Notes) -> tuple[Table, Times]:
    times = read_times(table, roles, options, notes)
    if times.lost.all():
        table.refuse(times.lost, "has a placeholder for its time. Name another column with --end-column.")
    if times.lost.any():
        notes.warn(f"Skipped, with no time but a placeholder: {table.where(times.lost)}.")
    lost = times.lost | mend_events(times.utc, table, notes)
    return (table.only(~lost), times.only(~lost)) if lost.any() else (table, times)


def starts_of(table: Table, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Return each row's case, first time and attributes."""
    if "start" not in table.cells and "lifecycle" in table.cells:
        table = table.only(steps_of(table.cells["lifecycle"]) <= Step.COMPLETE)
        require_rows(table)
    # Ends are read only if some row needs its end.
    roles = ["start"]
    if "start" not in table.cells or np.isnat(read_times(table, roles, options, Notes()).utc["start"]).any():
        roles.append("end")
    table, times = _timed(table, roles, options, notes)
    first = np.where(np.isnat(times.utc["start"]), times.utc["end"], times.utc["start"])
    _require_times(table, np.isnat(first))
    starts = {"case_id": labels.case_ids(table, notes), "start_time": zoned(first, options)}
    return pd.DataFrame(starts | further.attributes(table, options))


def log_of(table: Table, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Return a row for each activity instance, in the order of the table's rows."""
    table, times = _timed(with_single_people(table, options, notes), ["enable", "start", "end"], options, notes)
    if "duration" in table.cells:
        utc, lengths = times.utc, durations(table, options)
        utc |= {"end": utc["start"] + lengths} if "start" in table.cells else {"start": utc["end"] - lengths}
    rows = pd.DataFrame(
        {
            "case_id": labels.case_ids(table, notes),
            "activity": labels.activities(table, notes),
            "resource": labels.resources(table, notes),
        }
        | {f"{role}_time": zoned(instants, options) for role, instants in times.utc.items()}
        | further.attributes(table, options),
        copy=False,
    )
    if (backwards := times.utc["end"] < times.utc["start"]).any():
        start, end = (shown(table.cells[role][backwards.argmax()]) for role in ("start", "end"))
        remedy = TWELVE_HOURS if TWELVE_HOURS in notes.warnings else "Correct its times."
        table.refuse(backwards, f"ends at {end}, before its start at {start}. {remedy}")
    alike = alike_rows(rows, table)
    if (dropped := repeated_rows(alike, table, options, notes)).any():
        table, times, alike = table.only(~dropped), times.only(~dropped), alike[~dropped]
        rows = rows[~dropped].reset_index(drop=True)
    log = _with_starts(_instances(rows, table, times.utc, options, notes), notes)
    if options.shared_tasks != "keep" and not table.is_own:
        log = with_shared_tasks_once(log, alike, table, notes)
    ids = open_ids(latest_statuses(table, times) if "status" in table.cells else None, table, options, notes)
    if ids is None:
        log = with_final_statuses(log, options, notes)
    else:
        log = with_mark(log, log["case_id"].isin(ids).to_numpy(), notes)
        is_as_written = table.columns.get("status") == OPEN and not options.open_cases
        log = log if is_as_written else without_work_in_ended_cases(log, notes)
    return in_order(log, table, times, notes).reset_index(drop=True)


def _instances(
    rows: pd.DataFrame, table: Table, times: dict[str, Array], options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    """A row for each activity instance that has begun, under the index of its first row."""
    timeless = np.isnat(times["start"]) & np.isnat(times["end"])
    steps = steps_of(table.cells["lifecycle"]) if "lifecycle" in table.cells else None
    if steps is not None and _are_transitions(steps, times):
        tell_of_transitions(table, steps, notes)
        _require_times(table, timeless & (steps < Step.OTHER))
        rows["end_time"] = rows["end_time"].fillna(rows["start_time"])
        if (steps == Step.COMPLETE).all():
            return rows
        steps = with_resumptions(rows, steps, are_states(table.cells["lifecycle"]))
        return pair_transitions(rows, steps, table.cells.get("instance"), options.suspended == "split", notes)
    if timeless.any():
        _require_times(table, timeless if timeless.all() else timeless & np.isnat(times["enable"]))
        notes.warn(f"Skipped as enabled but not yet started: {table.where(timeless)}.")
        return rows[~timeless]
    return rows


def _are_transitions(steps: Array, times: dict[str, Array]) -> bool:
    """Exports that give each row a start and an end often keep a lifecycle column that no longer says anything."""
    if np.isnat(times["start"]).all():
        return True
    starting = steps == Step.START
    return bool(starting.any() and not (times["end"] > times["start"]).any())


def _require_times(table: Table, timeless: Array) -> None:
    if timeless.any():
        table.refuse(timeless, "has no time. Fill it in or remove the row.")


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
