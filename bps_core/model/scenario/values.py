"""The values of a scenario. They arrive as text, so that YAML never turns a name or a time into a number."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, timedelta
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, TypeVar

from bps_core.base.clock import WEEKDAYS, parse_duration
from bps_core.base.errors import InputError, suggest
from bps_core.base.names import activity_key, resource_key
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.distribution import Distribution, fixed
from bps_core.model.formats.calendar_json import time_of_day, weekly_spans

Item = TypeVar("Item")

_LONGEST_HOLIDAY = 366  # days
_DASH = r"\s*(?:[-\u2013\u2014]|\bto\b)\s*"


def mapping(value: Any, keys: Iterable[str], example: str) -> dict[str, Any]:
    """With its keys in lower case, all of them known."""
    if not isinstance(value, dict) or not value:
        raise InputError(f"'{value}' is not a mapping. Write it like {example}.")
    given = {re.sub(r"[\s-]+", "_", key.strip().lower()): item for key, item in value.items()}
    for key in given:
        if key not in keys:
            raise InputError(f"Unknown key '{key}'. {suggest(key, keys)}")
    return given


def texts(value: Any) -> list[str]:
    items = value if isinstance(value, list) else [value]
    if not items or not all(isinstance(item, str) and item.strip() for item in items):
        raise InputError(f"'{value}' is neither a text nor a list of texts. Correct it.")
    return items


def number(value: Any, most: float = math.inf) -> float:
    """Not negative. `150%` is 1.5."""
    text = str(value).strip()
    try:
        parsed = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"'{value}' is not a number. Write it like 0.8 or 80%.") from None
    if not 0 <= parsed <= most or math.isinf(parsed):
        raise InputError(f"{value} is out of range. Give a number from 0{f' to {most:g}' * (most < math.inf)}.")
    return parsed


def count(value: Any, most: int, least: int = 1) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", str(value).strip()) or not least <= int(value) <= most:
        raise InputError(f"'{value}' is not a count. Give a whole number from {least} to {most:,}.")
    return int(value)


def flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("yes", "no", "true", "false"):
        raise InputError(f"'{value}' is neither yes nor no. Correct it.")
    return word in ("yes", "true")


def is_none(value: Any) -> bool:
    return str(value).strip().lower() in ("none", "no", "false")


def seconds(value: Any) -> float:
    return 0.0 if value == "0" else parse_duration(value)


def dates(value: Any) -> list[date]:
    """Each is a day, or a range like `2025-12-24 to 2025-12-26`."""
    days = []
    for text in texts(value):
        try:
            first, *rest = map(date.fromisoformat, re.split(r"\s*(?:\bto\b|\.\.)\s*", text.strip(), maxsplit=1))
        except ValueError:
            raise InputError(
                f"'{text}' is not a date. Write it like 2025-12-25, or 2025-12-24 to 2025-12-26."
            ) from None
        if not 0 <= (length := ([first, *rest][-1] - first).days) <= _LONGEST_HOLIDAY:
            raise InputError(f"'{text}' ends before it begins, or lasts over a year. Correct it.")
        days += [first + timedelta(day) for day in range(length + 1)]
    return days


def scale(value: Any) -> float:
    return number(mapping(value, ["scale"], "{scale: 1.5}")["scale"], most=1e6)


def retiming(value: Any) -> Callable[[Distribution], Distribution]:
    """From a fixed time, or a scale for the times as they are."""
    if isinstance(value, dict):
        factor = scale(value)
        return lambda distribution: distribution.scaled(factor)
    time = fixed(seconds(value))
    return lambda _: time


def chunks(value: Any) -> Chunks:
    keys = ["share", "horizon", "chunk"]
    given = mapping(value, keys, "{share: 0.5, horizon: 8h, chunk: 1h}")
    if missing := [key for key in keys if key not in given]:
        raise InputError(f"'{missing[0]}' is missing. Add it.")
    return Chunks(number(given["share"]), parse_duration(given["horizon"]), parse_duration(given["chunk"]))


def calendar(value: Any) -> Calendar:
    return Calendar.crisp(span for shift in texts(value) for span in _shift(shift))


def _shift(text: str) -> Iterator[tuple[float, float]]:
    match = re.fullmatch(rf"\s*(\D+?)\s+([\d:.]+){_DASH}([\d:.]+)\s*", text)
    if not match:
        raise InputError(f"'{text}' is not a shift. Write it like 'Mon-Fri 08:00-12:00'.")
    begin, end = time_of_day(match[2]), time_of_day(match[3])
    if begin == end:
        raise InputError(f"'{text}' ends when it begins. For whole days write 00:00-24:00.")
    for day in weekdays(match[1]):
        yield from weekly_spans(day, day, begin, end)


def weekdays(value: Any) -> Iterator[int]:
    """From days and ranges of days, such as `Mon, Wed-Fri`."""
    for days in ",".join(texts(value)).split(","):
        ends = [_weekday(day) for day in re.split(_DASH, days.strip(), maxsplit=1)]
        yield from ((ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1))


def _weekday(text: str) -> int:
    for day, name in enumerate(WEEKDAYS):
        if len(text) >= 2 and name.lower().startswith(text.lower().rstrip(".")):
            return day
    raise InputError(f"'{text}' is not a weekday. {suggest(text, [name[:3] for name in WEEKDAYS])}")


def matching(patterns: Any, names: Mapping[Item, Iterable[str]], what: str) -> list[Item]:
    """The items with a name that is one of the patterns, or failing that matches it as a glob in any letter case."""
    spelt = {item: {_plain(name) for name in each if name} for item, each in names.items()}
    found: set[Item] = set()
    for pattern in map(_plain, texts(patterns)):
        folded = pattern.casefold()
        matches = {item for item, each in spelt.items() if pattern in each} or {
            item for item, each in spelt.items() if any(fnmatchcase(name.casefold(), folded) for name in each)
        }
        if not matches:
            raise InputError(
                f"There is no {what} '{pattern}'. {suggest(pattern, sorted(set().union(*spelt.values())))}"
            )
        found |= matches
    return [item for item in names if item in found]


@lru_cache(maxsize=4096)
def _plain(name: str) -> str:
    return resource_key(activity_key(name))
