"""From cells of text to times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bps_core.base.clock import zone
from bps_core.base.compiled import Array
from bps_core.base.errors import counted, shown
from bps_core.logs.formats.spellings import Form
from bps_core.logs.formats.stamps import (
    DAY_US,
    HOUR_US,
    MINUTE_US,
    YEARS,
    Group,
    date_order,
    groups_of,
    offset_of,
    refuse_cell,
    wall_of,
)
from bps_core.logs.formats.table import Notes, Table
from bps_core.logs.moment import usual_span
from bps_core.logs.options import ReadOptions

TWELVE_HOURS = (
    "No time is after 12:59, as on a 12-hour clock without AM or PM, so afternoons may come before their mornings. "
    "Export the times on a 24-hour clock, or give --clock 12 to read 1:00 to 6:59 as the afternoon. "
    "If they are right, give --clock 24."
)

_LAST_OF_AFTERNOON = 6
_FEWEST_HOURS = 10
_LEAST_GAP = np.timedelta64(5 * 365, "D")  # between the log and a date that is not of it
_UNIX_LIMITS = np.array(["1970-01-01", "2038-01-19"], "M8[D]")


@dataclass(frozen=True)
class Times:
    """For each row of a table, by role."""

    utc: dict[str, Array]  # NaT where a cell is empty or a placeholder, or its role is not asked for
    clockless: dict[str, Array]  # the cell has a date alone
    midnight: dict[str, Array]  # that, or its clock shows 00:00
    lost: Array  # the row had only placeholders

    def only(self, rows: Array) -> "Times":
        utc, clockless, midnight = (
            {role: each[rows] for role, each in part.items()} for part in (self.utc, self.clockless, self.midnight)
        )
        return Times(utc, clockless, midnight, self.lost[rows])


def read_times(table: Table, roles: list[str], options: ReadOptions, notes: Notes) -> Times:
    timezone = zone(options.timezone or "UTC").key
    times = {role: np.full(len(table), "NaT", "M8[us]") for role in ("enable", "start", "end", *roles)}
    local, clockless, midnight, never = ({role: np.zeros(len(table), bool) for role in times} for _ in range(4))
    groups = [group for role in roles if role in table.cells for group in groups_of(table, role)]
    order = date_order(table, [each for each in groups if each.spelling.form == Form.SHORT_DATE], options, notes)
    offsets: set[int] = set()
    for group in groups:
        role, rows, offset = group.role, group.rows, offset_of(group)
        wall, valid, never[role][rows] = wall_of(group, order)
        if options.clock == "12" and group.spelling.afternoon is None:
            wall = wall + 12 * HOUR_US * np.isin(group.numbers.get("hour", 0), range(1, _LAST_OF_AFTERNOON + 1))
        if not (valid := never[role][rows] | (valid & (np.abs(offset) <= 18 * 60))).all():
            refuse_cell(table, role, rows[~valid][0], f"no time between {YEARS[0]} and {YEARS[-1]}")
        times[role][rows] = (wall - offset * MINUTE_US).view("M8[us]")
        local[role][rows] = group.spelling.zone_hours is None and group.spelling.form != Form.EPOCH
        clockless[role][rows] = not group.numbers.keys() & {"hour", "whole"}
        midnight[role][rows] = wall % DAY_US == 0
        offsets.update(pd.unique(offset).tolist())
    if options.clock is None and table.has_flags and _lacks_afternoons(groups):
        notes.warn(TWELVE_HOURS)
    blanked = _blank_placeholders(table, times, never, notes)
    _end_after_starts(table, times, clockless["end"], notes)
    _tell_of_forms(groups, notes, is_log=table.has_flags)
    _tell_of_zones(sum(int(each.sum()) for each in local.values()), groups, offsets, options, notes)
    lost = blanked & np.isnat(times["start"]) & np.isnat(times["end"])
    return Times(times if timezone == "UTC" else _localised(times, local, timezone, notes), clockless, midnight, lost)


def zoned(utc: Array, options: ReadOptions) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone(options.timezone or "UTC").key)


def _lacks_afternoons(groups: list[Group]) -> bool:
    """Tell whether all hours are from 1 to 12, with both small hours and a late morning among them."""
    timed = [group for group in groups if "hour" in group.numbers]
    if not timed or any(group.spelling.afternoon is not None or group.numbers["hour"].max() > 12 for group in timed):
        return False
    hours, minutes = (
        np.concatenate([group.numbers.get(name, 0 * group.numbers["hour"]) for group in timed])
        for name in ("hour", "minute")
    )
    hours = hours[(hours > 0) | (minutes > 0)]  # midnight is often a date alone
    return len(hours) >= _FEWEST_HOURS and 1 <= hours.min() < _LAST_OF_AFTERNOON and hours.max() >= 9


def far_off(times: Array) -> tuple[Array, Array]:
    """Mark the times that lie years from the rest of the log: those on a round date, and the others."""
    known, nothing = times[~np.isnat(times)], np.zeros(times.shape, bool)
    if not len(known) or known.max() - known.min() < _LEAST_GAP:
        return nothing, nothing
    days = times.astype("M8[D]")
    years = days.astype("M8[Y]")
    day_of_year, left_of_year = days - years, years + np.timedelta64(1, "Y") - days
    is_round = (day_of_year.view(np.int64) == 0) | (left_of_year.view(np.int64) <= 2) | (days == _UNIX_LIMITS[1])
    # Placeholders are at a day's first or last minute in some time zone, whereas work is at any minute.
    minute = times.astype("M8[m]").view(np.int64) % 15
    is_round &= (minute == 0) | (minute == 14) | np.isin(days, _UNIX_LIMITS)
    usual = times[~is_round & ~np.isnat(times)]
    if not len(usual):  # the whole log lies around a New Year
        usual = known[(known > np.datetime64("2001")) & (known < _UNIX_LIMITS[1])]
    if not len(usual):
        return nothing, nothing
    early, late = np.quantile(usual.view(np.int64), [0.25, 0.75], method="nearest").view(usual.dtype)
    gap = max(_LEAST_GAP, 3 * (late - early))
    far = (times < early - gap) | (times > late + gap)
    return far & is_round, far & ~is_round


def _blank_placeholders(table: Table, times: dict[str, Array], never: dict[str, Array], notes: Notes) -> Array:
    """Returns the rows that had one."""
    roles = [role for role in times if role in table.cells]
    for role in roles:
        times[role][never[role]] = np.datetime64("NaT", "us")
    round_dates, others = far_off(every := np.array([times[role] for role in roles]))
    if table.has_flags and others.any():  # a log's few strays are mended later, and named then
        instants = np.where(round_dates, np.nan, (every - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
        others &= instants == instants.clip(*usual_span(instants.ravel()))
    for role, placeholders, strays in zip(roles, round_dates, others, strict=True):
        never[role] |= placeholders
        times[role][placeholders] = np.datetime64("NaT", "us")
        for rows, sentence in (
            (never[role], "A placeholder, and read as no time: {}."),
            (strays, "Years away from the rest of the log, and kept: {}. If that is a mistake, correct it."),
        ):
            if rows.any():
                example = f"{shown(table.cells[role][rows.argmax()])} in {shown(table.columns[role])}"
                notes.warn(sentence.format(f"{example}, {table.where(rows)}"))
    return np.logical_or.reduce(list(never.values()))


def _end_after_starts(table: Table, times: dict[str, Array], clockless_end: Array, notes: Notes) -> None:
    """An end seems to precede its start if it is a date alone, or a time of day beside the start's date."""
    start, end, day = times["start"], times["end"], np.timedelta64(1, "D")
    if not (backwards := (end < start) & (start < end + day)).any():
        return
    if (same_day := backwards & clockless_end).any():
        notes.warn(f"With an end that is only the date of its start, and so taking no time: {table.where(same_day)}.")
        end[same_day] = start[same_day]
    elif len({table.columns[role].partition(" + ")[0] for role in ("start", "end")}) == 1:
        notes.warn(f"Read as ending on the next day: {table.where(backwards)}.")
        end[backwards] += day


def _tell_of_forms(groups: list[Group], notes: Notes, *, is_log: bool) -> None:
    count = {form: sum(len(each.rows) for each in groups if each.spelling.form == form) for form in Form}
    if count[Form.EPOCH]:
        notes.tell(f"Read as counted from 1970 in UTC: {counted(count[Form.EPOCH], 'time')}.")
    if count[Form.SERIAL]:
        notes.warn(f"Read as a spreadsheet's days since 1900: {counted(count[Form.SERIAL], 'time')}.")
    if count[Form.SHORT_DATE] and (others := count[Form.DATE] + count[Form.SERIAL]):
        notes.warn(
            f"Dates are spelt in two ways: {count[Form.SHORT_DATE]:,} with the year last, and {others:,} otherwise. "
            "Check that no spreadsheet has swapped the day and month of some."
        )
    if is_log and groups and not any("hour" in each.numbers or "whole" in each.numbers for each in groups):
        notes.warn("The log has dates without times of day, so calendars and short durations cannot be learnt.")


def _tell_of_zones(local: int, groups: list[Group], offsets: set[int], options: ReadOptions, notes: Notes) -> None:
    zoned = sum(len(group.rows) for group in groups) - local
    if local:
        say = notes.warn if zoned and not options.timezone else notes.tell
        hint = "" if options.timezone else " If that is not their zone, give --timezone."
        say(f"Without an offset, and read in {options.timezone or 'UTC'}: {counted(local, 'time')}.{hint}")
    if offsets - {0} and not options.timezone:
        spelt = ", ".join(f"{minutes / 60:+g}" for minutes in sorted(offsets)[:6])
        notes.warn(
            f"Times with offsets ({spelt} h) are converted to UTC. For calendars in local time, give --timezone."
        )


def _localised(times: dict[str, Array], local: dict[str, Array], timezone: str, notes: Notes) -> dict[str, Array]:
    """A time that the clock shows twice is the earlier, unless an activity would then end before it starts."""

    def in_utc(wall: Array, earlier: bool) -> Array:
        ambiguous = np.full(len(wall), earlier)
        zoned = pd.DatetimeIndex(wall).tz_localize(timezone, ambiguous=ambiguous, nonexistent="shift_forward")
        return np.asarray(zoned.tz_convert(None).as_unit("us"))

    unclear = 0
    utc = {role: each.copy() for role, each in times.items()}
    for role, rows in local.items():
        unclear += int(pd.DatetimeIndex(times[role][rows]).tz_localize(timezone, "NaT", "NaT").isna().sum())
        utc[role][rows] = in_utc(times[role][rows], earlier=True)
    backwards = local["end"] & (utc["end"] < utc["start"])
    utc["end"][backwards] = in_utc(times["end"][backwards], earlier=False)
    if unclear:
        notes.warn(
            f"In an hour that the clock of {timezone} repeats or skips: {counted(unclear, 'time')}. "
            "A repeated hour is read as the first, and a skipped one as the moment after it."
        )
    return utc
