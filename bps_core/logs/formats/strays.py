"""Handles times that lie far from all others: placeholders, mistyped years, plans, and truly old cases."""

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY, MINUTE
from bps_core.base.compiled import Array
from bps_core.base.errors import shown
from bps_core.logs.formats.table import TIME_ROLES, Table, codes, distinct
from bps_core.logs.moment import usual_span

_FIVE_YEARS = 5 * 365 * DAY
_UNIX_LIMITS = np.array(["1970-01-01", "2038-01-19"], "M8[D]")
_LEAST_LEAD = 180 * DAY  # of a time that cannot have happened; the last events of a complete log may lie months apart
_MOST_MISTYPED_CASES = 3  # more that begin after a silence show that the process has resumed


def years_away(times: Array) -> tuple[Array, Array]:
    """Mark the times that lie years from the rest of the log. Return those on a round date, and then the others."""
    known, nothing = ~np.isnan(times), np.zeros(times.shape, bool)
    if not known.any() or np.nanmax(times) - np.nanmin(times) < _FIVE_YEARS:
        return nothing, nothing
    days = np.floor(times / DAY).astype("M8[D]")
    years = days.astype("M8[Y]")
    day_of_year, days_left = (days - years).view(np.int64), (years + np.timedelta64(1, "Y") - days).view(np.int64)
    is_round = (day_of_year == 0) | (days_left <= 2) | (days == _UNIX_LIMITS[1])
    # Placeholders are at a day's first or last minute in some time zone, whereas work is at any minute.
    is_round &= np.isin(np.floor(times / MINUTE) % 15, (0, 14)) | np.isin(days, _UNIX_LIMITS)
    usual = times[known & ~is_round]
    if not len(usual):  # the whole log lies around a New Year
        usual = times[(days > np.datetime64("2001")) & (days < _UNIX_LIMITS[1])]
    if not len(usual):
        return nothing, nothing
    early, late = np.quantile(usual, [0.25, 0.75], method="nearest")
    gap = max(_FIVE_YEARS, 3 * (late - early))
    is_far = (times < early - gap) | (times > late + gap)
    return is_far & is_round, is_far & ~is_round


def blank_placeholders(table: Table) -> None:
    """Set, in place, each placeholder such as 1900-01-01 to NaN. Warn of them, and of other times years away."""
    roles = [role for role in table.times if table.has(role)]
    times = np.array([np.where(table.is_placeholder[role], np.nan, table.times[role]) for role in roles])
    round_dates, others = years_away(times)
    if table.has_flags and others.any():  # `without_strays` will name a log's few strays
        others &= times == times.clip(*usual_span(times[~round_dates]))
    for role, is_round, is_far in zip(roles, round_dates, others, strict=True):
        table.is_placeholder[role] |= is_round
        table.times[role][table.is_placeholder[role]] = np.nan
        for rows, finding, remedy in (
            (table.is_placeholder[role], "A placeholder, and read as no time", ""),
            (is_far, "Years away from the rest of the log, and kept", " If that is a mistake, correct it."),
        ):
            if rows.any():
                example = f"{shown(table.cells[role][rows.argmax()])} in {shown(table.roles[role])}"
                table.notes.warn(f"{finding}: {example}, {table.where(rows)}.{remedy}")


def without_strays(columns: dict[str, Array], table: Table, limit: float | None = None) -> Array:
    """Return the columns with each stray time moved to the year that fits its case.

    If no year fits, a late stray becomes NaN and an early one is kept. The columns are instants, in the order in which
    a row passes them. `limit` is the latest time that can have happened.
    """
    written = np.array(list(columns.values()))
    earliest, latest = usual_span(written.ravel())
    latest = min(latest, limit or np.inf)
    if not (strays := (written < earliest) | (written > latest)).any():
        return written
    case, sound = codes(table.cells["case"]), np.where(strays, np.nan, written)
    first = pd.Series(np.fmin.reduce(sound)).groupby(case).transform("min").to_numpy()
    last = pd.Series(np.fmax.reduce(sound)).groupby(case).transform("max").to_numpy()
    begin, longest = np.fmin.reduce(first), np.fmax.reduce(last - first)
    has_resumed = len(np.unique(case[np.isnan(first) & (written > latest).any(axis=0)])) > _MOST_MISTYPED_CASES
    too_late = min(limit or np.inf, np.inf if has_resumed else latest + max(_LEAST_LEAD, longest))
    may_be_old = np.zeros_like(strays)
    for column, row in np.argwhere(strays):
        time = written[column, row]
        before, after = (np.fmin.reduce(part, initial=np.nan) for part in np.split(sound[:, row], [column]))
        if not np.isnan(before):
            low, high = before - DAY, latest
        elif not np.isnan(first[row]):
            low, high = first[row] - longest, np.nanmin([after, last[row] + longest, latest])
            may_be_old[column, row] = time < earliest
        else:
            low, high = max(begin, latest - 365 * DAY), latest
        is_out_of_order = time < before - DAY or time > after + DAY
        if time > too_late or is_out_of_order or abs(time - first[row]) > 2 * longest:
            sound[column, row] = _in_year_between(time, low, high + DAY)
    fits = strays & ~np.isnan(sound)
    if 2 * (fits & may_be_old).sum() <= may_be_old.sum():  # of truly old cases, a few fit another year by chance
        fits &= ~may_be_old.any(axis=0)
    times = np.where(fits, sound, written)
    times[times > (limit or too_late)] = np.nan
    is_far = (times < begin - _LEAST_LEAD) | (times > latest + _LEAST_LEAD)
    for name, old, new, moved, kept in zip(columns, written, times, fits, is_far, strict=True):
        for outcome, rows in {"read as {}": moved, "left out": np.isnan(new) & ~np.isnan(old), "kept": kept}.items():
            if rows.any():
                table.notes.warn(
                    f"Far from the other times, and {outcome.format(_date(new[rows][0]))}: {_date(old[rows][0])} in "
                    f"{shown(name)}, {table.where(rows)}. If that is a typing error, correct it."
                )
    return times


def mend_stray_events(table: Table) -> Array:
    """Mend, in place, the stray times in a table of events. Mark the rows that are left without a time.

    An event that loses only its end takes no time, since it would otherwise seem to be still in progress.
    """
    times, written = table.times, dict(table.times)
    if roles := [role for role in TIME_ROLES if not np.isnan(times[role]).all()]:
        columns = dict(zip(distinct(table.roles[role] for role in roles), map(written.__getitem__, roles), strict=True))
        times.update(zip(roles, without_strays(columns, table), strict=True))
    changed = {role: (times[role] != written[role]) & ~np.isnan(written[role]) for role in TIME_ROLES}
    np.fmax(times["start"], times["end"], out=times["end"], where=changed["end"])
    return np.any(list(changed.values()), axis=0) & np.isnan(table.first_times)


def _in_year_between(instant: float, low: float, high: float) -> float:
    """Return the same date and time in the year that puts it between two instants, or else NaN."""
    years = pd.to_datetime([low, high], unit="s").dropna().year
    candidates = ((pd.Timestamp(instant, unit="s") + pd.DateOffset(year=year)).timestamp() for year in years)
    return next((time for time in candidates if low <= time <= high), np.nan)


def _date(instant: float) -> str:
    return str(pd.Timestamp(instant, unit="s"))[:10]
