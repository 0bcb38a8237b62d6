"""Calendars as the lists of periods that Prosimos reads."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from bps_core.base.clock import DAY, HOUR, MINUTE, WEEK, WEEKDAYS
from bps_core.base.errors import InputError, suggest
from bps_core.model.availability import Calendar, Period

_DAYS = [day.upper() for day in WEEKDAYS]
_LAST_MOMENT = DAY - 0.001


def calendar_from_json(stored: dict[str, Any], granule: float | None = None) -> Calendar:
    """`granule` is given for a probabilistic calendar, and only then do probabilities count."""
    periods: list[Period] = []
    for item in stored["time_periods"]:
        chance = _probability(item) if granule else 1.0
        periods += [(begin, end, chance, 0.0) for begin, end in _spans(item)]
    for item in stored.get("workload_ratio", []) if granule else []:
        periods += [(begin, end, 0.0, _probability(item)) for begin, end in _spans(item)]
    return Calendar.of(periods, granule=granule or HOUR)


def calendar_to_json(calendar: Calendar, probabilistic: bool) -> dict[str, Any]:
    """The calendar's cycle is a week."""
    if not probabilistic:
        return {
            "time_periods": [item for period in calendar.periods for item in _items(period[0], period[1], _LAST_MOMENT)]
        }
    return {
        key: [
            item | {"probability": float(period[column])}
            for period in calendar.periods[calendar.periods[:, column] > 0]
            for item in _items(period[0], period[1], 0.0)  # at 23:59, Prosimos would lose the last granule
        ]
        for key, column in (("time_periods", 2), ("workload_ratio", 3))
    }


def nearest_weekly(calendar: Calendar) -> Calendar:
    """Each hour of the week, open if it is so in at least half of the weeks, or most often."""
    hours = np.arange(int(calendar.cycle // DAY) * 168 + 1) * HOUR
    share = np.diff(calendar.open_seconds(hours)).reshape(-1, 168).mean(axis=0) / HOUR
    return Calendar.from_grids((share >= min(0.5, share.max()))[None])[0]


def weekly_spans(first_day: int, last_day: int, begin: float, end: float) -> Iterator[tuple[float, float]]:
    """The same hours on a range of days. The days may wrap round the week, and the hours round midnight."""
    for offset in range((last_day - first_day) % 7 + 1):
        midnight = (first_day + offset) % 7 * DAY
        closing = midnight + end + (DAY if end < begin else 0)
        yield midnight + begin, min(closing, WEEK)
        if closing > WEEK:
            yield 0.0, closing - WEEK


def time_of_day(text: str) -> float:
    match = re.fullmatch(r"(\d\d?)[:.](\d\d)(?::(\d\d(?:\.\d+)?))?", text.strip())
    seconds = int(match[1]) * HOUR + int(match[2]) * MINUTE + float(match[3] or 0) if match else -1
    if not match or int(match[2]) > 59 or seconds > DAY:
        raise InputError(f"'{text}' is not a time of day. Write it like 08:30.")
    return DAY if seconds >= DAY - 1 else seconds  # Prosimos ends a day at 23:59:59


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(seconds, 60)
    return f"{int(minutes // 60):02}:{int(minutes % 60):02}:" + (f"{rest:06.3f}" if rest % 1 else f"{rest:02.0f}")


def _probability(item: dict[str, Any]) -> float:
    chance = float(item.get("probability", 0.0))
    if not 0 <= chance <= 1:
        raise InputError(f"A period has the probability {chance}. Give one in [0, 1].")
    return chance


def _spans(item: dict[str, Any]) -> Iterator[tuple[float, float]]:
    days = [item[key].strip().upper() for key in ("from", "to")]
    for day in days:
        if day not in _DAYS:
            raise InputError(f"'{day}' is not a weekday. {suggest(day, _DAYS)}")
    first, last = map(_DAYS.index, days)
    return weekly_spans(first, last, time_of_day(item["beginTime"]), time_of_day(item["endTime"]) or DAY)


def _items(begin: float, end: float, midnight: float) -> Iterator[dict[str, Any]]:
    for day in range(int(begin // DAY), int(np.ceil(end / DAY))):
        opens, closes = max(begin - day * DAY, 0), end - day * DAY if end < (day + 1) * DAY else midnight
        yield {"from": _DAYS[day], "to": _DAYS[day], "beginTime": clock_text(opens), "endTime": clock_text(closes)}
