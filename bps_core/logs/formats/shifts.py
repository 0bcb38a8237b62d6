"""The rows of a roster's file, as people's own tables and Microsoft Teams' Shifts lay them out."""

import io
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import Ambiguous, InputError, counted, naming, shown, some
from bps_core.base.files import read_bytes
from bps_core.base.names import loose_key
from bps_core.logs.formats import labels
from bps_core.logs.formats.headers import USUAL
from bps_core.logs.formats.leave import is_leave, leave_among
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.rows import without_remarks
from bps_core.logs.formats.table import TEXT, Notes, Table, mask, matching
from bps_core.logs.formats.time_columns import whole_time
from bps_core.logs.formats.times import read_times, zoned
from bps_core.logs.formats.unpack import is_workbook
from bps_core.logs.options import ReadOptions

_PEOPLE = ["name", "person", "staff", "worker", "employeename", "agentname", "member", "teammember", "membername"]
_HEADERS = {
    "resource": [*USUAL["resource"], *_PEOPLE],
    "start": ["start", "shiftstart", "from", *USUAL["start"]],
    "end": ["end", "shiftend", "to", "until", "endtime", "endtimestamp", "enddatetime", "finish", "enddate"],
}
_MAIN_SHEETS = ["shifts", "roster", "rota", "schedule"]
_DASHES = ["-", "--", "\u2013", "\u2014", "x", "X", "/"]  # in place of the times of a day off
_CLOSER = 3  # how many times shorter one reading of the dates must make a roster than the other, to be taken


def shift_tables(path: Path, options: ReadOptions, notes: Notes) -> list[tuple[Table, str | None]]:
    """Return the table of shifts, and any sheets of time off, each of those with its title."""
    unnamed = Notes()
    table, titles = open_table(path, options, unnamed), _sheet_titles(path)
    if main := matching(_MAIN_SHEETS, titles):
        table = open_table(path, replace(options, sheet=main[0]), notes)
    else:
        for warning in unnamed.warnings:
            notes.warn(warning)
    others = [title for title in titles if main and is_leave(title)]
    return [(table, None), *((open_table(path, replace(options, sheet=title), notes), title) for title in others)]


class ShiftRows(NamedTuple):
    frame: pd.DataFrame  # `resource`, `start`, `end`, `away` and `blank`
    table: Table  # the same rows, to name their places
    options: ReadOptions  # with the order of day and month that the rows show, for further sheets


def shift_rows(table: Table, options: ReadOptions, notes: Notes, *, all_away: bool) -> ShiftRows:
    """Read a table's rows. One without times is `blank`, and one with a word such as OFF is `away`; both last a day."""
    table, worded = _without_words(without_remarks(replace(table, has_flags=False), notes))
    table, timeless = _with_days_off(_with_roles(table))
    marks = pd.DataFrame({"worded": worded, "timeless": timeless}, index=table.places)
    table = table.only((table.filled("start") | table.filled("end")) & _is_someones(table, marks))
    words = {} if all_away else {header: table.text(header).to_pandas() for header in table.further}
    away, void = leave_among(words, len(table), notes)
    _tell_of_breaks(table, notes)
    table, away = table.only(~void), away[~void]
    worded, timeless = marks.loc[table.places].to_numpy().T
    options = options if options.date_order else replace(options, date_order=_date_order(table, options, notes))
    times = read_times(table, ["start", "end"], options, notes)
    start, end = (zoned(times.utc[role], options) for role in ("start", "end"))
    is_whole_day = times.clockless["end"] | ((away | all_away) & times.midnight["end"] & (start == end))
    rows = {"resource": labels.resources(table, notes), "start": start}
    rows |= {"end": end.where(~is_whole_day, end + pd.DateOffset(days=1)), "away": away | worded | all_away}
    return ShiftRows(pd.DataFrame(rows | {"blank": timeless}), table, options)


def _sheet_titles(path: Path) -> list[str]:
    with naming(path):
        if not path.is_file() or not is_workbook(content := read_bytes(path)):
            return []
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        return list(openpyxl.load_workbook(io.BytesIO(content), read_only=True, keep_links=False).sheetnames)


def _without_words(table: Table) -> tuple[Table, Array]:
    """Empty the cells that have a word for a day off in place of a time. Also return the rows that say so."""
    columns, worded = dict(table.all), np.zeros(len(table), bool)
    for header in matching([*_HEADERS["start"], *_HEADERS["end"]], table.further):
        cells = table.text(header)
        words = pa.array(filter(is_leave, cells.unique().to_pylist()), TEXT)
        is_word, is_dash = (mask(pc.is_in(cells, each)) for each in (words, pa.array(_DASHES, TEXT)))
        if (is_word | is_dash).any():
            columns[header], worded = pc.if_else(is_word | is_dash, "", cells), worded | is_word
    return replace(table, all=columns), worded


def _with_roles(table: Table) -> Table:
    for role, usual in _HEADERS.items():
        if not (found := matching(usual, table.further)):
            raise InputError(f"no column {shown(role)} among {some(table.all, 20)}. Call the columns {some(_HEADERS)}.")
        if role == "resource":
            table = table.giving(role, found[0])
        else:  # an empty column of times may stand beside a full one of dates
            filled = [header for header in found if pc.any(pc.not_equal(table.text(header), "")).as_py()]
            table = whole_time(table, (filled or found)[0]).given(table, role)
    return table


def _with_days_off(table: Table) -> tuple[Table, Array]:
    """Give each row without times its date, if the table has a column for that. Also return those rows."""
    headers = {role: table.columns[role].split(" + ") for role in ("start", "end")}
    timeless = np.logical_and.reduce(
        [mask(pc.equal(table.text(each[-1]), "")) for each in headers.values() if each[-1] in table.all]
    )
    cells, dates = dict(table.cells), matching(["date", "day"], table.further)[:1]
    for role, each in headers.items():
        for day in each[:-1] or dates:
            days = pc.replace_substring_regex(table.text(day), r"[ T]0?0:00(:00(\.0+)?)?Z?$", "")
            cells[role] = pc.if_else(timeless & mask(pc.match_substring_regex(days, r"\d\D+\d")), days, cells[role])
    cells["end"] = pc.if_else(timeless & mask(pc.equal(cells["end"], "")), cells["start"], cells["end"])
    return replace(table, cells=cells), timeless


def _is_someones(table: Table, marks: pd.DataFrame) -> Array:
    """A row with only a date, as for a day on which nobody works, is no mistake."""
    return np.asarray(table.filled("resource") | ~marks.loc[table.places, "timeless"].to_numpy())


def _tell_of_breaks(table: Table, notes: Notes) -> None:
    for header in (each for each in table.further if "break" in loose_key(each)):
        if count := int(mask(pc.match_substring_regex(table.text(header), "[1-9]")).sum()):
            notes.warn(
                f"{shown(header)} is not used, so the breaks of {counted(count, 'shift')} count as time on duty. "
                "To take a break out, give it a row with its times and the type 'Break'."
            )


def _date_order(table: Table, options: ReadOptions, notes: Notes) -> str | None:
    """Tell whether the day or the month is first. If no date shows it, a roster's days do, as they lie together."""
    spans = {}
    for order in ("dmy", "mdy"):
        with suppress(InputError):
            starts = read_times(table, ["start", "end"], replace(options, date_order=order), Notes()).utc["start"]
            spans[order] = (pd.Series(starts).max() - pd.Series(starts).min()) / pd.Timedelta(days=1) + 1
    if len(spans) < 2:
        return next(iter(spans), None)
    closest = [order for order, span in spans.items() if _CLOSER * span < max(spans.values())]
    closest += ["mdy"] * (len(matching(["Member", "Work Email"], table.headers)) == 2)  # as Teams writes them
    try:
        read_times(table, ["start", "end"], options, Notes())
    except Ambiguous:
        if closest:
            first = "day" if closest[0] == "dmy" else "month"
            notes.warn(f"Dates are read with the {first} first. If that is wrong, write them like 2025-03-31.")
            return closest[0]
    return None
