"""Finding out which column of a table means what: by its header, unless its contents say otherwise."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.errors import shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats.contents import HEAD_ROWS, Holds, belongs_to_cases, codes, holds, is_free_text, sample
from bps_core.logs.formats.headers import ANY_MOMENT, STATUS, USUAL, VAGUE_CASE, XES_KEYS, named
from bps_core.logs.formats.lifecycle import Step, has_own_words, looks_like_lifecycle, steps_of
from bps_core.logs.formats.people import with_workers
from bps_core.logs.formats.spans import with_duration, with_paired_times, with_transitions_from_names
from bps_core.logs.formats.table import Notes, Table, joined
from bps_core.logs.formats.time_columns import TimeColumn, named_time, whole_time
from bps_core.logs.options import ReadOptions

_CLOCKED = (Holds.TIMES, Holds.CLOCKS)
_TIME_ROLES = ("enable", "start", "end")
_LEAST_CASES_OF_ONE_TIME = 2  # in a single case, all activities may well start together


def with_roles(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """Flags come first. In a log that bps wrote, the further columns are attributes whatever they are called."""
    for role in USUAL:
        if (name := named(role, options)) and role in _TIME_ROLES:
            table = named_time(table, name, f"--{role}-column").given(table, role)
        elif name:
            table = table.giving(role, table.header(name, f"--{role}-column"))
    open_roles = [role for role in USUAL if named(role, options) is None and role not in table.cells]
    if table.is_own:
        for role in open_roles:
            own = [header for header in table.headers[:6] if header in table.further and header.startswith(role)]
            table = table.giving(role, own[0]) if own else table
        return _with_named_transitions(table, options, notes) if options.lifecycle_column else table
    for role in open_roles:
        table = _by_header(table, role, notes)
    if "resource" in open_roles and "resource" in table.cells and table.kind != "xes":
        table = with_workers(table, candidates(table, "resource"), notes)
    if "start" in open_roles and table.cells.keys() >= {"start", "end"}:
        table = _with_true_time(table, "start", notes)
    if "field" not in table.cells and (table.kind != "xes" or options.duration_column):
        table = with_duration(with_paired_times(table, options, notes), options, notes)
    if "end" in open_roles and "start" in table.cells and "duration" not in table.cells:
        may_have_end = "end" not in table.cells and any(holds(table.text(name)) in _CLOCKED for name in table.further)
        table = _with_true_time(table, "end", notes) if "end" in table.cells else table
        if "end" not in table.cells and not may_have_end:  # otherwise the user is asked
            table = TimeColumn.of(table, "start").given(table.without("start"), "end")
    if "lifecycle" in open_roles and not table.cells.keys() & {"start", "lifecycle"} and table.kind != "xes":
        table = _with_lifecycle_by_contents(table, notes)
    if options.lifecycle_column or ("lifecycle" in open_roles and table.kind != "xes"):
        table = _with_named_transitions(table, options, notes)
    if "lifecycle" in table.cells and "start" not in table.cells and has_own_words(steps_of(table.cells["lifecycle"])):
        table = _with_own_words(table, "lifecycle" not in open_roles, notes)
    return table


def candidates(table: Table, role: str) -> list[str]:
    """The free columns with a usual header, the likeliest first."""
    keys = {header: _key(table, header) for header in table.further}
    usual = sorted(USUAL[role], key=lambda key: table.kind == "xes" and key not in XES_KEYS)
    found = [header for key in usual for header in keys if keys[header] == key]
    return [
        header for header in found if keys[header] not in ("issue", "case", "ticket") or not _is_prose(table, header)
    ]


def _is_prose(table: Table, header: str) -> bool:
    """Tell whether a column such as `Issue` holds descriptions. Beside activities, any text may name a case."""
    words = sample(table.text(header)[:HEAD_ROWS])
    is_prose = sum(" " in word and not any(map(str.isdigit, word)) for word in words) > len(words) / 2
    return is_prose and all(_key(table, name) in STATUS for name in candidates(table, "activity"))


def _key(table: Table, header: str) -> str:
    return loose_key(header if header in table.headers else re.sub(r" \(\d+\)$", "", header))


def has_status_as_activity(table: Table, options: ReadOptions) -> bool:
    """Tell whether a status is the activity, for want of a better column."""
    return options.activity_column is None and loose_key(table.columns.get("activity", "")) in STATUS


def _by_header(table: Table, role: str, notes: Notes) -> Table:
    """The first candidate whose contents suit the role, or else the first that they do not rule out."""
    fallback, headers = None, candidates(table, role)
    for header in headers:
        key = _key(table, header)
        if table.kind == "xes" and key in XES_KEYS:  # the standard says what these hold
            return table.giving(role, header)
        given = whole_time(table, header).given(table, role) if role in _TIME_ROLES else table.giving(role, header)
        cells = given.cells[role]
        if _is_ruled_out(table, role, key, cells):
            continue
        if len(headers) == 1 or _suits(table, role, cells):
            twins = [each for each in headers if _key(table, each) == key]
            if twins[1:] and header == twins[0] and role != "instance":
                notes.warn(
                    f"The columns {some(twins)} could each be the {role}, and the first is read. "
                    f"To read another, name it with --{role}-column."
                )
            return given
        fallback = fallback or given
    return fallback or table


def _suits(table: Table, role: str, cells: pa.Array) -> bool:
    if role not in _TIME_ROLES:
        return bool(sample(cells)) and not (
            role == "activity" and "case" in table.cells and is_free_text(cells, table.cells["case"])
        )
    timely = holds(cells) in (Holds.TIMES, Holds.DAYS, Holds.NOTHING)
    return timely and not belongs_to_cases(table, cells, _LEAST_CASES_OF_ONE_TIME)


def _is_ruled_out(table: Table, role: str, key: str, cells: pa.Array) -> bool:
    match role:
        case "case":
            return key in VAGUE_CASE and len(cells.unique()) == len(cells)
        case "activity":
            return key in STATUS and (belongs_to_cases(table, cells) or _are_only_starts_and_ends(cells))
        case "start":  # such as Started: yes
            return bool(words := sample(cells)) and all(sum(map(str.isdigit, word)) < 3 for word in words)
        case "lifecycle":
            completions = (steps_of(cells) == Step.COMPLETE).all() and len(cells.unique()) == 1
            return key not in XES_KEYS and not completions and belongs_to_cases(table, cells)
        case "order":
            numbers = [re.fullmatch(r"-?\d+(\.\d+)?", cell) is not None for cell in sample(cells)]
            return 2 * sum(numbers) <= len(numbers) or belongs_to_cases(table, cells, 0)
    return False


def _are_only_starts_and_ends(cells: pa.Array) -> bool:
    return set(steps_of(cells.unique())) == {Step.START, Step.COMPLETE}


def _with_true_time(table: Table, role: str, notes: Notes) -> Table:
    """Take the role `start` or `end` from a column whose values belie it. The other is then an event's one time."""
    header, own = table.columns[role], table.cells[role]
    other = table.cells["end" if role == "start" else "start"]
    is_custom = role == "start" and (table.kind == "xes" or loose_key(header) == "startdate")
    has_moments = role == "start" and "lifecycle" in table.cells and loose_key(table.columns["end"]) in ANY_MOMENT
    least_cases = 1 if is_custom else _LEAST_CASES_OF_ONE_TIME
    if has_moments and _links_starts_to_ends(table):
        reason = f"{shown(table.columns['lifecycle'])} tells the starts"
    elif belongs_to_cases(table, own, least_cases) and not belongs_to_cases(table, other, least_cases):
        reason = "it is the same throughout each case"
    elif is_custom and holds(own) == Holds.DAYS and holds(other) == Holds.TIMES:
        reason = "it has no times of day"
    else:
        return table
    notes.warn(
        f"{shown(header)} is not read as the {role}, since {reason}. If it is, give --{role}-column {shown(header)}."
    )
    return table.without(role)


def _with_lifecycle_by_contents(table: Table, notes: Notes) -> Table:
    for header in table.further:
        if looks_like_lifecycle(table.text(header)) and _links_starts_to_ends(
            given := table.giving("lifecycle", header)
        ):
            notes.tell(f"{shown(header)} is read as the lifecycle. If it is not, give --lifecycle-column ''.")
            return given
    return table


def _with_named_transitions(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """The activities' names may tell starts from ends, if nothing else does or the user says so."""
    if "activity" not in table.cells:
        return table
    if options.lifecycle_column:
        is_wanted = table.columns["lifecycle"] == table.columns["activity"]
    else:
        is_wanted = not table.cells.keys() & {"start", "lifecycle", "duration", "field"}
    return with_transitions_from_names(table, notes) if is_wanted else table


def _links_starts_to_ends(table: Table) -> bool:
    """Transitions start and then stop one activity of a case. A status of the case does not."""
    if "case" not in table.cells:
        return False
    steps, work = steps_of(table.cells["lifecycle"]), codes(table.cells["case"]) * len(table)
    if "activity" in table.cells:
        work += codes(table.cells["activity"])
    stopped = np.isin(work[steps == Step.START], work[np.isin(steps, (Step.COMPLETE, Step.ABORT))])
    return bool(stopped.any() and stopped.mean() >= 0.5)


def _with_own_words(table: Table, is_named: bool, notes: Notes) -> Table:
    """Where the transitions belong, a system's own words tell the kinds of an activity apart."""
    header, words = table.columns["lifecycle"], table.cells["lifecycle"]
    if "activity" not in table.cells or not (is_named or loose_key(header) in XES_KEYS):
        notes.tell(f"{shown(header)} holds no transitions, and is an attribute.")
        return table.without("lifecycle")
    notes.warn(
        f"{shown(header)} holds words of its own ({some(words.unique().to_pylist(), 3)}), so each row is an "
        "activity, named by both columns. To name it by the first alone, give --lifecycle-column ''."
    )
    names = table.cells["activity"]
    both = pc.if_else(table.filled("activity") & table.filled("lifecycle"), joined(names, " + ", words), names)
    return table.without("lifecycle").giving("activity", table.columns["activity"], header, cells=both)
