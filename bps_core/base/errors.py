"""Defines the errors that users are meant to see, and helps to word them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, NamedTuple

_LONGEST_SHOWN = 100


class InputError(ValueError):
    """Says that something the user gave cannot be used. The message names the place and the remedy."""


class BadOption(InputError):
    """Says that one option cannot be used. A command shows it under its flag, and a form under its field."""

    def __init__(self, name: str, complaint: str) -> None:
        super().__init__(f"{name}: {complaint}")
        self.name, self.complaint = name, complaint


class Reading(NamedTuple):
    """Describes one way to read an input."""

    meaning: str  # with its counts, and with no word of flags
    options: dict[str, Any]  # the options for reading that choose it


class Ambiguous(InputError):
    """Says that an input has several readings with different answers, so the user must choose."""

    def __init__(self, message: str, readings: Sequence[Reading] = ()) -> None:
        super().__init__(message)
        self.readings = readings


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a place, such as a file, before the message of any `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        named = f"{place}: {error}"
        raise (Ambiguous(named, error.readings) if isinstance(error, Ambiguous) else InputError(named)) from error


def suggest(word: object, known: Iterable[str]) -> str:
    """Suggest the known name that is nearest to a wrong one, or else list the known names."""
    names = list(known)
    by_folded = {name.casefold(): name for name in names}
    nearest = get_close_matches(str(word).casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from {some(names, 12)}." if names else "There is none to choose from."


def shown(value: object) -> str:
    """Quote a value on one short line, without codes that would steer a terminal."""
    text = "".join(sign if sign.isprintable() else " " for sign in str(value)[: _LONGEST_SHOWN + 1])
    return f"'{text[:_LONGEST_SHOWN]}...'" if len(text) > _LONGEST_SHOWN else f"'{text}'"


def some(names: Iterable[object], most: int = 5) -> str:
    """Quote the first few names, and say how many more there are."""
    quoted = [shown(name) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def counted(count: int, noun: str, verb: str = "") -> str:
    """Return a phrase such as `1 case` or `1,200 activities`. A `verb` such as `is/are` follows in its right form."""
    plural = re.sub("(?<![aeiou])ys$", "ies", noun + "s")
    return f"{count:,} {noun if count == 1 else plural} {verb.split('/')[0 if count == 1 else -1]}".rstrip()
