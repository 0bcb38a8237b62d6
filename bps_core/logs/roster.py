"""Reads a roster, which says who works from when to when and who is away, from a file or a data frame."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bps_core.base.clock import DAY, to_instants, to_times
from bps_core.base.compiled import Array
from bps_core.base.errors import Ambiguous, InputError, counted, naming, shown, some
from bps_core.base.names import loose_key
from bps_core.logs import frames
from bps_core.logs.formats import labels
from bps_core.logs.formats.headers import USUAL
from bps_core.logs.formats.leave import is_leave, leave_among
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.rows import without_remarks
from bps_core.logs.formats.table import Table, is_filled, mapped, matches, matching
from bps_core.logs.formats.time_columns import MIDNIGHT, whole_time, with_time
from bps_core.logs.formats.times import read_times
from bps_core.logs.options import ReadOptions

COLUMNS = ["resource", "start", "end"]
ABSENCES = "absences"  # in a roster's `attrs`: the name and the two instants of each leave or day off

_PEOPLE = ["name", "person", "staff", "worker", "employeename", "agentname", "member", "teammember", "membername"]
_HEADERS = {
    "resource": [*USUAL["resource"], *_PEOPLE],
    "start": ["start", "shiftstart", "from", *USUAL["start"]],
    "end": ["end", "shiftend", "to", "until", "endtime", "endtimestamp", "enddatetime", "finish", "enddate"],
}
_MAIN_SHEETS = ["shifts", "roster", "rota", "schedule"]
_DASHES = {"-", "--", "\u2013", "\u2014", "x", "X", "/"}  # in place of the times of a day off
_CLOSER = 3  # one order of day and month is taken if it makes the roster so many times shorter than the other


def read_roster(path: Path, timezone: str, date_order: str | None = None) -> pd.DataFrame:
    """Return a row for each shift, with `resource`, `start` and `end`, and with any leave taken out of it.

    Times without an offset are in `timezone`. An end that is only a date includes that day. A workbook with a sheet
    such as `Shifts` may have further sheets such as `Time Off`, as Microsoft Teams exports them.
    """
    table = open_table(path, ReadOptions(timezone=timezone, date_order=date_order))
    if main := matching(_MAIN_SHEETS, table.sheets):
        table = open_table(path, replace(table.options, sheet=main[0]))
    with naming(path):
        rows, options = _read_rows(table, all_away=False)
    for title in filter(is_leave, table.sheets if main else ()):
        if len(sheet := open_table(path, replace(options, sheet=title))):
            with naming(f"{path}: sheet {shown(title)}"):
                rows = pd.concat([rows, _read_rows(sheet, all_away=True)[0]], ignore_index=True)
    with naming(path):
        return _without_leave(rows)


def checked_roster(frame: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """Return a roster as `read_roster` does, from a frame with those three columns."""
    with naming("The roster"):
        frame = frames.with_columns(frame, COLUMNS)
        table, times = frames.as_table(frame.drop(columns=COLUMNS)), frames.zoned_times(frame, COLUMNS[1:], timezone)
        away, void = leave_among(table, table.free)
        rows = frame[COLUMNS].assign(resource=frames.as_names(frame["resource"]), away=away, blank=False)
        rows = rows.assign(**{name: column.dt.tz_convert(timezone) for name, column in times.items()})
        shifts = _without_leave(_checked(rows[~void], table.keep(~void)))
    table.notes.log_warnings("The roster")
    return shifts


def _read_rows(table: Table, *, all_away: bool) -> tuple[pd.DataFrame, ReadOptions]:
    """Read a sheet's rows, and return them with the options that say its order of day and month.

    A row without times is `blank`, and one with a word such as OFF is `away`. Both last a day.
    """
    table, says_off = _without_words(without_remarks(replace(table, has_flags=False)))
    table, is_blank = _with_days_off(_with_roles(table))
    # A row with only a date, as for a day on which nobody works, is no mistake.
    is_kept = (table.filled("start") | table.filled("end")) & (table.filled("resource") | ~is_blank)
    table = table.keep(is_kept)
    away, void = leave_among(table, [] if all_away else table.free)
    _warn_of_breaks(table)
    table, away = table.keep(~void), away[~void] | all_away
    options = replace(table.options, date_order=table.options.date_order or _date_order(table))
    table = read_times(replace(table, options=options), "start", "end")
    start, end = (to_times(table.times[role], table.timezone) for role in ("start", "end"))
    is_whole_day = table.is_date["end"] | (away & table.is_midnight["end"] & (start == end))
    end = end.where(~is_whole_day, end + pd.DateOffset(days=1))
    rows = pd.DataFrame({"resource": labels.resources(table), "start": start, "end": end})
    rows = _checked(rows.assign(away=away | says_off[is_kept][~void], blank=is_blank[is_kept][~void]), table)
    table.notes.log_warnings(table.path)
    return rows, options


def _checked(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    for name in COLUMNS:
        table.refuse(rows[name].isna(), f"has no {name}. Fill it in or remove the row.")
    table.refuse(rows["end"] < rows["start"], "ends before it starts. Correct its times.")
    return rows


def _without_words(table: Table) -> tuple[Table, Array]:
    """Empty the cells that have a dash or a word for a day off in place of a time. Mark the rows with such a word."""
    columns, says_off = dict(table.columns), np.zeros(len(table), bool)
    for header in matching([*_HEADERS["start"], *_HEADERS["end"]], table.free):
        is_word, is_dash = (mapped(table.text(header), test) for test in (is_leave, _DASHES.__contains__))
        columns[header], says_off = pc.if_else(is_word | is_dash, "", table.text(header)), says_off | is_word
    return replace(table, columns=columns), says_off


def _with_roles(table: Table) -> Table:
    for role, usual in _HEADERS.items():
        if not (found := matching(usual, table.free)):
            remedy = f"Call the columns {some(_HEADERS)}."
            raise InputError(f"no column {shown(role)} among {some(table.columns, 20)}. {remedy}")
        if role == "resource":
            table = table.with_role(role, found[0])
        else:  # an empty column of times may stand beside a full one of dates
            header = max(found, key=lambda header: is_filled(table.text(header)).any())
            table = with_time(table, role, whole_time(table, header))
    return table


def _with_days_off(table: Table) -> tuple[Table, Array]:
    """Give each row without times its date, if the table has a column for that. Also mark those rows."""
    headers = {role: table.roles[role].split(" + ") for role in ("start", "end")}
    clocks = [halves[-1] for halves in headers.values() if halves[-1] in table.columns]
    is_blank = ~np.any([is_filled(table.text(header)) for header in clocks], axis=0)
    cells, dates = dict(table.cells), matching(["date", "day"], table.free)[:1]
    for role, halves in headers.items():
        for header in halves[:-1] or dates:
            days = pc.replace_substring_regex(table.text(header), MIDNIGHT, "")
            cells[role] = pc.if_else(is_blank & matches(days, r"\d\D+\d"), days, cells[role])
    cells["end"] = pc.if_else(is_blank & ~is_filled(cells["end"]), cells["start"], cells["end"])
    return table.with_cells(**cells), is_blank


def _warn_of_breaks(table: Table) -> None:
    for header in table.free:
        if "break" in loose_key(header) and (count := int(matches(table.text(header), "[1-9]").sum())):
            table.notes.warn(
                f"{shown(header)} is not used, so the breaks of {counted(count, 'shift')} count as time on duty. "
                "To take a break out, give it a row with its times and the type 'Break'."
            )


def _date_order(table: Table) -> str | None:
    """Tell whether the day or the month is first. If no date shows it, take the order that keeps the days together."""
    days = {}
    for order in ("dmy", "mdy"):
        with suppress(InputError):
            starts = pd.Series(read_times(table.trial(date_order=order), "start", "end").times["start"])
            days[order] = (starts.max() - starts.min()) / DAY + 1
    if len(days) < 2:
        return next(iter(days), None)
    closest = [order for order, span in days.items() if _CLOSER * span < max(days.values())]
    closest += ["mdy"] * (len(matching(["Member", "Work Email"], table.headers)) == 2)  # as Teams writes them
    try:
        read_times(table.trial(), "start", "end")
    except Ambiguous:
        if closest:
            first = "day" if closest[0] == "dmy" else "month"
            table.notes.warn(f"Dates are read with the {first} first. If that is wrong, write them like 2025-03-31.")
            return closest[0]
    return None


def _without_leave(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the shifts that are left when each person's leave is cut out, with the absences in the `attrs`."""
    is_absent = rows["away"] | rows["blank"]
    absent, shifts = rows[is_absent], rows.loc[~is_absent, COLUMNS]
    leave = absent[absent["away"] & absent["resource"].isin(shifts["resource"])]
    for name, start, end in leave[COLUMNS].itertuples(index=False):
        is_cut = is_hit = (shifts["resource"] == name) & (shifts["start"] < end) & (start < shifts["end"])
        if start == start.normalize() and end == end.normalize():  # a night shift goes with the day of its start
            is_cut = is_hit & (shifts["end"] - shifts["start"] >= pd.Timedelta(days=1))
            is_hit = is_cut | (is_hit & (start <= shifts["start"]))
        if is_hit.any():
            before, after = shifts[is_cut & (shifts["start"] < start)], shifts[is_cut & (end < shifts["end"])]
            parts = [shifts[~is_hit], before.assign(end=start), after.assign(start=end)]
            shifts = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    if shifts.empty:
        raise InputError("it has no shifts. Give a row for each, with its resource, start and end.")
    shifts = shifts.reset_index(drop=True)
    spans = zip(absent["resource"], *(to_instants(absent[name]).tolist() for name in ("start", "end")), strict=True)
    shifts.attrs[ABSENCES] = (*rows.attrs.get(ABSENCES, ()), *spans)
    return shifts
