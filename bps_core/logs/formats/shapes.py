"""Works out from a table's cells what its rows are, and which columns to suggest when the headers are unknown."""

import re
import shlex
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from bps_core.base.addresses import hidden
from bps_core.base.compiled import Array
from bps_core.base.errors import Ambiguous, InputError, Reading, shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats.changes import is_history
from bps_core.logs.formats.columns import has_status_as_activity
from bps_core.logs.formats.contents import HEAD_ROWS, has_fractions, is_fixed_per_case, is_free_text, sample
from bps_core.logs.formats.durations import duration_headers, is_measure
from bps_core.logs.formats.headers import VAGUE_CASE
from bps_core.logs.formats.lifecycle import looks_like_lifecycle
from bps_core.logs.formats.table import Table, codes
from bps_core.logs.formats.time_columns import TimeColumn, empty_closings, require_times, rough_times, time_columns
from bps_core.logs.formats.vocabulary import Says, is_id, is_person
from bps_core.logs.options import ReadOptions, as_flags

EVENTS, CASES, CHANGES = "events", "cases", "changes"
ROWS = {EVENTS: "a row for each event", CASES: "a row for each case", CHANGES: "a row for each change of a field"}

_MOST_ROWS_A_CASE = 1.05  # a list may have a few cases twice
_ROWS_JUDGED = 2000
_FEWEST_ROWS_WITHOUT_WORDS = 5
_LEAST_GROUPED = 0.5  # the share of the rows that have another in their group
_CLOSE_SPREAD, _CHANCE_SPREAD, _SUGGESTED_SPREAD = 0.3, 0.5, 0.7  # see `_spread`
_LEAST_DEVIATIONS = 1.9
_KIND_OF_CHANGE = re.compile("(create|change|update|comment|notification)d?", re.IGNORECASE)


def asked_shape(options: ReadOptions) -> str | None:
    """Return the shape that the options name or imply."""
    implied = {CASES: options.milestones, CHANGES: options.field_column or options.status_field}
    for shape, flags in ((CASES, "--milestone goes"), (CHANGES, "--field-column and --status-field go")):
        if implied[shape] and (options.shape not in (None, shape) or all(implied.values())):
            raise InputError(f"{flags} only with --shape {shape}, for a table with {ROWS[shape]}.")
    return options.shape or next((shape for shape, given in implied.items() if given), None)


def shape_of(table: Table, as_events: Table) -> str:
    """Tell whether a row is an event, a case or a change. `as_events` is the table with the roles of events."""
    if table.is_from_bps or table.kind == "xes" or as_events.has("lifecycle"):
        return EVENTS
    has_activity = _has_activity(as_events)
    if (table.options.activity_column or not has_activity) and is_history(table, as_events):
        return CHANGES
    return EVENTS if has_activity or not _is_list(table.head(_ROWS_JUDGED), as_events) else CASES


def _has_activity(table: Table) -> bool:
    if not table.has("activity") or has_status_as_activity(table):
        return False
    if table.options.activity_column:
        return True
    if loose_key(table.roles["activity"]) == "event":
        return not all(map(_KIND_OF_CHANGE.fullmatch, sample(table.cells["activity"][:HEAD_ROWS])))
    return not is_free_text(table.cells["activity"], table.cells.get("case"))


def _is_list(head: Table, as_events: Table) -> bool:
    """Tell whether each row has two times of a case, and no column gathers rows with different times into cases."""
    options, has_ids = head.options, as_events.has("case")
    if has_ids and not _has_one_row_a_case(as_events, head):
        if as_events.has("activity") or options.case_column or loose_key(as_events.roles["case"]) not in VAGUE_CASE:
            return False
        has_ids = False  # such an `id` may be the customer's
    times = [column for column in time_columns(head) if column.says != Says.PLAN]
    is_named = bool(options.start_column and options.end_column)
    has_duration = bool(options.duration_column or duration_headers(head, of_cases=True))
    if not is_named and (not times or len(times) + len(empty_closings(head)) + has_duration < 2):
        return False
    is_named |= any(column.says == Says.OPENING for column in times)
    is_enough = is_named or len(head) >= _FEWEST_ROWS_WITHOUT_WORDS
    return has_ids or (is_enough and not _case_columns(head, 0 if is_named else _CLOSE_SPREAD))


def _has_one_row_a_case(table: Table, head: Table) -> bool:
    """Tell whether nearly every case has one row, apart from rows that repeat its status and times."""
    for part, times in ((table.head(len(head)), time_columns(head)), (table, [])):
        cells = [part.cells[role] for role in ("case", "activity", "start", "end") if part.has(role)]
        rows = pd.DataFrame(dict(enumerate(map(codes, [*cells, *(column.cells for column in times)]))))
        rows = rows[part.filled("case")]
        if len(rows.drop_duplicates()) > _MOST_ROWS_A_CASE * rows[0].nunique():
            return False
    return True


def _case_columns(table: Table, most_spread: float) -> list[str]:
    """List the columns that may hold case ids: their groups of rows have steps, or else lie close in time."""
    if not (times := time_columns(table)):
        return []
    instants = pd.DataFrame(dict(enumerate(rough_times([column.cells for column in times]))))
    order = np.argsort(instants.min(axis=1).to_numpy(), kind="stable")
    if instants.shape[1] > 1 and not all(column.has_days_only for column in times):
        order = order[~instants.duplicated().to_numpy()[order]]  # a ticket with a row for each assignee is no trace
    timed = {header for column in times for header in column.headers}
    columns = {header: codes(table.text(header))[order] for header in table.columns if header not in timed}
    groups = {header: group for header, group in columns.items() if not has_fractions(table.text(header))}
    stepped = [header for header, group in groups.items() if _has_steps(group, list(columns.values()))]
    return stepped or [header for header, group in groups.items() if group.max() >= 4 and _spread(group) < most_spread]


def _spread(group: Array) -> float:
    """Return how far apart the rows of a group lie, as a share of what chance gives. The rows are in order of time."""
    places = pd.Series(np.arange(len(group))).groupby(group).agg(["min", "max", "size"])
    places = places[places["size"] > 1]
    if len(places) < 2 or places["size"].sum() < _LEAST_GROUPED * len(group):
        return np.inf
    by_chance = (len(group) + 1) * (places["size"] - 1) / (places["size"] + 1)
    return float((places["max"] - places["min"]).sum() / by_chance.sum())


def _has_steps(group: Array, columns: list[Array]) -> bool:
    """Tell whether some column looks like the groups' activity: in it they begin alike, and seldom repeat a value."""
    if np.isinf(spread := _spread(group)):
        return False
    grouped = np.bincount(group)[group] > 1
    group = group[grouped]
    firsts = np.unique(group, return_index=True)[1]
    # Groups whose rows lie far apart may be customers, whose first tickets are alike only in being early.
    least_alike, least_variety = (0.6, 0.5) if spread < _CHANCE_SPREAD else (0.9, 0.8)
    for values in (column[grouped] for column in columns):
        counts = np.bincount(values[firsts])
        alike, usual = counts.max() / len(firsts), float(np.mean(values == counts.argmax()))
        margin = max(0.2, _LEAST_DEVIATIONS * np.sqrt(usual * (1 - usual) / len(firsts)))
        variety = len(pd.unique(group * (values.max() + 1) + values)) / len(group)
        if alike >= max(least_alike, usual + margin) and variety >= least_variety:
            return True
    return False


def require_columns(table: Table, *roles: str) -> None:
    """Refuse a table that lacks a column for a role. If the cells suggest the columns, offer a command to paste."""
    present = {*table.roles, *["end"] * table.has("start", "duration")}
    if not (missing := [role for role in roles if role not in present]):
        return
    times, readings = require_times(table), []
    message = f"no {missing[0]} column among {some(table.columns, 20)}. Name it with --{missing[0]}-column."
    if "activity" in roles and missing[0] != "end" and not table.has("field"):
        if len(times) > 1:
            message += " If each row is a whole case, give --shape cases."
            readings.append(Reading(f"Each row is a whole case, of {len(table):,}.", {"shape": CASES}))
        else:
            message += " If each row is a whole case, it lacks a closing time; if all are open, give --shape cases."
    found = _with_guessed_roles(table.head(HEAD_ROWS)).roles
    if not all(role in found for role in missing):
        raise InputError(message)
    guessed = {role: header for role, header in found.items() if header != table.roles.get(role)}
    options = {f"{role}_column": header for role, header in guessed.items()}
    command = ["bps", "inspect", str(table.path), *map(hidden, as_flags(asdict(table.options))), *as_flags(options)]
    meaning = ", ".join(f"{shown(header)} is the {role}" for role, header in guessed.items())
    readings.insert(0, Reading(f"Each row is an event: {meaning}.", options))
    raise Ambiguous(f"{message} Going by the contents, try:\n  {shlex.join(command)}", readings)


def _with_guessed_roles(table: Table) -> Table:
    """Give a column to each role that has none yet, as far as the cells suggest one."""
    text = {header: table.text(header) for header in table.columns if not is_measure(header)}
    if not table.has("case"):
        groups = _case_columns(replace(table, columns=text, used=frozenset()), _SUGGESTED_SPREAD)
        if not (groups := [header for header in groups if header in table.free and not is_person(header)]):
            return table
        table = table.with_role("case", max(groups, key=lambda header: (is_id(header), len(text[header].unique()))))
    timed = {header for column in time_columns(table) for header in column.headers}
    for role, column in [] if table.has("end") else _guessed_times(table):
        table = table.with_role(role, *column.headers, cells=column.cells)

    def may_name_things(header: str) -> bool:
        cells = text[header]
        is_other_kind = header in timed or has_fractions(cells) or looks_like_lifecycle(cells)
        return not (is_other_kind or is_fixed_per_case(table, cells) or is_free_text(cells, table.cells["case"]))

    def has_letters(header: str) -> bool:
        return any(map(str.isalpha, "".join(sample(text[header]))))

    names = [header for header in table.free if header in text and may_name_things(header)]
    if not table.has("activity") and (steps := [header for header in names if not is_person(header)]):
        table = table.with_role("activity", max(steps, key=lambda name: _as_steps(table, name) + has_letters(name)))
    people = [name for name in names if all(len(cell) > 2 or cell.isalpha() for cell in sample(text[name]))]
    most_people = max(len(table) / 2, 10)
    people = [name for name in people if name in table.free and 0 < len(sample(text[name].unique())) <= most_people]
    return table.with_role("resource", max(people, key=has_letters)) if people and not table.has("resource") else table


def _as_steps(table: Table, header: str) -> float:
    """Score a column as the activity, by how alike cases begin in it and how seldom they repeat a value."""
    rows = pd.DataFrame({"case": codes(table.cells["case"]), "value": codes(table.text(header))})
    if table.has("end"):
        rows = rows.iloc[np.argsort(rough_times([table.cells["end"]])[0], kind="stable")]
    usual_first = rows.groupby("case")["value"].first().value_counts(normalize=True).iloc[0]
    return float(usual_first + 2 * (1 - rows.duplicated().mean()))


def _guessed_times(table: Table) -> list[tuple[str, TimeColumn]]:
    """Pair roles with the one or two times that belong to events, the earlier as the start. Among more, guess none."""
    times = [TimeColumn.of(table, "start")] if table.has("start") else []
    times += [column for column in time_columns(table) if column.says != Says.PLAN]
    times = [column for column in times if not is_fixed_per_case(table, column.cells)] or times
    times = [column for column in times if not column.has_days_only] or times
    times = [column for column in times if column.says != Says.UPDATE] or times
    if len(times) == 1 and not table.has("start"):
        return [("end", times[0])]
    if len(times) == 2:
        first, second = rough_times([column.cells for column in times])
        if not ((first > second).any() and (first < second).any()):
            return list(zip(("start", "end"), times[::-1] if (first > second).any() else times, strict=True))
    return []
