"""Read and write calendars as Prosimos's lists of periods."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from bps_core.base.clock import DAY, HOUR, MINUTE, WEEK, WEEKDAYS
from bps_core.base.errors import InputError, shown
from bps_core.model.availability import Calendar, Period
from bps_core.model.codec import Json, amount, known

NOON = 12 * HOUR

_DAYS = [day.upper() for day in WEEKDAYS]
_LAST_MOMENT = DAY - 0.001
_CLOCK = re.compile(r"(\d\d?)(?:h|[:.h]?([0-5]\d)(?::(\d\d(?:\.\d+)?))?h?)?\s*(?:([ap])\.?m\.?)?")
_NAMED_TIMES = {"noon": "12:00pm", "midnight": "12:00am"}


def calendar_from_json(stored: Json, granule: float | None = None) -> Calendar:
    """Read a calendar. Its probabilities count only if it is probabilistic, which a `granule` says."""
    periods: list[Period] = []
    for item in stored["time_periods"]:
        chance = _probability(item) if granule else 1.0
        periods += [(begin, end, chance, 0.0) for begin, end in _spans(item)]
    for item in stored.get("workload_ratio", []) if granule else []:
        periods += [(begin, end, 0.0, _probability(item)) for begin, end in _spans(item)]
    return Calendar.of(periods, granule=granule or HOUR)


def calendar_to_json(calendar: Calendar, probabilistic: bool) -> Json:
    """Write a calendar whose cycle is a week."""
    if not probabilistic:
        items = [item for begin, end, *_ in calendar.periods for item in _items(begin, end, _LAST_MOMENT)]
        return {"time_periods": items}
    return {
        key: [
            item | {"probability": float(period[column])}
            for period in calendar.periods[calendar.periods[:, column] > 0].tolist()
            for item in _items(period[0], period[1], 0.0)  # at 23:59, Prosimos would lose the last granule
        ]
        for key, column in (("time_periods", 2), ("workload_ratio", 3))
    }


def nearest_weekly(calendar: Calendar) -> Calendar:
    """Approximate a calendar by a weekly one. An hour is open if it is so in half of the weeks, or most often."""
    hours = np.arange(int(calendar.cycle // DAY) * 168 + 1) * HOUR
    share = np.diff(calendar.open_seconds(hours)).reshape(-1, 168).mean(axis=0) / HOUR
    return Calendar.from_grids((share >= min(0.5, share.max()))[None])[0]


def weekly_spans(first_day: int, last_day: int, begin: float, end: float) -> Iterator[tuple[float, float]]:
    """Yield the same hours on a range of days. The days may wrap round the week, and the hours round midnight."""
    for offset in range((last_day - first_day) % 7 + 1):
        midnight = (first_day + offset) % 7 * DAY
        closing = midnight + end + (DAY if end < begin else 0)
        yield midnight + begin, min(closing, WEEK)
        if closing > WEEK:
            yield 0.0, closing - WEEK


@lru_cache(maxsize=4096)
def time_of_day(text: str) -> float:
    """Return the seconds since midnight in a text such as `17:30`, `17.30`, `1730`, `17h30` or `5:30 pm`."""
    match = clock_parts(text)
    hour, minute, second = (float(part or 0) for part in match.groups()[:3])
    if match[4] and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (match[4] == "p")
    seconds = hour * HOUR + minute * MINUTE + second
    if seconds > DAY or (match[4] and (match[4] == "p") != (seconds >= NOON)):
        raise InputError(f"{shown(text)} is not a time of day. Write it like 08:30.")
    return DAY if seconds >= DAY - 1 else seconds  # Prosimos ends a day at 23:59:59


def clock_parts(text: str) -> re.Match[str]:
    """Split a time of day into its hour, minute, second, and `a` or `p`."""
    spelt = text.strip().lower()
    if not (match := _CLOCK.fullmatch(_NAMED_TIMES.get(spelt, spelt))):
        raise InputError(f"{shown(text)} is not a time of day. Write it like 08:30.")
    return match


@lru_cache(maxsize=1024)
def clock_text(seconds: float) -> str:
    minutes, rest = divmod(seconds, 60)
    return f"{int(minutes // 60):02}:{int(minutes % 60):02}:" + (f"{rest:06.3f}" if rest % 1 else f"{rest:02.0f}")


def _probability(item: Json) -> float:
    return amount(item.get("probability", 0.0), "A period's probability", 1)


def _spans(item: Json) -> tuple[tuple[float, float], ...]:
    return _parsed_spans(item["from"], item["to"], item["beginTime"], item["endTime"])


@lru_cache(maxsize=8192)  # the resources of a model share most of their granules
def _parsed_spans(first_day: str, last_day: str, begin: str, end: str) -> tuple[tuple[float, float], ...]:
    first, last = (_DAYS.index(known(day.strip().upper(), _DAYS, "weekday")) for day in (first_day, last_day))
    return tuple(weekly_spans(first, last, time_of_day(begin), time_of_day(end) or DAY))


def _items(begin: float, end: float, midnight: float) -> Iterator[Json]:
    for day in range(int(begin // DAY), math.ceil(end / DAY)):
        opens, closes = max(begin - day * DAY, 0), end - day * DAY if end < (day + 1) * DAY else midnight
        yield {"from": _DAYS[day], "to": _DAYS[day], "beginTime": clock_text(opens), "endTime": clock_text(closes)}
