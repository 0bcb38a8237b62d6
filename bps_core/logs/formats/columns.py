"""Gives the columns of a table of events their roles: by a flag, or else by a header that the cells bear out."""

import re
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.errors import InputError, shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats.contents import DATED, HEAD_ROWS, Holds, holds, is_fixed_per_case, is_free_text, sample
from bps_core.logs.formats.durations import duration_headers, has_unit
from bps_core.logs.formats.headers import ANY_MOMENT, STATUS, USUAL, VAGUE_CASE, XES_KEYS
from bps_core.logs.formats.lifecycle import Step, are_unknown, looks_like_lifecycle, split_names, steps_of
from bps_core.logs.formats.people import with_true_workers
from bps_core.logs.formats.table import TIME_ROLES, Table, codes, joined, mapped, renamed, unique
from bps_core.logs.formats.time_columns import TimeColumn, named_time, rough_times, time_columns, whole_time, with_time
from bps_core.logs.formats.vocabulary import Says, is_start, same_subject, says

_LEAST_CASES = 2  # to show that a time is the case's, since a single case's activities may well start together
_ROWS_COMPARED = 500
_LEAST_IN_ORDER = 0.9


def with_roles(table: Table) -> Table:
    """Give each role to a column, if one fits. In a log that bps wrote, all but the first six are attributes."""
    options, is_xes = table.options, table.kind == "xes"
    for role in USUAL:
        if role in TIME_ROLES and (name := options.column(role)):
            table = with_time(table, role, named_time(table, name, f"--{role}-column"))
        elif header := table.named(role):
            table = table.with_role(role, header)
    wanted = [role for role in USUAL if options.column(role) is None and not table.has(role)]
    if table.is_from_bps:
        for role, header in product(wanted, table.headers[:6]):
            table = table.with_role(role, header) if header.startswith(role) and header in table.free else table
        return _with_transitions_from_names(table) if options.lifecycle_column else table
    for role in wanted:
        table = _by_header(table, role)
    if "resource" in wanted and table.has("resource", "case") and not is_xes:
        table = with_true_workers(table, candidates(table, "resource"))
    if "start" in wanted and table.has("start", "end"):
        table = _without_false_time(table, "start", "end")
    if not table.has("field") and (not is_xes or options.duration_column):
        table = _with_duration(_with_paired_times(table))
    if "end" in wanted and table.has("start") and not table.has("duration"):
        others = (holds(table.text(header)) for header in table.free)
        may_have_end = not table.has("end") and any(kind in (Holds.TIMES, Holds.CLOCKS) for kind in others)
        table = _without_false_time(table, "end", "start") if table.has("end") else table
        if not table.has("end") and not may_have_end:  # otherwise the user is asked
            table = with_time(table.without_role("start"), "end", TimeColumn.of(table, "start"))
    if "lifecycle" in wanted and not table.has_any("start", "lifecycle") and not is_xes:
        table = _with_lifecycle_by_contents(table)
    if options.lifecycle_column or ("lifecycle" in wanted and not is_xes):
        table = _with_transitions_from_names(table)
    if table.has("lifecycle") and not table.has("start") and are_unknown(steps_of(table.cells["lifecycle"])):
        table = _with_lifecycle_in_activity(table)
    return table


def candidates(table: Table, role: str) -> list[str]:
    """List the free columns whose header is a usual one for a role, the likeliest first."""
    keys = {header: _key(table, header) for header in table.free}
    usual = sorted(USUAL[role], key=lambda key: table.kind == "xes" and key not in XES_KEYS)
    found = [header for key in usual for header in keys if keys[header] == key]
    return [name for name in found if keys[name] not in ("issue", "case", "ticket") or not _is_prose(table, name)]


def has_status_as_activity(table: Table) -> bool:
    """Tell whether a status is the activity, for want of a better column."""
    return table.options.activity_column is None and loose_key(table.roles.get("activity", "")) in STATUS


def _key(table: Table, header: str) -> str:
    """Return a header's loose key, without the number that a repeated header was given."""
    return loose_key(header if header in table.headers else re.sub(r" \(\d+\)$", "", header))


def _is_prose(table: Table, header: str) -> bool:
    """Tell whether a column such as `Issue` holds descriptions. Beside activities, any text may name a case."""
    cells = sample(table.text(header)[:HEAD_ROWS])
    is_prose = sum(" " in cell and not any(map(str.isdigit, cell)) for cell in cells) > len(cells) / 2
    return is_prose and all(_key(table, name) in STATUS for name in candidates(table, "activity"))


def _by_header(table: Table, role: str) -> Table:
    """Give a role to the first candidate whose cells suit it, or else to the first that they do not rule out."""
    fallback, headers = None, candidates(table, role)
    for header in headers:
        key = _key(table, header)
        if table.kind == "xes" and key in XES_KEYS:  # the standard says what these hold
            return table.with_role(role, header)
        is_time = role in TIME_ROLES
        given = with_time(table, role, whole_time(table, header)) if is_time else table.with_role(role, header)
        if _is_ruled_out(table, role, key, given.cells[role]):
            continue
        if len(headers) == 1 or _suits(table, role, given.cells[role]):
            twins = [other for other in headers if _key(table, other) == key]
            if twins[1:] and header == twins[0] and role != "instance":
                remedy = f"To read another, name it with --{role}-column."
                table.notes.warn(f"The columns {some(twins)} could each be the {role}, and the first is read. {remedy}")
            return given
        fallback = fallback or given
    return fallback or table


def _suits(table: Table, role: str, cells: pa.Array) -> bool:
    if role in TIME_ROLES:
        return holds(cells) in (*DATED, Holds.NOTHING) and not is_fixed_per_case(table, cells, _LEAST_CASES)
    are_titles = role == "activity" and table.has("case") and is_free_text(cells, table.cells["case"])
    return bool(sample(cells)) and not are_titles


def _is_ruled_out(table: Table, role: str, key: str, cells: pa.Array) -> bool:
    match role:
        case "case":
            return key in VAGUE_CASE and len(cells.unique()) == len(cells)
        case "activity" if key in STATUS:
            return is_fixed_per_case(table, cells) or set(steps_of(cells.unique())) == {Step.START, Step.COMPLETE}
        case "start":  # such as Started: yes
            return bool(examples := sample(cells)) and all(sum(map(str.isdigit, cell)) < 3 for cell in examples)
        case "lifecycle":
            are_completions = (steps_of(cells) == Step.COMPLETE).all() and len(cells.unique()) == 1
            return key not in XES_KEYS and not are_completions and is_fixed_per_case(table, cells)
        case "order":
            numbers = [re.fullmatch(r"-?\d+(\.\d+)?", cell) is not None for cell in sample(cells)]
            return 2 * sum(numbers) <= len(numbers) or is_fixed_per_case(table, cells, 0)
    return False


def _without_false_time(table: Table, role: str, other_role: str) -> Table:
    """Take the role `start` or `end` from a column whose cells belie it. The other is then an event's only time."""
    header, cells, others = table.roles[role], table.cells[role], table.cells[other_role]
    is_custom = role == "start" and (table.kind == "xes" or loose_key(header) == "startdate")
    has_transitions = role == "start" and table.has("lifecycle") and loose_key(table.roles["end"]) in ANY_MOMENT
    least_cases = 1 if is_custom else _LEAST_CASES
    if has_transitions and _links_starts_to_ends(table):
        reason = f"{shown(table.roles['lifecycle'])} tells the starts"
    elif is_fixed_per_case(table, cells, least_cases) and not is_fixed_per_case(table, others, least_cases):
        reason = "it is the same throughout each case"
    elif is_custom and holds(cells) == Holds.DAYS and holds(others) == Holds.TIMES:
        reason = "it has no times of day"
    else:
        return table
    remedy = f"If it is, give --{role}-column {shown(header)}."
    table.notes.warn(f"{shown(header)} is not read as the {role}, since {reason}. {remedy}")
    return table.without_role(role)


def _with_paired_times(table: Table) -> Table:
    """Take two columns such as `created_at` and `closed_at` for the start and the end, if either is still missing."""
    options, has_pair = table.options, any(says(header) in (Says.OPENING, Says.CLOSING) for header in table.free)
    if "" in (options.start_column, options.end_column) or table.has("lifecycle") or not has_pair:
        return table
    taken = {role: TimeColumn.of(table, role) for role in ("start", "end") if table.has(role)}
    sound = {role: time for role, time in taken.items() if not is_fixed_per_case(table, time.cells, _LEAST_CASES)}
    if len(sound) == 2:
        return table
    free = [time for time in time_columns(table) if not is_fixed_per_case(table, time.cells, _LEAST_CASES)]
    is_end_settled = options.end_column or ("end" in sound and sound["end"].says not in (Says.OPENING, Says.UPDATE))
    starts = [taken["start"]] if options.start_column else [*sound.values(), *free]
    ends = [taken["end"]] if is_end_settled else [*sound.values(), *free]
    for start, end in product(sorted(starts, key=lambda time: not is_start(time.name)), ends):
        is_pair = (start.says, end.says) == (Says.OPENING, Says.CLOSING)
        if is_pair and same_subject(start.header, end.header) and _precedes(table, start, end):
            remedy = "If not, give --start-column and --end-column."
            table.notes.tell(f"Events start at {shown(start.name)} and end at {shown(end.name)}. {remedy}")
            return with_time(with_time(table.without_role("start").without_role("end"), "start", start), "end", end)
    return table


def _precedes(table: Table, start: TimeColumn, end: TimeColumn) -> bool:
    early, late = rough_times([start.cells[:_ROWS_COMPARED], end.cells[:_ROWS_COMPARED]], table.options.date_order)
    return bool((early <= late).sum() > _LEAST_IN_ORDER * (~np.isnan(late - early)).sum())


def _with_duration(table: Table) -> Table:
    """Give the role `duration` to the column that the options name, or to one that stands in for a missing end."""
    options = table.options
    if options.duration_column and options.start_column and options.end_column:
        raise InputError("--duration-column stands in for the start or the end. Leave out one of the three flags.")
    if named := table.named("duration"):
        if table.has("start", "end"):
            table = table.without_role("start" if options.end_column else "end")
        elif table.has("end") and not options.end_column and says(table.roles["end"]) != Says.CLOSING:
            table = with_time(table.without_role("end"), "start", TimeColumn.of(table, "end"))
        return table.with_role("duration", named)
    if named == "" or table.has("start", "end") or table.has("lifecycle"):
        return table
    for header in duration_headers(table):
        if is_fixed_per_case(table, table.text(header)) and len(table.text(header).unique()) > 1:
            continue  # it is how long the whole case took
        if table.has("start") and has_unit(table, header):
            table.notes.tell(f"An event ends {shown(header)} after its start. If not, give --duration-column ''.")
            return table.with_role("duration", header)
        flags = f"--duration-column {shown(header)}" + ("" if has_unit(table, header) else " and --duration-unit")
        table.notes.warn(f"{shown(header)} is not used. If events take that long, give {flags}.")
    return table


def _with_lifecycle_by_contents(table: Table) -> Table:
    for header in table.free:
        if looks_like_lifecycle(table.text(header)) and _links_starts_to_ends(table.with_role("lifecycle", header)):
            table.notes.tell(f"{shown(header)} is read as the lifecycle. If it is not, give --lifecycle-column ''.")
            return table.with_role("lifecycle", header)
    return table


def _links_starts_to_ends(table: Table) -> bool:
    """Tell whether the lifecycle column starts and then stops activities, which a status of the case does not."""
    if not table.has("case"):
        return False
    steps, work = steps_of(table.cells["lifecycle"]), codes(table.cells["case"]) * len(table)
    if table.has("activity"):
        work += codes(table.cells["activity"])
    is_stopped = np.isin(work[steps == Step.START], work[np.isin(steps, (Step.COMPLETE, Step.ABORT))])
    return bool(is_stopped.any() and is_stopped.mean() >= 0.5)


def _with_transitions_from_names(table: Table) -> Table:
    """Split activities such as `Assess start` into a name and a transition, if asked or if most rows have one."""
    if not table.has("activity"):
        return table
    header, cells = table.roles["activity"], table.cells["activity"]
    is_asked = bool(table.options.lifecycle_column) and table.roles["lifecycle"] == header
    has_other_starts = table.has_any("start", "lifecycle", "duration", "field")
    if not is_asked and (has_other_starts or not split_names(unique(cells[:HEAD_ROWS]))):
        return table
    if not (parts := split_names(unique(cells))):
        return table
    if not is_asked:
        such = f"Activities such as {shown(next(iter(parts)))}"
        if mapped(cells, parts.__contains__).mean() < 0.5:
            remedy = f"To pair them, give --lifecycle-column {shown(header)}."
            table.notes.warn(f"{such} may be the start or the end of another, but are kept apart. {remedy}")
            return table
        remedy = "To keep them apart, give --lifecycle-column ''."
        table.notes.warn(f"{such} are read as starts and ends, and paired. {remedy}")
    activities = renamed(cells, {name: activity for name, (activity, _) in parts.items()})
    transitions = renamed(cells, {name: parts[name][1] if name in parts else "complete" for name in unique(cells)})
    return table.with_cells(activity=activities).with_role("lifecycle", header, cells=transitions)


def _with_lifecycle_in_activity(table: Table) -> Table:
    """Add a lifecycle's words to the activities' names, if they are a system's own statuses as in BPIC 2013."""
    header, words = table.roles["lifecycle"], table.cells["lifecycle"]
    if not table.has("activity") or not (table.options.lifecycle_column or loose_key(header) in XES_KEYS):
        table.notes.tell(f"{shown(header)} holds no transitions, and is an attribute.")
        return table.without_role("lifecycle")
    table.notes.warn(
        f"{shown(header)} holds words of its own ({some(unique(words), 3)}), so each row is an "
        "activity, named by both columns. To name it by the first alone, give --lifecycle-column ''."
    )
    names = table.cells["activity"]
    both = pc.if_else(table.filled("activity") & table.filled("lifecycle"), joined(names, " + ", words), names)
    return table.without_role("lifecycle").with_role("activity", table.roles["activity"], header, cells=both)
