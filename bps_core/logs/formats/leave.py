"""Tells a roster's leave and days off from its shifts, by the words in its other columns."""

import re

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.errors import counted, shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats.table import Table, mapped, unique

_AWAY = (
    "off|leave|holidays?|vacations?|sick|sickness|ill|illness|absent|absence|away|unavailable|rest|break|lunch|pto|toil"
    "|ooo|rdo|urlaub|krank|frei|abwesend|verlof|vakantie|ziek|vrij|congés?|repos|maladie|vacaciones|libre|ferie|férias"
)
_KINDS_OF_LEAVE = (
    "annual|paid|unpaid|parental|maternity|paternity|bereavement|compassionate|study|personal|family|medical|special"
    "|casual|public|bank|half|full|all|day|days|time|on|in|lieu|am|pm|approved|planned|week|weekly|long|term|service"
)
_IS_LEAVE = re.compile(
    rf"(({_KINDS_OF_LEAVE}) )*({_AWAY})( ({_KINDS_OF_LEAVE}|{_AWAY}))*"
    r"|out of (the )?office|not (working|available)|non working( day)?|jury (duty|service)|maternity|paternity"
    r"|bereavement|dayoff|timeoff|a l|al"
)
_MENTIONS_LEAVE = re.compile(rf"\b({_AWAY})\b")
_IS_VOID = re.compile("cancell?ed|declined|denied|rejected|deleted")
_IS_WORK = re.compile(
    r"((shift|work|working|worked|on|duty|regular|normal|standard|early|late|day|night|morning|afternoon|evening"
    r"|overtime|scheduled|confirmed|published|approved|active|present|office|remote|\d+|\w)\b ?)*+"
)
_YES, _NO = ("yes", "y", "true", "x", "1"), ("", "no", "n", "false", "0", "none", "na", "n a")

# These match headers without case, spaces or punctuation.
_REASON = re.compile("(is|on)?(timeoff|dayoff|off|leave|absence|absent|away|sick)(reason|type|code)?")
_KIND = re.compile("(shift|entry|event|day|work|duty|schedule)?(type|status|activity|category|code|kind|state)")
_LABEL = re.compile(".*(shift|duty|label|reason|notes?|comments?|remarks?|description|title|subject|assignment|task)")


def is_leave(text: str) -> bool:
    """Tell whether a text says only that someone is away, as `Annual leave` does and `Holiday cover` does not."""
    return _IS_LEAVE.fullmatch(_words(text)) is not None


def leave_among(table: Table, headers: list[str]) -> tuple[Array, Array]:
    """Mark the rows that some columns show to be leave, and those that were called off. Warn of doubtful words."""
    away, void, doubtful = np.zeros(len(table), bool), np.zeros(len(table), bool), {}
    for header in headers:
        key, words = loose_key(header), {cell: _words(cell) for cell in unique(table.text(header))}
        is_kind = _KIND.fullmatch(key)
        if _REASON.fullmatch(key):
            leave = [cell for cell, word in words.items() if word in _YES or not (word in _NO or re.match(r"\d", word))]
        else:
            leave = [cell for cell in words if (is_kind or _LABEL.fullmatch(key)) and is_leave(cell)]
        called_off = [cell for cell, word in words.items() if is_kind and _IS_VOID.fullmatch(word)]
        away |= _reported(table, header, leave, "Read as time off")
        void |= _reported(table, header, called_off, "Left out as called off")
        unknown = [cell for cell, word in words.items() if is_kind and len(words) > 1 and not _IS_WORK.fullmatch(word)]
        doubtful[header] = {*unknown, *(cell for cell, word in words.items() if _MENTIONS_LEAVE.search(word))}
    worked = table.keep(~(away | void))
    for header, cells in doubtful.items():
        found = [cell for cell in unique(worked.text(header)) if cell in cells]
        _reported(worked, header, found, "Counted as work", " If they are not, remove them.")
    return away & ~void, void


def _reported(table: Table, header: str, cells: list[str], finding: str, remedy: str = "") -> Array:
    """Mark the rows that have one of some cells in a column, and warn of how they are read."""
    if (rows := mapped(table.text(header), set(cells).__contains__)).any():
        table.notes.warn(f"{finding}: {counted(rows.sum(), 'row')} with {some(cells)} in {shown(header)}.{remedy}")
    return rows


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))
