"""Finds the public holidays: those of a given country, or those of the country that fits a log's closed days."""

import warnings
from collections import Counter
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from bps_core.base.arrays import distinct
from bps_core.base.clock import DAY, wall_dates, whole
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, shown, suggest
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.significance import critical

QUIET = 0.5  # a day with less than this share of its usual count is closed

_NEIGHBOURS = 9  # weeks, whose median on the same weekday is the usual count
_KEPT = 0.8  # the chance that a process which keeps a country's holidays is closed on one
_COUNTRIES = 100  # about as many as have holidays of their own
_YEARS_AHEAD = 3


class Days(NamedTuple):
    """Holds each whole day of a log, with a row of counts for arrivals and one for the cases worked on."""

    dates: list[date]
    counts: Array
    usual: Array

    @property
    def tell(self) -> Array:
        """Mark the days that are usually busy enough for a closing to show."""
        return (np.sqrt(self.usual) * (1 - QUIET) >= critical() * np.sqrt(QUIET)).any(axis=0)

    @property
    def are_closed(self) -> Array:
        far_below = self.counts < self.usual - 1.25 * critical() * np.sqrt(self.usual)
        return (far_below & (self.counts < QUIET * self.usual)).any(axis=0) & self.tell


@remembered
def days_of(log: Evidence) -> Days:
    events, day = log.events, whole(log.wall_start, DAY)
    first = day.min()
    count = max(int(day[events.bounds[:-1]].max() - first), 1)
    touched = distinct(events.case.astype(np.int64) * (day.max() - first + 1) + day - first) % (day.max() - first + 1)
    counts = np.array(
        [np.bincount(days, minlength=count)[:count] for days in (day[events.bounds[:-1]] - first, touched)]
    )
    by_weekday = pd.DataFrame(counts.T).groupby(np.arange(count) % 7)
    usual = by_weekday.transform(lambda weeks: weeks.rolling(_NEIGHBOURS, min_periods=3, center=True).median())
    return Days(wall_dates(first + np.arange(1, count)).tolist(), counts[:, 1:], usual.fillna(0).to_numpy().T[:, 1:])


def holidays_in(log: Evidence, country: str | None) -> list[date]:
    """Return the holidays of the log's years and of the next ones, but for those on which the log goes on as usual."""
    days = days_of(log)
    first, last = (day.year for day in wall_dates(log.wall_start[[0, -1]] // DAY).tolist())
    years = range(first, last + 1 + _YEARS_AHEAD)
    closed = {day: bool(is_closed) for day, is_closed, tells in zip(days.dates, days.are_closed, days.tell) if tells}  # noqa: B905
    countries = [country] if country else _likeliest_countries(closed)
    lists = [_kept(public_holidays(code, years), closed) for code in countries]
    return sorted((set.intersection(*lists) if lists else set()) | _yearly_closings(closed, years))


@cache
def public_holidays(code: str, years: range) -> dict[date, str]:
    """Return a country's holidays with their names. A code is like `NL`, or with a region like `DE-BY`."""
    import holidays

    country, _, region = code.strip().upper().partition("-")
    try:
        with warnings.catch_warnings(action="ignore"):  # some countries' lists begin in a recent year
            return dict(holidays.country_holidays(country, region or None, years))
    except NotImplementedError:
        known = holidays.list_supported_countries()
        if country not in known:
            raise InputError(f"--country: {shown(code)} is unknown. Give an ISO code, such as NL or DE-BY.") from None
        raise InputError(
            f"--country: {country} has no region {shown(region)}. {suggest(region, known[country])}"
        ) from None


def _likeliest_countries(closed: dict[date, bool]) -> list[str]:
    """Return the countries whose holidays explain the closed days best, and far better than chance."""
    if sum(closed.values()) < 2:
        return []
    import holidays

    chance, years = (sum(closed.values()) + 1) / (len(closed) + 2), range(min(closed).year, max(closed).year + 1)
    weights = {True: np.log(_KEPT / chance), False: np.log((1 - _KEPT) / (1 - chance))}
    needed = critical(_COUNTRIES) ** 2 / 2  # as a log-likelihood ratio
    if chance >= _KEPT or sum(closed.values()) * weights[True] < needed:
        return []
    evidence = {
        code: sum(weights[closed[day]] for day in public_holidays(code, years) if day in closed)
        for code in holidays.list_supported_countries(include_aliases=False)
    }
    best = max(evidence.values())
    return [code for code, weight in evidence.items() if weight > best - 1e-9] if best >= needed else []


def _kept(holidays: dict[date, str], closed: dict[date, bool]) -> set[date]:
    votes: Counter[str] = Counter()
    for day in holidays.keys() & closed.keys():
        votes[holidays[day]] += 1 if closed[day] else -1
    return {day for day, name in holidays.items() if votes[name] >= 0}


def _yearly_closings(closed: dict[date, bool], years: range) -> set[date]:
    """Return the dates that were closed in every year that could tell, and more often than chance would close them."""
    seen: dict[tuple[int, int], list[bool]] = {}
    for day, is_closed in closed.items():
        seen.setdefault((day.month, day.day), []).append(is_closed)
    always = [key for key, closings in seen.items() if all(closings) and len(closings) > 1 and key != (2, 29)]
    chance = (sum(closed.values()) - sum(len(seen[key]) for key in always) + 1) / (len(closed) + 2)
    return {date(year, *key) for key in always if len(seen) * chance ** len(seen[key]) < 0.1 for year in years}
