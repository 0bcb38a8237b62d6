"""A ticket system's history, with a row for each change of a field. Only a new status is an activity."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, shown, some, suggest
from bps_core.base.names import loose_key
from bps_core.logs.formats.columns import with_roles
from bps_core.logs.formats.contents import HEAD_ROWS, belongs_to_cases, codes, rows_where
from bps_core.logs.formats.headers import VAGUE_CASE
from bps_core.logs.formats.order import row_ranks
from bps_core.logs.formats.people import is_nobody, without_requesters
from bps_core.logs.formats.table import TEXT, Notes, Table, matching
from bps_core.logs.formats.time_columns import TimeColumn, named_time, time_columns
from bps_core.logs.formats.times import read_times
from bps_core.logs.formats.vocabulary import Says, has_words, is_person, is_start, is_worker, says
from bps_core.logs.options import ReadOptions

# Each list has the likeliest words first.
_FIELD = ["^(changed )?field( ?name)?$", "field( ?name| event| changed)?$"]
_NEW = [
    "new ?value$",
    "to ?(string|value)$",
    "(to|new) ?(status|state)$|(status|state) to$",
    "^(value|to|new|after|added)$",
]
_OLD = [
    "(old|previous|prev|original) ?value$",
    "from ?(string|value)$",
    "(from|old|previous) ?(status|state)$|(status|state) from$",
    "^(from|old|previous|before|removed)$",
]
_CASE = (
    "(ticket|case|issue|incident|parent|opportunity|lead|request|record|document|item|task|order|bug) ?(id|key|number)$"
)
_STATUS_FIELDS = [
    "^(status|state)$",
    "(status|state)$",
    "^(status (id|c)|stage( name| c)?)$",
]  # ServiceNow has two states
_CREATION_FIELDS = "^((case|ticket|issue|record) )?(created?|creation|opened)$"
_ASSIGNEE_FIELDS = "^(assignee|assigned ?to|((case|opportunity|lead) )?owner)( (id|name|assignment|accepted))?$"
_SALESFORCE_ID = r"00[5G]\w{12}(?:\w{3})?"
CREATED = "Created"

_SAME_MOMENT = np.timedelta64(60, "s")  # a system logs a new case's first status a little after it


def is_history(table: Table, as_events: Table, options: ReadOptions) -> bool:
    """Tell whether a table has values beside the names of fields, or a column such as `New Status`."""
    new = _new_values(table, options)
    if not new or (options.activity_column and not _first(_NEW, [new])):
        return False
    if _fields(table, new, options):
        return True
    is_timed_once = not as_events.cells.keys() & {"start", "duration"}
    return is_timed_once and has_words(new, "|".join(_NEW[:3]))


def with_history_roles(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """Give a history's columns their roles. The new values are the activity, and the time of a change is the end."""
    if not (new := _new_values(table, options)):
        raise InputError(f"no column of new values among {some(table.all, 20)}. Name it with --activity-column.")
    table = table.giving("activity", new)
    if field := _fields(table, new, options):
        table = table.giving("field", field)
    if old := _first(_OLD, table.further):
        table = table.giving("old", old)
    table = with_roles(table, options, notes)
    is_vague = "case" not in table.cells or loose_key(table.columns["case"]) in VAGUE_CASE
    if options.case_column is None and is_vague and (case := _first([_CASE], table.further)):
        table = (table.without("case") if "case" in table.cells else table).giving("case", case)
    if options.end_column is None and ("end" not in table.cells or belongs_to_cases(table, table.cells["end"])):
        times = [each for each in time_columns(table) if each.says != Says.PLAN]
        if times := [each for each in times if not belongs_to_cases(table, each.cells)]:
            time = max(times, key=lambda each: each.says == Says.UPDATE)
            table = time.given(table.without("end") if "end" in table.cells else table, "end")
    if options.resource_column is None and "resource" not in table.cells:
        people = [each for each in table.further if is_person(each) and says(each) != Says.OPENING]
        varying = [each for each in filter(is_person, table.further) if not belongs_to_cases(table, table.text(each))]
        if found := varying or sorted(people, key=lambda each: not is_worker(each)):
            table = table.giving("resource", found[0])
    return table


def status_changes(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """Return a row for each case's creation and for each of its new statuses, with who had the case then."""
    status = _status_rows(table, options)
    created = _rows_of(table, _CREATION_FIELDS) & ~status
    assigned = _assignee_rows(table, options) & ~status
    if others := int((~status & ~created).sum()):
        notes.warn(f"Skipped, since their {shown(table.columns['field'])} is not the status: {counted(others, 'row')}.")
    table = replace(table, cells=table.cells | {"activity": pc.if_else(created, CREATED, table.cells["activity"])})
    if assigned.any() and options.resource_column is None:
        table = _with_assignees(table, assigned, options, notes)
    if column := creation_column(table, options):
        table = with_creations(table, column, status | created, created, options, notes)
    else:
        table = table.only(status | created)
        if not created.any() and options.created_column is None and table.filled("old").all():
            notes.warn(
                "The history does not say when cases were created, so each begins at its first change of status. "
                "If a column says, name it with --created-column; --cases-table can join one from a list of the cases."
            )
    if options.resource_column is None and "resource" in table.cells:
        table = without_requesters(table, notes)
    return table.without("old") if "old" in table.cells else table


def _first(patterns: list[str], names: list[str]) -> str | None:
    return next((name for pattern in patterns for name in names if has_words(name, pattern)), None)


def _new_values(table: Table, options: ReadOptions) -> str | None:
    if options.activity_column:
        return next(iter(matching([options.activity_column], table.all)), None)
    return _first(_NEW, table.further)


def _fields(table: Table, new: str, options: ReadOptions) -> str | None:
    """Return the column that names the changed field: by a flag, by its header, or because `status` is in it."""
    if (name := options.field_column) is not None:
        return table.header(name, "--field-column") if name else None
    wanted = {loose_key(options.status_field)} if options.status_field else {"status", "state"}
    others = (header for header in table.further if header != new)
    holding = (
        each for each in others if wanted & set(map(str.lower, table.text(each)[:HEAD_ROWS].unique().to_pylist()))
    )
    return _first(_FIELD, table.further) or next(holding, None)


def _rows_of(table: Table, pattern: str) -> Array:
    if "field" not in table.cells:
        return table.filled("field")
    return rows_where(table.cells["field"], lambda field: has_words(field, pattern))


def _named_rows(table: Table, name: str, flag: str) -> Array:
    if "field" not in table.cells:
        raise InputError(f"{flag} needs the column that names the changed field. Name it with --field-column.")
    rows = rows_where(table.cells["field"], lambda field: loose_key(field) == loose_key(name))
    if not rows.any():
        fields = table.cells["field"].unique().to_pylist()
        raise InputError(
            f"{flag}: no row has {shown(name)} in {shown(table.columns['field'])}. {suggest(name, fields)}"
        )
    return rows


def _status_rows(table: Table, options: ReadOptions) -> Array:
    if options.status_field:
        return _named_rows(table, options.status_field, "--status-field")
    if "field" not in table.cells:
        return ~table.filled("field")
    for pattern in _STATUS_FIELDS:
        if (rows := _rows_of(table, pattern)).any():
            return rows
    raise InputError(
        f"it is a history of changes, but none of the fields in {shown(table.columns['field'])} is the status: "
        f"{some(table.cells['field'].unique().to_pylist(), 12)}. Name it with --status-field, "
        "or give --shape events to take every change for an activity."
    )


def _assignee_rows(table: Table, options: ReadOptions) -> Array:
    if options.assignee_field:
        return _named_rows(table, options.assignee_field, "--assignee-field")
    return _rows_of(table, _ASSIGNEE_FIELDS) & (options.assignee_field is None)


def _with_assignees(table: Table, assigned: Array, options: ReadOptions, notes: Notes) -> Table:
    """Make each row's resource the assignee of its case at that time. `assigned` marks the changes of assignee."""

    def text(cells: pa.Array | None) -> pd.Series:
        return pd.Series("", range(len(table)), "str") if cells is None else pd.Series(cells, dtype="str")

    new, old, author = (text(table.cells.get(role)) for role in ("activity", "old", "resource"))
    if (by_name := assigned & (new != "") & ~new.str.fullmatch(_SALESFORCE_ID)).any():
        assigned = np.asarray(by_name | (assigned & (new == "")))  # Salesforce logs each change by name and by id
    case, moment = codes(table.cells["case"]), read_times(table, ["end"], options, Notes()).utc["end"].view(np.int64)
    order = np.lexsort((row_ranks(moment, case, np.arange(len(table)), table, Notes()), ~assigned, moment, case))
    since, until = (each.where(assigned).take(order).groupby(case[order]) for each in (new, old))
    assignee = since.ffill().fillna(until.bfill()).sort_index()
    # A case that never changed hands was assigned when it was created, which a history does not show.
    current = [each for each in filter(is_worker, table.further) if belongs_to_cases(table, table.text(each), 0)]
    assignee = assignee.fillna(text(table.text(current[0])) if current else "")
    known = assignee.mask(rows_where(pa.array(assignee, TEXT), lambda name: is_nobody(name, len(table), options)), "")
    # Where most cases have an assignee, an author who never is one is likely the requester.
    if len(np.unique(case[known != ""])) >= (case.max() + 1) / 2:
        author = author.where(author.isin(known.unique()), "")
    field = table.cells["field"][assigned.argmax()].as_py()
    notes.tell(
        f"The resource is the assignee at the time, by the changes of {shown(field)}. "
        "For whoever made the change, give --assignee-field ''."
    )
    cells = pa.array(known.where(known != "", author), TEXT)
    return table.giving("resource", f"{table.columns['field']}: {field}", cells=cells)


def creation_column(table: Table, options: ReadOptions) -> TimeColumn | None:
    if (name := options.created_column) is not None:
        return named_time(table, name, "--created-column") if name else None
    found = [each for each in time_columns(table) if each.says == Says.OPENING and not is_start(each.header)]
    found = [each for each in found if belongs_to_cases(table, each.cells, 0)]
    return max(found, key=lambda each: has_words(each.header, r"creat\w+|opened"), default=None)


def with_creations(
    table: Table, column: TimeColumn, events: Array, creations: Array, options: ReadOptions, notes: Notes
) -> Table:
    """Keep the rows in `events`, and add one for each case that was created before its first.

    `creations` marks the rows that are a creation already.
    """
    table = column.given(table, "created")
    utc = read_times(table, ["start", "end", "created"], options, Notes()).utc
    case, moment = codes(table.cells["case"]), np.where(np.isnat(utc["start"]), utc["end"], utc["start"])
    rank = row_ranks(moment.view(np.int64), case, np.arange(len(table)), table, Notes())

    def firsts(*keys: Array) -> Array:
        order = np.lexsort((*keys, case))
        return np.asarray(order[np.unique(case[order], return_index=True)[1]])

    first, telling = firsts(rank, moment, ~events), firsts(np.isnat(utc["created"]))
    lead = moment[first] - utc["created"][telling]
    is_change = table.filled("old")[first] & (lead >= np.timedelta64(0, "s"))
    wanted = ((lead > _SAME_MOMENT) | is_change | (~events[first] & ~np.isnat(lead))) & ~creations[first]
    rows = np.concatenate([np.flatnonzero(events), first[wanted]])
    is_new = np.arange(len(rows)) >= events.sum()
    newest_first = "order" not in table.cells and rank[-1] < 0
    order = np.lexsort((is_new == newest_first, rows))
    created = table.cells["created"].take(telling[case[rows[order]]])
    table, is_new = table.take(rows[order]), is_new[order]
    own = {"activity": CREATED, "start": created, "end": created, "resource": "", "lifecycle": "", "enable": ""}
    cells = {role: pc.if_else(is_new, own[role], each) if role in own else each for role, each in table.cells.items()}
    if wanted.any():
        notes.tell(
            f"Begun at {shown(column.name)}, with the event {shown(CREATED)}: {counted(int(wanted.sum()), 'case')}. "
            "If they begin at their first row, give --created-column ''."
        )
    return replace(table, cells=cells)
