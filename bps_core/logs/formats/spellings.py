"""Recognises the ways in which a time can be spelt.

A cell's *shape* is its text with 0 for each digit. A log has few shapes, so each is worked out once here, and
the numbers of millions of cells are then picked from the places that their shape gives.
"""

import re
import unicodedata
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache


class Form(Enum):
    MISSING = auto()
    DATE = auto()  # with a `year`, a `day`, and a `month` in digits or by name
    SHORT_DATE = auto()  # with a `first`, `second` and `third` number, whose order the whole log decides
    EPOCH = auto()
    SERIAL = auto()  # a spreadsheet's days since 1900


@dataclass
class Spelling:
    form: Form
    spans: dict[str, tuple[int, int]] = field(default_factory=dict)  # the bytes of each number
    month: int = 0
    afternoon: bool | None = None  # None on a 24-hour clock
    zone_hours: int | None = None  # None for local time; a spelt offset is added to it
    sign: int = 1
    dotted: bool = False  # as in 14.03.2025


MISSING = {"", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null", "none", "-", "\\n"}
# Months begin so in English, German, Dutch, French, Spanish, Italian and Portuguese, without accents.
_MONTHS = (
    "jan ene gen", "feb fev", "mar maa mrt mrz", "apr avr abr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
# Not BST, CST or IST, which each name several zones.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2}
_ZONES |= {"eest": 3, "jst": 9, "kst": 9, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_LONGEST = 80

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? +)?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>0000|00)"
_GAP = r"(?:[-/ ]+| de )"
_THREE_NUMBERS = r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)(?P=mark) ?(?P<third>0000|00)"
_CLOCK = (
    r"(?P<hour>00?)(?:[:.h](?P<minute>00?)(?:[:.](?P<seconds>00?)(?:[.,:](?P<fraction>0+))?)?|(?=\s*[ap]\.? ?m))"
    r"\s*(?:(?P<half>[ap])\.? ?m\.?|uhr)?"
)
_PACKED_CLOCK = r"(?P<hour>00)(?P<minute>00)(?:(?P<seconds>00)(?:[.,]?(?P<fraction>0+))?)?"
_ZONE = (
    r"\s*(?P<zone>[a-z]{1,4})?\s*(?:(?P<sign>[-+])(?P<offset_hour>00?)(?::?(?P<offset_minute>00))?"
    r"(?: ?(?:\[.*\]|\(.*\)|[a-z]{3,4}))?)?"
)
_THEN_CLOCK = rf"(?:(?:[-t_/:@,]|,?\s+(?:(?:at|um|om|à|a las|[-/|@]) )?){_CLOCK}{_ZONE})?"
_PATTERNS = [
    (form, re.compile(pattern, re.IGNORECASE))
    for form, pattern in (
        (Form.DATE, rf"(?P<year>0000)[-/.年년] ?(?P<month>00?)[-/.月월] ?(?P<day>00?)[.日일]?{_THEN_CLOCK}"),
        (Form.SHORT_DATE, rf"{_WEEKDAY}{_THREE_NUMBERS}{_THEN_CLOCK}"),
        (Form.DATE, rf"{_WEEKDAY}{_DAY}{_GAP}?{_NAME},?{_GAP}?{_YEAR}{_THEN_CLOCK}"),
        (Form.DATE, rf"{_WEEKDAY}{_NAME}{_GAP}{_DAY},?{_GAP}{_YEAR}{_THEN_CLOCK}"),
        (Form.DATE, rf"(?P<year>0000){_GAP}{_NAME}{_GAP}{_DAY}{_THEN_CLOCK}"),
        (Form.DATE, rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK}{_ZONE} (?P<year>0000)"),
        (Form.EPOCH, r"(?P<whole>0{9,10})(?:[.,](?P<fraction>0+))?"),
        (Form.EPOCH, r"(?P<whole>0{10})(?P<fraction>000|0{6}|0{9})(?:[.,]0+)?"),
        (Form.SERIAL, r"(?P<whole>0{5})(?:[.,](?P<fraction>0+))?"),
        (Form.DATE, rf"(?P<year>0000)(?P<month>00)(?P<day>00)[t _](?=00?:){_CLOCK}{_ZONE}"),
        (Form.DATE, rf"(?P<year>0000)(?P<month>00)(?P<day>00)(?:[t _]?{_PACKED_CLOCK}{_ZONE})?"),
    )
]


@lru_cache(maxsize=1000)
def spelling_of(shape: str) -> Spelling | None:
    """Return where the numbers stand in times of some shape, or None if no time is spelt so."""
    if shape.lower() in MISSING or shape in ("infinity", "-infinity"):  # as PostgreSQL writes them
        return Spelling(Form.MISSING)
    for form, pattern in _PATTERNS if len(shape) <= _LONGEST else ():
        if (match := pattern.fullmatch(shape)) and (spelling := _spelling(form, match)):
            return spelling
    return None


def _spelling(form: Form, match: re.Match[str]) -> Spelling | None:
    parts = {name: text.lower() for name, text in match.groupdict().items() if text}
    month, zone = _month(parts.get("name", "")), parts.get("zone", "utc" if "sign" in parts else None)
    if ("name" in parts and not month) or (zone and zone not in _ZONES):
        return None
    in_bytes = [len(match.string[:place].encode()) for place in range(len(match.string) + 1)]
    numbers = (name for name, text in parts.items() if text.isdigit())
    return Spelling(
        form,
        {name: (in_bytes[match.start(name)], in_bytes[match.end(name)]) for name in numbers},
        month,
        afternoon=parts["half"] == "p" if "half" in parts else None,
        zone_hours=None if zone is None else 0 if "sign" in parts else _ZONES[zone],
        sign=-1 if parts.get("sign") == "-" else 1,
        dotted=parts.get("mark") == ".",
    )


def _month(name: str) -> int:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return next((number for number, starts in enumerate(_MONTHS, 1) if plain.startswith(tuple(starts.split()))), 0)
