"""Reads a ticket system's history, which has a row for each change of a field. Only a new status is an activity."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, shown, some, suggest
from bps_core.base.names import loose_key
from bps_core.logs.formats.columns import with_roles
from bps_core.logs.formats.contents import HEAD_ROWS, is_fixed_per_case
from bps_core.logs.formats.headers import VAGUE_CASE
from bps_core.logs.formats.order import row_ranks
from bps_core.logs.formats.people import is_nobody, without_requesters
from bps_core.logs.formats.table import TEXT, Table, codes, mapped, matching, unique
from bps_core.logs.formats.time_columns import TimeColumn, named_time, time_columns, with_time
from bps_core.logs.formats.times import read_times
from bps_core.logs.formats.vocabulary import Says, has_words, is_person, is_start, is_worker, says

CREATED = "Created"  # the activity of a case's creation

# These match headers, and each list has the likeliest pattern first.
_FIELD = ["^(changed )?field( ?name)?$", "field( ?name| event| changed)?$"]
_SURELY_NEW = ["new ?value$", "to ?(string|value)$", "(to|new) ?(status|state)$|(status|state) to$"]
_NEW = [*_SURELY_NEW, "^(value|to|new|after|added)$"]
_OLD = ["(old|previous|prev|original) ?value$", "from ?(string|value)$"]
_OLD += ["(from|old|previous) ?(status|state)$|(status|state) from$", "^(from|old|previous|before|removed)$"]
_CASE_NOUN = "ticket|case|issue|incident|parent|opportunity|lead|request|record|document|item|task|order|bug"
# These match the names of fields. ServiceNow has two fields that end in `state`.
_STATUS_FIELDS = ["^(status|state)$", "(status|state)$", "^(status (id|c)|stage( name| c)?)$"]
_CREATION_FIELDS = "^((case|ticket|issue|record) )?(created?|creation|opened)$"
_ASSIGNEE_FIELDS = "^(assignee|assigned ?to|((case|opportunity|lead) )?owner)( (id|name|assignment|accepted))?$"
_SALESFORCE_ID = r"00[5G]\w{12}(?:\w{3})?"
_SAME_MOMENT = 60  # seconds; a system logs a new case's first status a little after it


def is_history(table: Table, as_events: Table) -> bool:
    """Tell whether a table has values beside the names of fields, or a column such as `New Status`."""
    if not (new := _new_values(table)) or not _first(_NEW, [new]):
        return False
    return bool(_field_names(table, new) or (_first(_SURELY_NEW, [new]) and not as_events.has_any("start", "duration")))


def with_history_roles(table: Table) -> Table:
    """Give a history's columns their roles. The new values are the activity, and the time of a change is the end."""
    if not (new := _new_values(table)):
        raise InputError(f"no column of new values among {some(table.columns, 20)}. Name it with --activity-column.")
    table, options = table.with_role("activity", new), table.options
    if field := _field_names(table, new):
        table = table.with_role("field", field)
    if old := _first(_OLD, table.free):
        table = table.with_role("old", old)
    table = with_roles(table)
    is_vague = not table.has("case") or loose_key(table.roles["case"]) in VAGUE_CASE
    if options.case_column is None and is_vague and (case := _first([f"({_CASE_NOUN}) ?(id|key|number)$"], table.free)):
        table = table.without_role("case").with_role("case", case)
    if options.end_column is None and (not table.has("end") or is_fixed_per_case(table, table.cells["end"])):
        times = [time for time in time_columns(table) if time.says != Says.PLAN]
        if times := [time for time in times if not is_fixed_per_case(table, time.cells)]:
            table = with_time(table.without_role("end"), "end", max(times, key=lambda time: time.says == Says.UPDATE))
    if options.resource_column is None and not table.has("resource"):
        people = list(filter(is_person, table.free))
        varying = [header for header in people if not is_fixed_per_case(table, table.text(header))]
        others = sorted((name for name in people if says(name) != Says.OPENING), key=is_worker, reverse=True)
        table = table.with_role("resource", (varying or others)[0]) if varying or others else table
    return table


def status_changes(table: Table) -> Table:
    """Return a row for each case's creation and for each of its new statuses, with who had the case then."""
    options, is_status = table.options, _status_rows(table)
    is_creation, is_assignment = _field_rows(table, _CREATION_FIELDS) & ~is_status, _assignee_rows(table) & ~is_status
    finding = f"Skipped, since their {shown(table.roles.get('field'))} is not the status"
    table.notes.count(finding, ~is_status & ~is_creation, "row", warn=True)
    table = table.with_cells(activity=pc.if_else(is_creation, CREATED, table.cells["activity"]))
    if is_assignment.any() and options.resource_column is None:
        table = _with_assignees(table, is_assignment)
    if column := creation_column(table):
        table = with_creations(table, column, is_status | is_creation, is_creation)
    else:
        table = table.keep(is_status | is_creation)
        if not is_creation.any() and options.created_column is None and table.filled("old").all():
            table.notes.warn(
                "The history does not say when cases were created, so each begins at its first change of status. "
                "If a column says, name it with --created-column; --cases-table can join one from a list of the cases."
            )
    if options.resource_column is None and table.has("resource"):
        table = without_requesters(table)
    return table.without_role("old")


def creation_column(table: Table) -> TimeColumn | None:
    """Find the column that says when each case was created."""
    if (name := table.options.created_column) is not None:
        return named_time(table, name, "--created-column") if name else None
    openings = [time for time in time_columns(table) if time.says == Says.OPENING and not is_start(time.header)]
    openings = [time for time in openings if is_fixed_per_case(table, time.cells, 0)]
    return max(openings, key=lambda time: has_words(time.header, r"creat\w+|opened"), default=None)


def with_creations(table: Table, column: TimeColumn, is_event: Array, is_creation: Array) -> Table:
    """Keep the rows that are events, and add a row `Created` to each case that was created before its first event."""
    table = with_time(table, "created", column)
    trial = read_times(table.trial(), "start", "end", "created")
    case, times, created = codes(table.cells["case"]), trial.first_times, trial.times["created"]
    rank = row_ranks(trial, case, times)

    def first_rows(*keys: Array) -> Array:
        order = np.lexsort((*keys, case))
        return order[np.unique(case[order], return_index=True)[1]]

    first, dated = first_rows(rank, times, ~is_event), first_rows(np.isnan(created))
    lead = times[first] - created[dated]
    is_change = table.filled("old")[first] & (lead >= 0)
    needs_row = ((lead > _SAME_MOMENT) | is_change | (~is_event[first] & ~np.isnan(lead))) & ~is_creation[first]
    rows = np.concatenate([np.flatnonzero(is_event), first[needs_row]])
    is_new, is_newest_first = np.arange(len(rows)) >= is_event.sum(), not table.has("order") and rank[-1] < 0
    order = np.lexsort((is_new == is_newest_first, rows))
    when = table.cells["created"].take(dated[case[rows[order]]])
    table, is_new = table.take(rows[order]), is_new[order]
    new = {"activity": CREATED, "start": when, "end": when, "resource": "", "lifecycle": "", "enable": ""}
    remedy = "If they begin at their first row, give --created-column ''."
    table.notes.count(f"Begun at {shown(column.name)}, with the event {shown(CREATED)}", needs_row, "case", remedy)
    cells = {role: pc.if_else(is_new, new[role], table.cells[role]) for role in new if table.has(role)}
    return table.with_cells(**cells)


def _first(patterns: list[str], headers: list[str]) -> str | None:
    return next((header for pattern in patterns for header in headers if has_words(header, pattern)), None)


def _new_values(table: Table) -> str | None:
    if name := table.options.activity_column:
        return next(iter(matching([name], table.columns)), None)
    return _first(_NEW, table.free)


def _field_names(table: Table, new: str) -> str | None:
    """Find the column that names the changed field: by a flag, by its header, or because `status` is in it."""
    if (named := table.named("field")) is not None:
        return named
    wanted = {loose_key(table.options.status_field)} if table.options.status_field else {"status", "state"}
    others = (header for header in table.free if header != new)
    holding = (header for header in others if wanted & set(map(str.lower, unique(table.text(header)[:HEAD_ROWS]))))
    return _first(_FIELD, table.free) or next(holding, None)


def _field_rows(table: Table, pattern: str) -> Array:
    if not table.has("field"):
        return np.zeros(len(table), bool)
    return mapped(table.cells["field"], lambda field: has_words(field, pattern))


def _named_field_rows(table: Table, name: str, flag: str) -> Array:
    if not table.has("field"):
        raise InputError(f"{flag} needs the column that names the changed field. Name it with --field-column.")
    if not (rows := mapped(table.cells["field"], lambda field: loose_key(field) == loose_key(name))).any():
        remedy = suggest(name, unique(table.cells["field"]))
        raise InputError(f"{flag}: no row has {shown(name)} in {shown(table.roles['field'])}. {remedy}")
    return rows


def _status_rows(table: Table) -> Array:
    if name := table.options.status_field:
        return _named_field_rows(table, name, "--status-field")
    if not table.has("field"):
        return np.ones(len(table), bool)
    for pattern in _STATUS_FIELDS:
        if (rows := _field_rows(table, pattern)).any():
            return rows
    raise InputError(
        f"it is a history of changes, but none of the fields in {shown(table.roles['field'])} is the status: "
        f"{some(unique(table.cells['field']), 12)}. Name it with --status-field, "
        "or give --shape events to take every change for an activity."
    )


def _assignee_rows(table: Table) -> Array:
    if name := table.options.assignee_field:
        return _named_field_rows(table, name, "--assignee-field")
    return _field_rows(table, _ASSIGNEE_FIELDS) & (name is None)


def _with_assignees(table: Table, is_assignment: Array) -> Table:
    """Make each row's resource the assignee of its case at that time, or else the author of the change."""
    rows, trial = range(len(table)), read_times(table.trial(), "end")
    new, old, author = (pd.Series(table.cells.get(role, ""), rows, "str") for role in ("activity", "old", "resource"))
    if (by_name := is_assignment & (new != "") & ~new.str.fullmatch(_SALESFORCE_ID)).any():
        is_assignment = np.asarray(by_name | (is_assignment & (new == "")))  # Salesforce logs each by name and by id
    case, times = codes(table.cells["case"]), np.nan_to_num(trial.times["end"])
    order = np.lexsort((row_ranks(trial, case, times), ~is_assignment, times, case))
    since, until = (names.where(is_assignment).take(order).groupby(case[order]) for names in (new, old))
    assignee = since.ffill().fillna(until.bfill()).sort_index()
    # A case that never changed hands was assigned when it was created, which a history does not show.
    current = (table.text(header) for header in table.free if is_worker(header))
    current = (cells for cells in current if is_fixed_per_case(table, cells, 0))
    assignee = assignee.fillna(pd.Series(next(current, ""), rows, "str"))
    assignee = assignee.mask(mapped(pa.array(assignee, TEXT), lambda name: is_nobody(name, table)), "")
    # Where most cases have an assignee, an author who never is one is likely the requester.
    if len(np.unique(case[assignee != ""])) >= (case.max() + 1) / 2:
        author = author.where(author.isin(assignee.unique()), "")
    field = table.cells["field"][is_assignment.argmax()].as_py()
    remedy = "For whoever made the change, give --assignee-field ''."
    table.notes.tell(f"The resource is the assignee at the time, by the changes of {shown(field)}. {remedy}")
    cells = pa.array(assignee.where(assignee != "", author), TEXT)
    return table.with_role("resource", f"{table.roles['field']}: {field}", cells=cells)
