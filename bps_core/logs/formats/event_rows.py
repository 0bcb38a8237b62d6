"""Turns a table whose rows are events, and whose columns have their roles, into a log."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bps_core.base.clock import to_times
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, shown, some
from bps_core.logs.formats import labels, lifecycle, open_cases
from bps_core.logs.formats.attributes import attributes_of
from bps_core.logs.formats.columns import has_status_as_activity
from bps_core.logs.formats.durations import read_durations
from bps_core.logs.formats.lifecycle import Step, steps_of
from bps_core.logs.formats.order import in_order
from bps_core.logs.formats.people import with_shared_tasks_once, with_single_people
from bps_core.logs.formats.strays import mend_stray_events
from bps_core.logs.formats.table import TIME_ROLES, Table, codes, matches, matching
from bps_core.logs.formats.times import TWELVE_HOURS, read_times

# A process engine's history has these columns, and these types of element.
_TYPE_HEADERS = ["activitytype", "acttype", "elementtype", "bpmnelementtype", "flownodetype", "nodetype", "type"]
_ID_HEADERS = ["activityid", "actid", "elementid", "flownodeid", "nodeid", "taskdefinitionkey", "taskdefkey"]
_TASK = r"(?i)^(user|service|script|manual|send|receive|business_?rule)_?task$|^humantasknode$"
_EVENT = r"(?i)(start|end|catch|throw|boundary)_?event|^(boundary|intermediate)|^(start|end)node$"
_STRUCTURE = r"(?i)gateway$|^(sequence_?flow|(event_?)?sub_?process|multi_?instance_?body|process|split|join)$"
_NO_TIME = "has no time. Fill it in or remove the row."


def require_rows(table: Table) -> Table:
    if not len(table):
        raise InputError("the log has no events. Export it again.")
    return table


def only_work(table: Table) -> Table:
    """Skip the gateways, subprocesses and unnamed events of a process engine's history, and name unnamed tasks."""
    if has_status_as_activity(table):
        header, notes = shown(table.roles["activity"]), table.notes
        notes.warn(f"Each {header} is an activity. For another column, give --activity-column.")
        if len(table.cells["case"].unique()) == len(table):
            remedy = "Export when each was opened and closed, or the history of their changes."
            notes.warn(f"Each case has one row, as in a list of tickets. {remedy}")
    unnamed, ids, routing = ~table.filled("activity"), matching(_ID_HEADERS, table.free), np.zeros(len(table), bool)
    types = list(map(table.text, matching(_TYPE_HEADERS, table.free)))
    if types := [cells for cells in types if matches(cells.unique(), f"{_TASK}|{_EVENT}").any()]:
        routing = matches(types[0], _STRUCTURE) | (unnamed & matches(types[0], _EVENT))
    elif ids and unnamed.any():
        cells = table.cells
        is_instant = np.asarray(pc.equal(cells["start"], cells["end"])) if table.has("start", "end") else True
        routing = unnamed & (is_instant | matches(table.text(ids[0]), "(?i)event|gateway|flow"))
    if ids and (unnamed & ~routing).any():
        table.report(unnamed & ~routing, f"Named by {shown(ids[0])}, for want of a name")
        table = table.with_cells(activity=pc.if_else(unnamed, table.text(ids[0]), table.cells["activity"]))
    table.notes.count("Skipped as gateways, flows, subprocesses or unnamed events", routing, "row", warn=True)
    return table.keep(~routing)


def starts_of(table: Table) -> pd.DataFrame:
    """Return each row's case, first time and attributes. The ends are read only if some row has no start."""
    if not table.has("start") and table.has("lifecycle"):
        table = require_rows(table.keep(steps_of(table.cells["lifecycle"]) <= Step.COMPLETE))
    needs_ends = not table.has("start") or np.isnan(read_times(table.trial(), "start").times["start"]).any()
    table = _with_times(table, "start", *["end"] * bool(needs_ends))
    table.refuse(np.isnan(table.first_times), _NO_TIME)
    starts = {"case_id": labels.case_ids(table), "start_time": to_times(table.first_times, table.timezone)}
    return pd.DataFrame(starts | attributes_of(table))


def log_of(table: Table) -> pd.DataFrame:
    """Return a row for each activity instance, in the order of the table's rows."""
    table = _with_times(with_single_people(table), *TIME_ROLES)
    if table.has("duration", "start"):
        table.times["end"] = table.times["start"] + read_durations(table)
    elif table.has("duration"):
        table.times["start"] = table.times["end"] - read_durations(table)
    columns = {"case_id": labels.case_ids(table), "activity": labels.activities(table)}
    columns["resource"] = labels.resources(table)
    columns |= {f"{role}_time": to_times(instants, table.timezone) for role, instants in table.times.items()}
    rows = pd.DataFrame(columns | attributes_of(table), copy=False)
    if (backwards := table.times["end"] < table.times["start"]).any():
        start, end = (shown(table.cells[role][backwards.argmax()]) for role in ("start", "end"))
        remedy = TWELVE_HOURS if TWELVE_HOURS in table.notes.warnings else "Correct its times."
        table.refuse(backwards, f"ends at {end}, before its start at {start}. {remedy}")
    alike = alike_rows(table)
    if (dropped := _repeats_to_drop(table, alike)).any():
        table, alike, rows = table.keep(~dropped), alike[~dropped], rows[~dropped].reset_index(drop=True)
    log = _with_starts(_instances(rows, table), table)
    if table.options.shared_tasks != "keep" and not table.is_from_bps:
        log = with_shared_tasks_once(log, alike, table)
    return in_order(open_cases.with_open_marks(log, table), table).reset_index(drop=True)


def alike_rows(table: Table) -> Array:
    """Mark the rows that have the same case and times as another, by a hash. A few others may be marked too."""

    def is_shared(keys: Array) -> Array:
        ordered = np.sort(keys)  # a hash table of millions of keys would outgrow the processor's caches
        return np.array(pd.Series(keys).isin(ordered[1:][ordered[1:] == ordered[:-1]]))

    start, end = (np.nan_to_num(table.times[role]).view(np.int64) for role in ("start", "end"))
    hashes = 1_000_003 * start + 998_244_353 * end
    alike = is_shared(hashes)  # first by the times alone, which leaves few case ids to look up
    rows = np.flatnonzero(alike)
    alike[rows] = is_shared(hashes[rows] + codes(table.cells["case"].take(rows)))
    return alike


def note_lost_cases(table: Table, kept: pd.Series) -> None:
    """Warn of the table's cases whose ids are not among those that were kept."""
    if len(kept) == len(table):
        return
    ids = pd.Index(table.cells["case"].unique(), "str")
    if len(lost := ids.difference(kept.unique(), sort=False)):
        table.notes.warn(
            f"Left without an event, since all their rows are skipped: {counted(len(lost), 'case')} of "
            f"{len(ids):,} ({some(lost, 3)}). `bps inspect` shows why."
        )


def _with_times(table: Table, *roles: str) -> Table:
    """Read the times of some roles, mend the stray ones, and skip the rows that are left without a time."""
    table = read_times(table, *roles)
    is_void = np.any(list(table.is_placeholder.values()), axis=0) & np.isnan(table.first_times)
    if is_void.all():
        table.refuse(is_void, "has a placeholder for its time. Name another column with --end-column.")
    table = table.skip(is_void, "Skipped, with no time but a placeholder")
    return table.keep(~mend_stray_events(table))


def _repeats_to_drop(table: Table, alike: Array) -> Array:
    """Note the rows that repeat an earlier one. Mark them only for `--duplicates drop`, as work may be done twice."""
    rows, group = np.flatnonzero(alike), np.zeros(alike.sum(), np.int64)
    for column in [*table.cells.values(), *(table.columns[header] for header in table.free)]:
        if len(rows):  # each column leaves fewer rows to compare, and wide logs have hundreds of columns
            group = pd.factorize(group * len(rows) + codes(column.take(rows)))[0]
            is_shared = np.bincount(group)[group] > 1
            rows, group = rows[is_shared], group[is_shared]
    repeats, choice = np.zeros(len(table), bool), table.options.duplicates
    repeats[rows] = pd.Series(group).duplicated()
    if repeats.any():
        finding = f"Identical to an earlier row, and {'dropped' if choice == 'drop' else 'kept'}"
        which = f"{counted(int(repeats.sum()), 'row')}, from {table.place(repeats.argmax())} on"
        remedy = "" if choice else " To drop them, give --duplicates drop."
        table.notes.tell(f"{finding}: {which}.{remedy}", warn=not choice)
    return repeats & (choice == "drop")


def _instances(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Return a row for each activity instance that has begun, under the index of its first row."""
    start, end, timeless = table.times["start"], table.times["end"], np.isnan(table.first_times)
    if table.has("lifecycle"):
        steps = steps_of(table.cells["lifecycle"])
        # Exports that give each row a start and an end often keep a lifecycle column that no longer says anything.
        if np.isnan(start).all() or ((steps == Step.START).any() and not (end > start).any()):
            lifecycle.note_transitions(table, steps)
            table.refuse(timeless & (steps < Step.OTHER), _NO_TIME)
            rows["end_time"] = rows["end_time"].fillna(rows["start_time"])
            return rows if (steps == Step.COMPLETE).all() else lifecycle.pair_transitions(rows, steps, table)
    table.refuse(timeless if timeless.all() else timeless & np.isnan(table.times["enable"]), _NO_TIME)
    table.report(timeless, "Skipped as enabled but not yet started")
    return rows[~timeless] if timeless.any() else rows


def _with_starts(log: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Let each event that has no start begin at its end."""
    if (unbegun := log["start_time"].isna()).all():
        remedy = "If there are starts, give --start-column or --lifecycle-column."
        table.notes.tell(f"The log has one time for each event, so events take no time. {remedy}")
    elif (log["start_time"] == log["end_time"]).all():
        table.notes.tell("Every event ends when it starts.")
    else:
        table.notes.count("Completed without a start, and so taking no time", unbegun, "event", warn=True)
    return log.assign(start_time=log["start_time"].fillna(log["end_time"]))
