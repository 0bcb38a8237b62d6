"""Read weekdays and working hours as people type them."""

import logging
import re
from collections.abc import Iterator
from typing import Any

from bps_core.base.clock import DAY, HOUR, WEEKDAYS
from bps_core.base.errors import InputError, shown, suggest
from bps_core.model.formats.calendar_json import NOON, clock_parts, clock_text, time_of_day, weekly_spans
from bps_core.model.scenario.values import texts

logger = logging.getLogger(__name__)

Spans = tuple[tuple[float, float], ...]  # seconds since Monday's midnight

_DASH = r"\s*(?:[-\u2013\u2014]|\b(?:to|till|until|through|thru)\b)\s*"
_AND = r"\s*(?:[,;&+/]|\band\b)\s*"
_TIME = r"(?:\d[\d:.]*(?:h\d*)?(?:\s*[ap]\.?m\b\.?)?|noon|midnight)"
_HOURS = re.compile(rf"({_TIME}){_DASH}({_TIME})", re.IGNORECASE)
_NAMED_DAYS = {"weekday": "Mon-Fri", "weekend": "Sat-Sun", "daily": "Mon-Sun", "every day": "Mon-Sun"}
_EARLIEST_USUAL_START = 5 * HOUR


def working_hours(value: Any) -> Spans:
    """Read one or more texts such as `Mon-Fri 08:00-12:00, 13:00-17:00` or `Sat 9am-1pm`."""
    return tuple(span for text in texts(value) for span in _shifts(text))


def weekdays(value: Any) -> tuple[int, ...]:
    """Read days and ranges of days, such as `Mon, Wed-Fri`. Monday is 0."""
    found = []
    for days in re.split(_AND, ",".join(texts(value)).strip()):
        days = _NAMED_DAYS.get(days.lower().removesuffix("s"), days)
        ends = [_weekday(day) for day in re.split(_DASH, days, maxsplit=1)]
        found += [(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)]
    return tuple(found)


def _shifts(text: str) -> Iterator[tuple[float, float]]:
    *pieces, rest = _HOURS.split("Mon-Sun 00:00-24:00" if text.strip() == "24/7" else text)
    labels = [re.sub(rf"^{_AND}|[\s:,]*(?:\bfrom\s*)?$", "", label).strip() for label in pieces[::3]]
    if not labels or not labels[0] or rest.strip(" ,;."):
        raise InputError(f"{shown(text)} is not a shift. Write it like 'Mon-Fri 08:00-12:00'.")
    days: tuple[int, ...] = ()
    for label, first, last in zip(labels, pieces[1::3], pieces[2::3], strict=True):
        days = weekdays(label) if label else days
        begin, end = _range_of_hours(first, last)
        if begin == end:
            raise InputError(f"{shown(text)} ends when it begins. For whole days write 00:00-24:00.")
        for day in days:
            yield from weekly_spans(day, day, begin, end)


def _range_of_hours(first: str, last: str) -> tuple[float, float]:
    """Read both ends. Hours that may be meant on a 12-hour clock, such as `9:00-5:00`, are never taken in silence."""
    begin, end = time_of_day(first), time_of_day(last)
    clocks = clock_parts(first), clock_parts(last)
    open_begin, open_end = (not clock[4] and 1 <= int(clock[1]) <= 12 for clock in clocks)
    if any(clock[4] for clock in clocks):  # in `9-5pm` and `1-5pm`, the unmarked end is taken to make the shift short
        begins = (begin % NOON, begin % NOON + NOON) if open_begin and first[0] != "0" else (begin,)
        ends = (end % NOON, end % NOON + NOON) if open_end and last[0] != "0" else (end,)
        return min(((b, e) for b in begins for e in ends), key=lambda pair: (pair[1] - pair[0]) % DAY or DAY)
    if open_begin and open_end and end < begin:
        by_day, as_written = _spelt(begin, end + NOON), _spelt(begin, end)
        if last[0] != "0":
            raise InputError(f"'{first}-{last}' can be read in two ways. Write {by_day}, or {as_written} overnight.")
        logger.warning("The hours %s are read as ending on the next day. If they do not, write %s.", as_written, by_day)
    elif open_begin and open_end and begin < min(end, _EARLIEST_USUAL_START) and first[0] != "0" and end < NOON:
        by_day = _spelt(begin + NOON, end + NOON)
        logger.warning("The hours %s-%s are read as before noon. If they are not, write %s.", first, last, by_day)
    return begin, end


def _spelt(begin: float, end: float) -> str:
    return f"{clock_text(begin)[:5]}-{clock_text(end)[:5]}"


def _weekday(text: str) -> int:
    for day, name in enumerate(WEEKDAYS):
        if len(text) >= 2 and f"{name}s".lower().startswith(text.lower().rstrip(".")):
            return day
    raise InputError(f"{shown(text)} is not a weekday. {suggest(text, [name[:3] for name in WEEKDAYS])}")
