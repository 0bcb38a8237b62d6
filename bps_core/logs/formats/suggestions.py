"""Where the headers do not tell the columns: a guess from their contents, as a command to paste."""

import re
import shlex
from dataclasses import fields

import numpy as np
import pandas as pd
import pyarrow as pa

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, some
from bps_core.logs.formats.contents import HEAD_ROWS, Holds, belongs_to_cases, codes, holds, sample
from bps_core.logs.formats.days import with_time
from bps_core.logs.formats.table import Notes, Table
from bps_core.logs.formats.times import read_times
from bps_core.logs.formats.transitions import looks_like_lifecycle
from bps_core.logs.options import ReadOptions

_LEAST_ROWS_A_CASE = 1.2
_NUMBER = re.compile(r"-?\d+([.,]\d+)?")


def require_columns(table: Table, options: ReadOptions, *roles: str) -> None:
    if not (missing := [role for role in roles if role not in table.columns]):
        return
    guessed = _guessed(table.only(np.arange(len(table)) < HEAD_ROWS))
    message = (
        f"no {missing[0]} column among {some(filter(None, table.headers), 20)}. Name it with --{missing[0]}-column."
    )
    if all(role in guessed for role in missing):
        flags = [word for role, header in guessed.items() for word in (f"--{role}-column", header)]
        command = shlex.join(["bps", "inspect", str(table.path), *_given_flags(options), *flags])
        message += f" Going by the contents, try:\n  {command}"
    raise InputError(message)


def _given_flags(options: ReadOptions) -> list[str]:
    values = ((each.metadata["flag"], getattr(options, each.name)) for each in fields(options))
    return [word for flag, value in values if isinstance(value, str) for word in (flag, value)]


def _guessed(table: Table) -> dict[str, str]:
    """A header for each role that has none yet, as far as the contents suggest one."""
    known = set(table.columns)
    kinds = {header: holds(table.text(header)) for header in table.further}
    dated = [header for header, kind in kinds.items() if kind in (Holds.TIMES, Holds.DAYS)]
    # Ids may look like seconds since 1970 or a spreadsheet's days, so numbers are times only for want of others.
    spelt = [header for header in dated if not all(map(_NUMBER.fullmatch, sample(table.text(header))))]
    times = spelt or ([] if "end" in known else [header for header in dated if len(sample(table.text(header))[0]) > 7])
    names = [header for header in kinds if kinds[header] not in (Holds.NOTHING, Holds.CLOCKS) and header not in times]
    if "case" not in known and names:
        moments = table.cells["end"] if "end" in known else table.text(times[0]) if times else None
        rank = pd.Series(np.arange(len(table)) if moments is None else _instants(table, moments)).rank(pct=True)
        table = table.giving("case", max(names, key=lambda header: _merit_as_case(table, header, rank)))
    if "case" in table.cells:
        table = _with_times(table, times)
        words = [each for each in names if each in table.further and not looks_like_lifecycle(table.text(each))]
        varying = [header for header in words if not belongs_to_cases(table, table.text(header))]
        if "activity" not in known and varying:
            table = table.giving("activity", max(varying, key=lambda header: _merit_as_activity(table, header)))
        people = [each for each in varying if each in table.further and _could_be_people(table, each)]
        if "resource" not in known and people:
            table = table.giving("resource", max(people, key=lambda header: _is_text(table, header)))
    return {role: header for role, header in table.columns.items() if role not in known}


def _instants(table: Table, cells: pa.Array) -> Array:
    """Good enough for an order. NaN where the cells cannot be read."""
    for order in (None, "dmy"):
        try:
            trial = table.giving("end", "", cells=cells)
            times = read_times(trial, ["end"], ReadOptions(date_order=order), Notes()).utc["end"]
            return np.where(np.isnat(times), np.nan, times.view(np.int64))
        except InputError:
            continue
    return np.full(len(table), np.nan)


def _merit_as_case(table: Table, header: str, rank: pd.Series) -> float:
    """Many values, each on several rows that lie close in time."""
    groups = rank.fillna(0).groupby(codes(table.text(header)))
    if len(table) < _LEAST_ROWS_A_CASE * groups.ngroups or _has_fractions(table, header):
        return 0.0
    spans = (groups.max() - groups.min())[groups.size() > 1]
    return float(len(spans) * (1 - spans.mean()))


def _merit_as_activity(table: Table, header: str) -> float:
    """Cases begin with the same few values, and seldom repeat one."""
    rows = pd.DataFrame({"case": codes(table.cells["case"]), "value": codes(table.text(header))})
    if "end" in table.cells:
        rows = rows.iloc[np.argsort(_instants(table, table.cells["end"]), kind="stable")]
    usual_first = rows.groupby("case")["value"].first().value_counts(normalize=True).iloc[0]
    variety = 1 - rows.duplicated().mean()
    return float(usual_first + 2 * variety + _is_text(table, header) - _has_fractions(table, header))


def _with_times(table: Table, headers: list[str]) -> Table:
    """The first two that belong to events, the earlier as the start."""
    if "end" in table.cells:
        return table
    trials = [with_time(table, "end", header) for header in headers]
    trials = [each for each in trials if not belongs_to_cases(table, each.cells["end"])] or trials
    trials = ([each for each in trials if holds(each.cells["end"]) == Holds.TIMES] or trials)[:2]
    if len(trials) == 2 and "start" not in table.cells:
        first, second = (_instants(table, each.cells["end"]) for each in trials)
        early, late = trials[::-1] if (first > second).any() else trials
        if not ((first > second).any() and (first < second).any()):
            return _taking(_taking(table, "start", early), "end", late)
    return _taking(table, "end", trials[0]) if trials else table


def _taking(table: Table, role: str, trial: Table) -> Table:
    return table.giving(role, *trial.columns["end"].split(" + "), cells=trial.cells["end"])


def _has_fractions(table: Table, header: str) -> bool:
    return any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in sample(table.text(header)))


def _is_text(table: Table, header: str) -> bool:
    return not all(map(_NUMBER.fullmatch, sample(table.text(header))))


def _could_be_people(table: Table, header: str) -> bool:
    """Names or long ids, each on several rows."""
    cells = table.text(header)
    are_ids = all(re.fullmatch(r"\d{3,}(\.0)?", cell) for cell in sample(cells))
    return (are_ids or _is_text(table, header)) and len(cells.unique()) <= max(len(cells) / 2, 10)
