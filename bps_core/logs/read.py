"""From a file to a validated log."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bps_core.base.errors import counted, naming
from bps_core.base.progress import stage
from bps_core.logs.events import COLUMNS, REQUIRED
from bps_core.logs.formats import further
from bps_core.logs.formats.case_list import read_case_list
from bps_core.logs.formats.changes import creation_column, status_changes, with_creations, with_history_roles
from bps_core.logs.formats.columns import has_status_as_activity, with_roles
from bps_core.logs.formats.event_rows import log_of, require_rows, starts_of
from bps_core.logs.formats.further import with_cases_table
from bps_core.logs.formats.headers import ARRIVAL, USUAL
from bps_core.logs.formats.histories import only_work
from bps_core.logs.formats.labels import require_activities
from bps_core.logs.formats.oddities import tell_of_lost_cases
from bps_core.logs.formats.open_cases import statuses_of, with_status
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.rows import without_remarks
from bps_core.logs.formats.shapes import CASES, CHANGES, EVENTS, ROWS, asked_shape, shape_of
from bps_core.logs.formats.suggestions import require_columns
from bps_core.logs.formats.table import OPEN, Notes, Table, matching, warning_of
from bps_core.logs.formats.time_columns import tell_of_unused_times, whole_time
from bps_core.logs.formats.xes import with_own_names
from bps_core.logs.frames import first_rows
from bps_core.logs.options import ReadOptions

_ROLES = [*USUAL, "duration", "created", "field", "status"]


@dataclass(frozen=True)
class Reading:
    """A log, in the order of the file's rows, and how it was read."""

    log: pd.DataFrame
    columns: dict[str, str]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)  # those of the notes that a user may need to act on
    shape: str = EVENTS
    milestones: list[str] = field(default_factory=list)  # the columns of times, if each row is a case
    statuses: list[str] = field(default_factory=list)  # the values of the status column, if there is one
    open_statuses: list[str] = field(default_factory=list)  # those of them that keep a case open


def read_log(path: Path, options: ReadOptions | None = None) -> pd.DataFrame:
    """The six columns of every log, and then the attributes."""
    with warning_of(path) as notes, stage("Reading the log"):
        return _reading(path, options or ReadOptions(), notes).log


def inspect_log(path: Path, options: ReadOptions | None = None) -> Reading:
    with stage("Reading the log"):
        return _reading(path, options or ReadOptions(), Notes())


def read_arrivals(path: Path, options: ReadOptions | None = None) -> pd.DataFrame:
    """A row for each case, with its `case_id`, its first `start_time` and that row's attributes, in order of arrival.

    Nothing else of the log is read, so a file with only the first two will do.
    """
    options = options or ReadOptions()
    with warning_of(path) as notes:
        table = open_table(path, options, notes)
        with naming(path):
            shape, table = _laid_out(table, options, notes, for_arrivals=True)
            if shape != EVENTS:
                log = _shaped_reading(shape, table, options, notes).log
                return first_rows(log.drop(columns=[*COLUMNS[1:4], "end_time", OPEN], errors="ignore"))
            if has_status_as_activity(table, options):  # in a list of arrivals, a state or a value is an attribute
                table = table.without("activity")
            if "start" not in table.cells and (arrival := matching(ARRIVAL, table.further)):
                table = whole_time(table, arrival[0]).given(table, "start")
            require_columns(table, options, "case", "end" if "end" in table.cells else "start")
            starts = starts_of(with_status(_with_attributes(table, options, notes), options), options, notes)
            tell_of_lost_cases(table.cells["case"], starts["case_id"], notes)
    return first_rows(starts)


def _reading(path: Path, options: ReadOptions, notes: Notes) -> Reading:
    table = open_table(path, options, notes)
    with naming(path):
        return _shaped_reading(*_laid_out(table, options, notes), options, notes)


def _laid_out(table: Table, options: ReadOptions, notes: Notes, *, for_arrivals: bool = False) -> tuple[str, Table]:
    """Return the table's shape, and the table with roles for its columns unless each row is a case."""
    require_rows(table := without_remarks(table, notes))
    shape, as_events, of_events = asked_shape(options), table, Notes()
    if shape in (None, EVENTS):
        as_events = with_roles(table, options, of_events)
    if for_arrivals and "case" in as_events.cells and ("start" in as_events.cells or matching(ARRIVAL, table.all)):
        shape = shape or EVENTS
    if shape is None:
        shape = shape_of(table, as_events, options)
    if shape != EVENTS and not asked_shape(options):
        notes.warn(f"Read as a table with {ROWS[shape]}. If it has {ROWS[EVENTS]}, give --shape {EVENTS}.")
    if shape == CASES:
        return shape, table
    if shape == EVENTS:
        notes.add(of_events)
    table = as_events if shape == EVENTS else with_history_roles(table, options, notes)
    if table.cells and (idle := ~np.any([table.filled(role) for role in table.cells], axis=0)).any():
        notes.tell(f"Skipped, with no case, activity or time: {table.where(idle)}.")
        table = table.only(~idle)
    require_rows(table)
    return shape, table


def _shaped_reading(shape: str, table: Table, options: ReadOptions, notes: Notes) -> Reading:
    milestones: list[str] = []
    if shape == CASES:
        log, table, milestones = read_case_list(table, options, notes)
    else:
        require_columns(table, options, "case", "activity", "end")
        ids, table = table.cells["case"], _events(shape, table, options, notes)
        log = log_of(table, options, notes)
        tell_of_lost_cases(ids, log["case_id"], notes)
    _tell_of_gaps(log, shape, "resource" in table.columns, notes)
    if required := matching([*options.attributes, *table.required], list(log.columns)):
        log.attrs[REQUIRED] = required
    columns = {role: table.columns[role] for role in _ROLES if role in table.columns}
    return Reading(log, columns, notes.sentences, notes.warnings, shape, milestones, *statuses_of(table, log))


def _events(shape: str, table: Table, options: ReadOptions, notes: Notes) -> Table:
    """Return the rows that are events, with their attributes."""
    if shape == CHANGES:
        table = status_changes(_with_attributes(table, options, notes), options, notes)
    else:
        table = _with_attributes(only_work(table, options, notes), options, notes)
        if options.created_column and (column := creation_column(table, options)):
            every = np.ones(len(table), bool)
            table = with_creations(table, column, every, ~every, options, notes)
    table = with_status(table, options)
    further.check_names(table.further, options, notes)
    require_activities(table, notes, is_asked=bool(options.activity_column))
    tell_of_unused_times(table, options, notes)
    return table


def _with_attributes(table: Table, options: ReadOptions, notes: Notes) -> Table:
    require_rows(table)
    return with_cases_table(with_own_names(table) if table.kind == "xes" else table, options, notes)


def _tell_of_gaps(log: pd.DataFrame, shape: str, has_resources: bool, notes: Notes) -> None:
    if running := int(log["end_time"].isna().sum()):
        notes.tell(f"Started without an end, and so in progress: {counted(running, 'event')}.")
    if shape == CASES:  # nobody does a case's arrival
        log = log[log["case_id"].duplicated() | (log["start_time"] != log["end_time"])]
    if not has_resources:
        notes.warn("The log has no resource column, so stand-ins do all work. If it has one, give --resource-column.")
    elif nameless := int(log["resource"].isna().sum()):
        notes.tell(f"Kept, though they name no resource: {counted(nameless, 'event')}.")
