"""Where the headers do not tell the columns of events: what their contents suggest, as a command to paste."""

import shlex
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from bps_core.base.addresses import hidden
from bps_core.base.errors import Ambiguous, InputError, Reading, shown, some
from bps_core.logs.formats.contents import HEAD_ROWS, belongs_to_cases, codes, has_fractions, is_free_text, sample
from bps_core.logs.formats.durations import is_measure
from bps_core.logs.formats.lifecycle import looks_like_lifecycle
from bps_core.logs.formats.shapes import case_columns
from bps_core.logs.formats.table import Table
from bps_core.logs.formats.time_columns import TimeColumn, require_times, rough_times, time_columns
from bps_core.logs.formats.vocabulary import Says, is_id, is_person
from bps_core.logs.options import ReadOptions, as_flags

_MOST_SPREAD = 0.7


def require_columns(table: Table, options: ReadOptions, *roles: str) -> None:
    """Refuse a table that lacks a column for one of the roles."""
    timed = {"end"} if table.cells.keys() >= {"start", "duration"} else set()
    if not (missing := [role for role in roles if role not in {*table.columns, *timed}]):
        return
    require_times(table)
    message, readings = f"no {missing[0]} column among {some(table.all, 20)}. Name it with --{missing[0]}-column.", []
    if "activity" in roles and missing[0] != "end" and "field" not in table.cells:
        if len(time_columns(replace(table.head(HEAD_ROWS), used=frozenset()))) > 1:
            message += " If each row is a whole case, give --shape cases."
            readings.append(Reading(f"Each row is a whole case, of {len(table):,}.", {"shape": "cases"}))
        else:
            message += " If each row is a whole case, it lacks a closing time; if all are open, give --shape cases."
    found = _guessed(table.head(HEAD_ROWS)).columns
    if not all(role in found for role in missing):
        raise InputError(message)
    guessed = {role: header for role, header in found.items() if header != table.columns.get(role)}
    chosen = {f"{role}_column": header for role, header in guessed.items()}
    flags = [*map(hidden, as_flags(asdict(options))), *as_flags(chosen)]
    meaning = ", ".join(f"{shown(header)} is the {role}" for role, header in guessed.items())
    raise Ambiguous(
        f"{message} Going by the contents, try:\n  {shlex.join(['bps', 'inspect', str(table.path), *flags])}",
        [Reading(f"Each row is an event: {meaning}.", chosen), *readings],
    )


def _guessed(table: Table) -> Table:
    """Give a column to each role that has none yet, as far as the contents suggest one."""
    if "case" not in table.cells:
        columns = {header: cells for header, cells in table.all.items() if not is_measure(header)}
        groups = case_columns(replace(table, all=columns, used=frozenset()), _MOST_SPREAD)
        groups = [header for header in groups if header in table.further and not is_person(header)]
        if not groups:
            return table
        table = table.giving("case", max(groups, key=lambda header: (is_id(header), len(table.text(header).unique()))))
    timed = {header for column in time_columns(table) for header in column.headers}
    table = _with_times(table)
    varying = [
        header
        for header in table.further
        if header not in timed
        and not (is_measure(header) or has_fractions(table.text(header)) or looks_like_lifecycle(table.text(header)))
        and not (belongs_to_cases(table, table.text(header)) or is_free_text(table.text(header), table.cells["case"]))
    ]
    if "activity" not in table.cells and (steps := [header for header in varying if not is_person(header)]):
        table = table.giving("activity", max(steps, key=lambda header: _merit_as_activity(table, header)))
    people = [
        h
        for h in varying
        if h in table.further and all(len(word) > 2 or word.isalpha() for word in sample(table.text(h)))
    ]
    people = [header for header in people if 0 < len(sample(table.text(header).unique())) <= max(len(table) / 2, 10)]
    if "resource" not in table.cells and people:
        table = table.giving("resource", max(people, key=lambda header: _is_text(table, header)))
    return table


def _merit_as_activity(table: Table, header: str) -> float:
    """Score a column by how alike cases begin in it, and how seldom they repeat a value."""
    rows = pd.DataFrame({"case": codes(table.cells["case"]), "value": codes(table.text(header))})
    if "end" in table.cells:
        rows = rows.iloc[np.argsort(rough_times([table.cells["end"]], ReadOptions())[0], kind="stable")]
    usual_first = rows.groupby("case")["value"].first().value_counts(normalize=True).iloc[0]
    return float(usual_first + 2 * (1 - rows.duplicated().mean()) + _is_text(table, header))


def _with_times(table: Table) -> Table:
    """Take the one or two times that belong to events, the earlier as the start. Among more, nothing is guessed."""
    if "end" in table.cells:
        return table
    times = [TimeColumn.of(table, "start")] if "start" in table.cells else []
    times += [column for column in time_columns(table) if column.says != Says.PLAN]
    times = [column for column in times if not belongs_to_cases(table, column.cells)] or times
    times = [column for column in times if not column.has_days_only] or times
    times = [column for column in times if column.says != Says.UPDATE] or times
    if len(times) == 1 and "start" not in table.cells:
        return times[0].given(table, "end")
    if len(times) == 2:
        first, second = rough_times([column.cells for column in times], ReadOptions())
        early, late = times[::-1] if (first > second).any() else times
        if not ((first > second).any() and (first < second).any()):
            return late.given(early.given(table, "start"), "end")
    return table


def _is_text(table: Table, header: str) -> bool:
    return any(map(str.isalpha, "".join(sample(table.text(header)))))
