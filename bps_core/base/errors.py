"""The one error that users are meant to see, and help with wording it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, NamedTuple

_LONGEST_SHOWN = 100


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the place and the remedy."""


class BadOption(InputError):
    """One option cannot be used. A command shows it under its flag, and a form under its field."""

    def __init__(self, name: str, complaint: str) -> None:
        super().__init__(f"{name}: {complaint}")
        self.name, self.complaint = name, complaint


class Reading(NamedTuple):
    """One way to read an input."""

    meaning: str  # with its counts, and with no word of flags
    options: dict[str, Any]  # the options for reading that choose it


class Ambiguous(InputError):
    """An input can be read in several ways that give different answers, so the user must choose."""

    def __init__(self, message: str, readings: Sequence[Reading] = ()) -> None:
        super().__init__(message)
        self.readings = readings


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Puts the place before the message of an error from within."""
    try:
        yield
    except InputError as error:
        named = f"{place}: {error}"
        raise (Ambiguous(named, error.readings) if isinstance(error, Ambiguous) else InputError(named)) from error


def suggest(word: object, known: Iterable[str]) -> str:
    """The remedy for a name that is not among the known ones."""
    names = list(known)
    by_folded = {name.casefold(): name for name in names}
    nearest = get_close_matches(str(word).casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from {some(names, 12)}." if names else "There is none to choose from."


def shown(value: object) -> str:
    """Quoted, on one short line, and without codes that would steer a terminal."""
    text = "".join(sign if sign.isprintable() else " " for sign in str(value)[: _LONGEST_SHOWN + 1])
    return f"'{text[:_LONGEST_SHOWN]}...'" if len(text) > _LONGEST_SHOWN else f"'{text}'"


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names, quoted, and how many more there are."""
    quoted = [shown(name) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def counted(count: int, noun: str, verb: str = "") -> str:
    """Return a phrase such as `1 case` or `1,200 activities`. A `verb` such as `is/are` follows in its right form."""
    plural = re.sub("(?<![aeiou])ys$", "ies", noun + "s")
    return f"{count:,} {noun if count == 1 else plural} {verb.split('/')[0 if count == 1 else -1]}".rstrip()
