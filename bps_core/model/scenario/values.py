"""Read the names, durations and dates in a scenario. They arrive as text, exactly as they were typed."""

import logging
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, TypeVar

from bps_core.base.clock import DAY, is_duration, parse_duration, parse_instant
from bps_core.base.errors import InputError, shown, suggest
from bps_core.base.names import activity_key, resource_key

logger = logging.getLogger(__name__)

Item = TypeVar("Item")

_LONGEST_HOLIDAY = 366  # days
_UNTIL = r"\s*(?:\b(?:to|until|through)\b|\.\.|[\u2013\u2014]|\s-\s)\s*"


def texts(value: Any) -> list[str]:
    items = value if isinstance(value, list) else [value]
    if not items or not all(isinstance(item, str) and item.strip() for item in items):
        raise InputError(f"'{value}' is neither a text nor a list of texts. Correct it.")
    return items


def one_text(value: Any) -> str:
    if len(items := texts(value)) > 1:
        raise InputError(f"{shown(', '.join(items))} is a list. Give just one.")
    return items[0]


def is_none(value: Any) -> bool:
    return str(value).strip().lower() in ("none", "no", "false", "never", "off")


def seconds(value: Any) -> float:
    """Read a duration. Only 0 needs no unit."""
    return 0.0 if value in ("0", "0.0") else parse_duration(value)


def period(value: Any) -> float:
    """Read a duration that is usually of days or weeks, where `3m` may well be meant as months."""
    if match := re.fullmatch(r"\s*([1-9]|1[0-28]|24)\s*m\s*", str(value).lower()):
        logger.warning("'%s' is read as minutes. For months, write %dd.", value, round(30.4 * int(match[1])))
    return seconds(value)


def moment(text: Any, origin: float, timezone: str) -> float:
    """Return the instant that is written as a time, or as a duration since the origin."""
    return origin + period(text) if text == "0" or is_duration(text) else parse_instant(text, timezone)


def dates(value: Any) -> list[date]:
    """Read days and ranges of days, such as `2025-12-24 to 2025-12-26`. A range includes both ends."""
    days = []
    for text in texts(value):
        try:
            first, *rest = map(_day, re.split(_UNTIL, text.strip(), maxsplit=1))
        except ValueError:
            raise InputError(
                f"'{text}' is not a date. Write it like 2025-12-25, or 2025-12-24 to 2025-12-26."
            ) from None
        if not 0 <= (length := ([first, *rest][-1] - first).days) <= _LONGEST_HOLIDAY:
            raise InputError(f"'{text}' ends before it begins, or lasts over a year. Correct it.")
        days += [first + timedelta(day) for day in range(length + 1)]
    return days


def is_day(text: str) -> bool:
    """Tell whether a time is written as a date alone."""
    return re.search(r"\d(:|T|h)\d|[ap]m\b", text, re.IGNORECASE) is None and parse_instant(text, "UTC") % DAY == 0


def _day(text: str) -> date:
    midnight = datetime.fromtimestamp(parse_instant(text, "UTC"), UTC)
    if midnight.time() != datetime.min.time():
        raise ValueError(text)
    return midnight.date()


def matching(patterns: Any, names: Mapping[Item, Iterable[str]], what: str) -> list[Item]:
    """Return the items that a pattern names exactly or, failing that, matches as a glob in any letter case."""
    spelt = {item: {_plain(name) for name in aliases if name} for item, aliases in names.items()}
    found: set[Item] = set()
    for pattern in map(_plain, texts(patterns)):
        folded = pattern.casefold()
        matches = {item for item, aliases in spelt.items() if pattern in aliases} or {
            item for item, aliases in spelt.items() if any(fnmatchcase(name.casefold(), folded) for name in aliases)
        }
        if not matches:
            everything = sorted(set().union(*spelt.values()))
            raise InputError(f"There is no {what} '{pattern}'. {suggest(pattern, everything)}")
        found |= matches
    return [item for item in names if item in found]


@lru_cache(maxsize=4096)
def _plain(name: str) -> str:
    return resource_key(activity_key(name))
