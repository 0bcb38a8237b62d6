"""Converts and parses times and durations, which the inner loops hold as seconds.

An *instant* is seconds since 1970 in UTC. *Wall time* is seconds on the local clock since
Monday 29 December 1969, so that its remainder by a week is the time of the week.
"""

import math
import re
import warnings
from bisect import bisect
from datetime import date, datetime
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import dateutil.parser
import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, suggest

if TYPE_CHECKING:  # most callers need only the constants
    import pandas as pd

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
WEEK = 7 * DAY
EPOCH_WEEKDAY = 3 * DAY  # 1970 began on a Thursday
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_MOST_YEARS = 50
_UNITS = {"seconds": 1.0, "secs": 1.0, "minutes": MINUTE, "mins": MINUTE, "hours": HOUR, "hrs": HOUR}
_UNITS |= {"days": DAY, "weeks": WEEK, "wks": WEEK}
_AMOUNT = r"(\d+(?:\.\d+|,\d\d?)?|\.\d+)\s*([a-z]+)(?:\s*(?:,|and\b))?\s*"
# These patterns rewrite other spellings of a duration as amounts with units.
_RESPELLINGS = {
    r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)": r"\1h \2m \3s",
    r"(\d+):([0-5]\d)\s*h(?:ours?|rs?)?": r"\1h \2m",
    r"(\d+)h([0-5]\d)": r"\1h \2m",
    r"p((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?": r"\1\2",  # ISO 8601, without months and years
}
_DURATION_REMEDIES = {
    r"\d\s*(mo|y)": "Months and years differ in length. Write it like 30d or 4w.",
    r"work|business": "Durations pass in real time, nights and weekends too. Write it like 8h or 2d.",
    "": "Write it like 90s, 45m, 8h, 20d or 2w.",
}


def zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"Unknown time zone '{name}'. {suggest(name, available_timezones())}") from None


def to_instants(times: "pd.Series | pd.Index") -> Array:
    """Convert pandas times to instants, with NaN for a missing time."""
    stamps = times.to_numpy(dtype="datetime64[us]")
    return np.where(np.isnat(stamps), np.nan, stamps.view(np.int64) / 1e6)


def to_times(instants: Array, timezone: str) -> "pd.DatetimeIndex":
    import pandas as pd

    missing = np.isnan(instants)
    seconds = np.floor(known := np.where(missing, 0.0, instants))
    stamps = (seconds.astype(np.int64) * 10**6 + np.rint((known - seconds) * 1e6).astype(np.int64)).view("M8[us]")
    stamps[missing] = np.datetime64("NaT", "us")
    return pd.DatetimeIndex(stamps, tz="UTC").tz_convert(timezone)


def to_wall(instants: Array, timezone: str) -> Array:
    if timezone == "UTC":
        return instants + EPOCH_WEEKDAY
    return to_instants(to_times(instants, timezone).tz_localize(None)) + EPOCH_WEEKDAY


def from_wall(wall: Array, timezone: str) -> Array:
    """Convert wall times to instants. A time that the clock skips moves forward, and a repeated one is the earlier."""
    if timezone == "UTC":
        return wall - EPOCH_WEEKDAY
    local = to_times(wall - EPOCH_WEEKDAY, "UTC").tz_localize(None)
    zoned = local.tz_localize(timezone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward")
    return to_instants(zoned)


def whole(seconds: Array, length: float) -> Array:
    """Return `seconds // length` as integers. NumPy's own operator is several times as slow on floats."""
    return np.floor(seconds / length).astype(np.int64)


def wall_day(day: date) -> int:
    return (day - date(1970, 1, 1)).days + int(EPOCH_WEEKDAY / DAY)


def wall_dates(days: Array) -> Array:
    """Return the dates of some days of wall time."""
    return (days.astype(int) - int(EPOCH_WEEKDAY / DAY)).astype("datetime64[D]")


def wall_offset(instant: float, timezone: str) -> float:
    """Return the seconds to add to an instant to get wall time."""
    offset = datetime.fromtimestamp(instant, zone(timezone)).utcoffset()
    return EPOCH_WEEKDAY + (offset.total_seconds() if offset else 0.0)


def next_clock_change(instant: float, timezone: str) -> float:
    """Return when the zone's offset next changes: a year ahead if it holds that long, and infinity in UTC."""
    if timezone == "UTC":
        return math.inf
    offset, week = wall_offset(instant, timezone), int(WEEK)
    for start in range(math.floor(instant), math.floor(instant) + 53 * week, week):
        if wall_offset(start + week, timezone) != offset:
            seconds = range(start, start + week)
            return float(start + bisect(seconds, False, key=lambda second: wall_offset(second, timezone) != offset))
    return float(start + week)


def parse_instant(value: object, timezone: str) -> float:
    """Read a time in ISO 8601, or in any spelling that has only one meaning. Without an offset it is local time."""
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(str(value).strip())
    except ValueError:
        moment = _spelt_otherwise(str(value))
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone(timezone))).timestamp()


def _spelt_otherwise(text: str) -> datetime:
    """Parse a time twice, with other defaults and orders of day and month, and refuse it if the results differ."""
    year_first = re.match(r"\s*\d{4}\D", text) is not None
    try:
        with warnings.catch_warnings(action="error"):  # an unknown zone is only warned of
            readings = {
                dateutil.parser.parse(text, default=datetime(2000 + n, n, n), dayfirst=n == 2 and not year_first)
                for n in (1, 2)
            }
    except (ValueError, OverflowError, Warning):
        readings = set()
    if len(readings) != 1 or not re.search(r"\d{4}", text):
        raise InputError(f"'{text}' is not a time that can be read in just one way. Write it like 2025-03-31T09:00.")
    return readings.pop()


def is_duration(text: object) -> bool:
    """Tell whether a text is a duration and cannot be a time, as `09:00:00` can."""
    return ":" not in str(text) and re.fullmatch(f"(?:{_AMOUNT})+", _with_units(text)) is not None


def _with_units(text: object) -> str:
    spelt = str(text).strip().lower()
    for pattern, rewritten in _RESPELLINGS.items():
        if match := re.fullmatch(pattern, spelt):
            return match.expand(rewritten)
    return spelt


def format_instant(instant: float, timezone: str) -> str:
    return datetime.fromtimestamp(instant, zone(timezone)).isoformat()


def parse_duration(text: object) -> float:
    """Return the seconds in a text such as `20d`, `1h 30m`, `1,5 hours`, `01:30:00` or `PT90M`."""
    spelt = _with_units(text)
    parts = re.findall(_AMOUNT, spelt) if is_duration(spelt) else []
    units = [next((size for name, size in _UNITS.items() if name.startswith(unit)), 0) for _, unit in parts]
    if not parts or not all(units):
        remedy = next(remedy for sign, remedy in _DURATION_REMEDIES.items() if re.search(sign, spelt))
        raise InputError(f"'{text}' is not a duration. {remedy}")
    return sum(float(amount.replace(",", ".")) * unit for (amount, _), unit in zip(parts, units, strict=True))


def check_period(seconds: float) -> None:
    """Refuse to look too far ahead: a forecast runs for three times its horizon, and the engine for 200 years."""
    if seconds > _MOST_YEARS * 365.25 * DAY:
        raise InputError(f"bps looks at most {_MOST_YEARS} years ahead. Give a shorter period.")
