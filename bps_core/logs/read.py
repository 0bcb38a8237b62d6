"""Reads a file into a checked log: opens it as a table, finds what a row is, and turns the rows into events."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bps_core.base.errors import naming
from bps_core.base.progress import stage
from bps_core.logs.formats import changes, event_rows
from bps_core.logs.formats.attributes import check_attribute_names, with_cases_table
from bps_core.logs.formats.case_list import read_case_list
from bps_core.logs.formats.columns import has_status_as_activity, with_roles
from bps_core.logs.formats.event_rows import require_rows
from bps_core.logs.formats.headers import ARRIVAL, USUAL
from bps_core.logs.formats.labels import refuse_titles
from bps_core.logs.formats.open_cases import statuses_of, with_status
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.rows import without_remarks
from bps_core.logs.formats.shapes import CASES, CHANGES, EVENTS, ROWS, asked_shape, require_columns, shape_of
from bps_core.logs.formats.table import COLUMNS, OPEN, REQUIRED, Notes, Table, matching
from bps_core.logs.formats.time_columns import note_unused_times, whole_time, with_time
from bps_core.logs.formats.xes import with_plain_names
from bps_core.logs.frames import first_rows
from bps_core.logs.options import ReadOptions

_SHOWN_ROLES = [*USUAL, "duration", "created", "field", "status"]


@dataclass(frozen=True)
class Reading:
    """Holds a log, in the order of the file's rows, and says how it was read."""

    log: pd.DataFrame
    columns: dict[str, str]  # the header for each role
    notes: list[str]
    warnings: list[str]  # those of the notes that a user may need to act on
    shape: str
    milestones: list[str]  # the columns of times, if each row is a case
    statuses: list[str]  # the values of the status column, if there is one
    open_statuses: list[str]  # those of them that keep a case open


def read_log(path: Path, options: ReadOptions | None = None) -> pd.DataFrame:
    """Return a file's log, with the six columns of every log and then the attributes. Log any warnings."""
    reading = inspect_log(path, options)
    Notes(warnings=reading.warnings).log_warnings(path)
    return reading.log


def inspect_log(path: Path, options: ReadOptions | None = None) -> Reading:
    """Return a file's log together with the notes on how it was read."""
    with stage("Reading the log"):
        table = open_table(path, options or ReadOptions())
        with naming(path):
            return _reading(*_shaped(table))


def read_arrivals(path: Path, options: ReadOptions | None = None) -> pd.DataFrame:
    """Return each case's `case_id`, its first `start_time` and that row's attributes, in order of arrival.

    Nothing else of the log is read, so a file with only the first two will do.
    """
    table = open_table(path, options or ReadOptions())
    with naming(path):
        shape, table = _shaped(table, for_arrivals=True)
        if shape == EVENTS:
            if has_status_as_activity(table):  # in a list of arrivals, a state or a value is an attribute
                table = table.without_role("activity")
            if not table.has("start") and (arrival := matching(ARRIVAL, table.free)):
                table = with_time(table, "start", whole_time(table, arrival[0]))
            require_columns(table, "case", "end" if table.has("end") else "start")
            starts = event_rows.starts_of(with_status(_with_attributes(table)))
            event_rows.note_lost_cases(table, starts["case_id"])
        else:
            starts = _reading(shape, table).log.drop(columns=[*COLUMNS[1:4], "end_time", OPEN], errors="ignore")
    table.notes.log_warnings(path)
    return first_rows(starts)


def _shaped(table: Table, *, for_arrivals: bool = False) -> tuple[str, Table]:
    """Return what a row of the table is, and the table with roles for its columns unless each row is a case."""
    table = require_rows(without_remarks(table))
    asked = asked_shape(table.options)
    as_events = with_roles(table.trial()) if asked in (None, EVENTS) else table
    has_arrivals = as_events.has("case") and (as_events.has("start") or matching(ARRIVAL, table.columns))
    shape = asked or (EVENTS if for_arrivals and has_arrivals else shape_of(table, as_events))
    if shape != EVENTS and not asked:
        table.notes.warn(f"Read as a table with {ROWS[shape]}. If it has {ROWS[EVENTS]}, give --shape {EVENTS}.")
    if shape != CASES and (table := as_events if shape == EVENTS else changes.with_history_roles(table)).cells:
        is_blank = ~np.any([table.filled(role) for role in table.cells], axis=0)
        table = require_rows(table.skip(is_blank, "Skipped, with no case, activity or time", warn=False))
    return shape, table


def _reading(shape: str, table: Table) -> Reading:
    if shape == CASES:
        log, table, milestones = read_case_list(table)
        worked = log[log["case_id"].duplicated() | (log["start_time"] != log["end_time"])]  # nobody does an arrival
    else:
        require_columns(table, "case", "activity", "end")
        events, milestones = _event_rows(shape, table), []
        worked = log = event_rows.log_of(events)
        event_rows.note_lost_cases(table, log["case_id"])
        table = events
    notes = table.notes
    notes.count("Started without an end, and so in progress", log["end_time"].isna(), "event")
    if table.has("resource"):
        notes.count("Kept, though they name no resource", worked["resource"].isna(), "event")
    else:
        notes.warn("The log has no resource column, so stand-ins do all work. If it has one, give --resource-column.")
    if required := matching([*table.options.attributes, *table.required], list(log.columns)):
        log.attrs[REQUIRED] = required
    columns = {role: table.roles[role] for role in _SHOWN_ROLES if role in table.roles}
    return Reading(log, columns, notes.sentences, notes.warnings, shape, milestones, *statuses_of(table, log))


def _event_rows(shape: str, table: Table) -> Table:
    """Return the rows that are events, with their attributes."""
    if shape == CHANGES:
        table = changes.status_changes(_with_attributes(table))
    else:
        table = _with_attributes(table if table.is_from_bps else event_rows.only_work(table))
        if table.options.created_column and (column := changes.creation_column(table)):
            table = changes.with_creations(table, column, np.ones(len(table), bool), np.zeros(len(table), bool))
    table = with_status(table)
    check_attribute_names(table, table.free)
    refuse_titles(table)
    note_unused_times(table)
    return table


def _with_attributes(table: Table) -> Table:
    return with_cases_table(require_rows(with_plain_names(table) if table.kind == "xes" else table))
