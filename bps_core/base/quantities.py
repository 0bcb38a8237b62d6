"""Reads numbers as people type them. Each kind has its own reader, since `+20%` is a factor but no probability.

A spelling with one meaning is read, and one with two is refused with both written out.
"""

import logging
import math
import re
from typing import Any

from bps_core.base.errors import InputError, shown

logger = logging.getLogger(__name__)

_LARGEST_FACTOR = 1e6
_LIKELY_A_PERCENTAGE = 20  # as a bare factor
_PERCENT = r"\s*(?:%|per\s?cent|pct)"
_CURRENCY = r"[$€£¥₹]|\b(?:usd|eur|gbp|chf|cad|aud)\b|(?<=\d)(?:usd|eur|gbp|chf|cad|aud)\b"
_UP, _DOWN = "more|higher|longer|up|plus|increase", "less|fewer|lower|shorter|down|minus|decrease"
_FACTORS = {"half": 0.5, "double": 2.0, "twice": 2.0, "triple": 3.0}
_FLAGS = dict.fromkeys(("yes", "y", "true", "on", "1"), True) | dict.fromkeys(("no", "n", "false", "off", "0"), False)


def number(value: Any, example: str = "12.5") -> float:
    """Read a finite number with any sign, a decimal point or comma, and any marks between thousands."""
    text = _plain(value)
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise _two_meanings(value, text.replace(",", ""), f"{float(text.replace(',', '.')):g}")
    if match := re.fullmatch(r"([-+]?[1-9]\d{0,2}([ ,.'\u2019])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?", text):
        is_decimal = match[2] == "." and text.count(".") == 1 and not match[3]
        text = text if is_decimal else match[1].replace(match[2], "") + (match[3] or "")
    try:
        if math.isfinite(parsed := float(text.replace(",", "."))):
            return parsed
    except ValueError:
        pass
    raise InputError(f"{shown(value)} is not a number. Write it like {example}.")


def size(value: Any) -> float:
    """Read a number that may well be in the thousands, such as `9k` or `$1,200.50`. It may be negative."""
    text = re.sub(_CURRENCY, "", _plain(value)).strip()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d\d0", text):  # nobody writes a third decimal that is 0
        raise _two_meanings(value, text.replace(".", ""), f"{float(text):g}")
    return number(text[:-1]) * 1000 if re.search(r"\d ?k$", text) else number(text)


def amount(value: Any, unit: str = "") -> float:
    """Read a cost or another quantity from 0. `unit` is a pattern for what may follow it, such as `/h`."""
    text = re.sub(rf"\s*(?:{unit})$", "", _plain(value))
    if text.startswith("+") or re.search(_PERCENT, text):
        raise InputError(f"{shown(value)} is a change or a share. Give the amount itself, like 40.")
    return _in_range(size(text), value)


def share(value: Any, most: float = 1) -> float:
    """Read a probability or a part of a whole, such as `0.25`, `25%` or `1/4`."""
    text = _plain(value)
    if text.startswith("+"):
        raise InputError(f"{shown(value)} is a change. Give the new share itself, like 0.8 or 80%.")
    if (ratio := _ratio(text)) > 1:
        raise InputError(f"{value} is over 100%. Write it like 0.9 or 90%.")
    return _in_range(ratio, value, most)


def factor(value: Any) -> float:
    """Read what to multiply by. `1.2`, `120%`, `+20%`, `20% more` and `1.2x` are all the same."""
    if (stated := stated_factor(value)) is not None:
        return stated
    if (text := _plain(value)).startswith("+"):
        raise _two_meanings(value, f"{1 + _ratio(text):g}", f"{_ratio(text):g}")
    if (ratio := _ratio(text)) >= _LIKELY_A_PERCENTAGE and text.isdecimal():
        logger.warning("A scale of %s is read as %s times as much. For a percentage, write %s%%.", text, text, text)
    return _in_range(ratio, value, _LARGEST_FACTOR)


def stated_factor(value: Any) -> float | None:
    """Read a factor that says by itself that it is one, such as `+20%` or `2x`. Return None for anything else."""
    text = _plain(value)
    for sign, mark, words in ((1, r"\+", _UP), (-1, "-", _DOWN)):
        for pattern in (rf"(?:{mark}|{words})(?: by)? ?([\d.,]+){_PERCENT}", rf"([\d.,]+){_PERCENT} (?:{words})"):
            if match := re.fullmatch(pattern, text):
                if (percent := 100 + sign * number(match[1])) < 0:
                    raise InputError(f"{value} is out of range. Nothing can fall by more than 100%.")
                return _in_range(percent / 100, value, _LARGEST_FACTOR)
    if match := re.fullmatch(r"[x\u00d7*] ?([\d.,]+)|([\d.,]+) ?(?:[x\u00d7]|times)", text):
        return _in_range(number(match[1] or match[2]), value, _LARGEST_FACTOR)
    return _FACTORS.get(text)


def count(value: Any, most: int, least: int = 1) -> int:
    """Read a whole number. `3.0` is one, since it may have passed through a spreadsheet or a data frame."""
    text = _plain(value)
    if re.fullmatch(r"[-+]\d+", text):
        raise InputError(f"{shown(value)} is a change. Give the number itself, without a sign.")
    if not (match := re.fullmatch(r"([0-9]{1,9})(\.00?)?", text)) or not least <= int(match[1]) <= most:
        raise InputError(f"{shown(value)} is not a count. Give a whole number from {least} to {most:,}.")
    return int(match[1])


def whole_range(value: Any, most: int, least: int = 0) -> range:
    """Read `[2, 8]`, `2-8`, `2 to 8` or one number as a range that includes both ends."""
    items = value if isinstance(value, list) else [value]
    spelt = shown(f"[{', '.join(map(str, items))}]" if isinstance(value, list) else value)
    ends = [end for item in items for end in re.split(r"(?<=\d) ?(?:-|\.\.|to) ?", _plain(item))]
    if len(ends) not in (1, 2) or not all(re.fullmatch(r"[0-9]{1,9}(\.00?)?", end) for end in ends):
        raise InputError(f"{spelt} is not a range. Give two whole numbers, like [2, 8].")
    low, high = int(float(ends[0])), int(float(ends[-1]))
    if low > high:
        raise InputError(f"{low} is more than {high}. Write it as [{high}, {low}].")
    if low < least or high > most:
        raise InputError(f"{spelt} is out of range. Give numbers from {least} to {most:,}.")
    return range(low, high + 1)


def flag(value: Any) -> bool:
    if (word := _plain(value)) not in _FLAGS:
        raise InputError(f"{shown(value)} is neither yes nor no. Correct it.")
    return _FLAGS[word]


def _plain(value: Any) -> str:
    """Return the text in small letters, with single spaces and one kind of dash."""
    return re.sub("[\u2010-\u2014\u2212]", "-", " ".join(str(value).lower().split()))


def _ratio(text: str) -> float:
    example = "0.8 or 80%"
    if match := re.fullmatch(rf"([-+]?[\d.,e-]+){_PERCENT}", text):
        return number(match[1], example) / 100
    if match := re.fullmatch(r"(\d{1,9}) ?(?:/|in|of) ?([1-9]\d{0,8})", text):
        return int(match[1]) / int(match[2])
    return number(text, example)


def _in_range(parsed: float, value: Any, most: float = math.inf) -> float:
    if not 0 <= parsed <= most:
        raise InputError(f"{value} is out of range. Give a number from 0{f' to {most:g}' * (most < math.inf)}.")
    return parsed


def _two_meanings(value: Any, first: str, second: str) -> InputError:
    return InputError(f"{shown(value)} can be read in two ways. Write {first} or {second}.")
