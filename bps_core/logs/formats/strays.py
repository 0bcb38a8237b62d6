"""Times that lie far from all others. Most have a mistyped year, and the rest are plans or truly old."""

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY
from bps_core.base.compiled import Array
from bps_core.base.errors import shown
from bps_core.logs.formats.contents import codes
from bps_core.logs.formats.table import Notes, Table, distinct
from bps_core.logs.moment import usual_span

_LEAST_LEAD = 180 * DAY  # of a time that cannot have happened; the last events of a complete log may lie months apart
_MOST_MISTYPED_CASES = 3  # more that begin after a silence show that the process has resumed
_EPOCH, _SECOND = np.datetime64(0, "us"), np.timedelta64(1, "s")


def without_strays(columns: dict[str, Array], table: Table, notes: Notes, limit: float | None = None) -> Array:
    """Return columns of instants, with each stray time in the year that fits its case. If none does, a late one is NaN.

    The columns are in the order in which a row passes them. `limit` is the latest time that can have happened.
    """
    typed = np.array(list(columns.values()))
    earliest, latest = usual_span(typed.ravel())
    latest = min(latest, limit or np.inf)
    if not (strays := (typed < earliest) | (typed > latest)).any():
        return typed
    case, sound = codes(table.cells["case"]), np.where(strays, np.nan, typed)
    first = pd.Series(np.fmin.reduce(sound)).groupby(case).transform("min").to_numpy()
    last = pd.Series(np.fmax.reduce(sound)).groupby(case).transform("max").to_numpy()
    begin, longest = np.fmin.reduce(first), np.fmax.reduce(last - first)
    has_resumed = len(np.unique(case[np.isnan(first) & (typed > latest).any(axis=0)])) > _MOST_MISTYPED_CASES
    too_late = min(limit or np.inf, np.inf if has_resumed else latest + max(_LEAST_LEAD, longest))
    times, may_be_old = typed.copy(), np.zeros_like(strays)
    for place, row in np.argwhere(strays):
        time = typed[place, row]
        before, after = (np.fmin.reduce(part, initial=np.nan) for part in np.split(sound[:, row], [place]))
        if not np.isnan(before):
            low, high = before - DAY, latest
        elif not np.isnan(first[row]):
            low, high = first[row] - longest, np.nanmin([after, last[row] + longest, latest])
            may_be_old[place, row] = time < earliest
        else:
            low, high = max(begin, latest - 365 * DAY), latest
        is_out_of_order = time < before - DAY or time > after + DAY
        if time > too_late or is_out_of_order or abs(time - first[row]) > 2 * longest:
            sound[place, row] = _in_year_between(time, low, high + DAY)
    fits = strays & ~np.isnan(sound)
    if 2 * (fits & may_be_old).sum() <= may_be_old.sum():  # of truly old cases, a few fit another year by chance
        fits &= ~may_be_old.any(axis=0)
    times[fits] = sound[fits]
    times[times > (limit or too_late)] = np.nan
    is_far = (times < begin - _LEAST_LEAD) | (times > latest + _LEAST_LEAD)
    for name, was, now, moved, kept in zip(columns, typed, times, fits, is_far, strict=True):
        outcomes = {"read as {}": moved, "left out": np.isnan(now) & ~np.isnan(was), "kept": kept}
        for outcome, rows in outcomes.items():
            if rows.any():
                notes.warn(
                    f"Far from the other times, and {outcome.format(_date(now[rows][0]))}: {_date(was[rows][0])} in "
                    f"{shown(name)}, {table.where(rows)}. If that is a typing error, correct it."
                )
    return times


def mend_events(utc: dict[str, Array], table: Table, notes: Notes) -> Array:
    """Mend, in place, the stray times of events, which go by role. Mark the rows that are left without a time.

    An event that loses only its end takes no time, since it would otherwise seem to be still in progress.
    """
    roles = [role for role in ("enable", "start", "end") if not np.isnat(utc[role]).all()]
    if not roles:
        return np.zeros(len(table), bool)
    typed = {role: (utc[role] - _EPOCH) / _SECOND for role in roles}
    names = distinct(table.columns[role] for role in roles)
    mended = without_strays(dict(zip(names, typed.values(), strict=True)), table, notes)
    changed = np.zeros(len(table), bool)
    for role, times in zip(roles, mended, strict=True):
        rows = (times != typed[role]) & ~np.isnan(typed[role])
        utc[role][rows] += np.rint(times - typed[role])[rows].astype("m8[s]")
        if role == "end":
            utc[role][rows] = np.fmax(utc["start"], utc["end"])[rows]
        changed |= rows
    return np.asarray(changed & np.isnat(utc["start"]) & np.isnat(utc["end"]))


def _in_year_between(instant: float, low: float, high: float) -> float:
    """Return the same date and time in the year that puts it between two instants, or else NaN."""
    years = pd.to_datetime([low, high], unit="s").dropna().year
    meant = ((pd.Timestamp(instant, unit="s") + pd.DateOffset(year=year)).timestamp() for year in years)
    return next((time for time in meant if low <= time <= high), np.nan)


def _date(instant: float) -> str:
    return str(pd.Timestamp(instant, unit="s"))[:10]
