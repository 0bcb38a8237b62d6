"""Finding out which column of a table means what."""

import re

from bps_core.errors import InputError, some, suggest
from bps_core.logs.options import ReadOptions

# For each role, the usual headers without case, spaces or punctuation; the likeliest first.
_HEADERS = {
    "case": ["caseid", "caseconceptname", "case", "traceid"],
    "activity": ["activity", "conceptname", "activityname", "task"],
    "resource": ["resource", "orgresource", "user", "performer"],
    "enable": ["enabletime", "enabledtime"],
    "start": ["starttime", "starttimestamp", "start"],
    "end": ["endtime", "completetimestamp", "endtimestamp", "end", "timetimestamp", "timestamp"],
    "lifecycle": ["lifecycletransition", "lifecycle"],
}
_REQUIRED = ("case", "activity", "end")


def find_columns(headers: list[str], options: ReadOptions, required: tuple[str, ...] = _REQUIRED) -> dict[str, str]:
    """The header for each role that the table has."""
    plain = {_plain(header): header for header in reversed(headers)}
    found = {}
    for role, usual in _HEADERS.items():
        named = getattr(options, f"{role}_column", None)
        if named is not None and _plain(named) not in plain:
            raise InputError(f"--{role}-column: there is no column '{named}'. {suggest(named, headers)}")
        match = next((plain[name] for name in ([_plain(named)] if named else usual) if name in plain), None)
        if match is not None:
            found[role] = match
        elif role in required:
            raise InputError(f"no {role} column among {some(headers, 12)}. Name it with --{role}-column.")
    return found


def _plain(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.casefold())
