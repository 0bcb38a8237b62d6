"""Finding out which row of a table is its header, and which column means what."""

import re
from collections.abc import Sequence

from bps_core.base.errors import InputError, shown, some, suggest
from bps_core.base.names import loose_key
from bps_core.logs.formats.lifecycle import looks_like_lifecycle
from bps_core.logs.formats.table import Notes, Table
from bps_core.logs.options import ReadOptions

MOST_TITLE_ROWS = 100
SAMPLE_ROWS = 2 * MOST_TITLE_ROWS

Rows = Sequence[Sequence[str]]

# For each role, the usual headers without case, spaces or punctuation; the likeliest first.
_HEADERS = {
    "case": "caseid caseconceptname case casekey caseidentifier casenumber casename traceid trace processinstanceid",
    "activity": "activity conceptname eventconceptname activityname activityen activityde task taskname event eventname"
    " activityid",
    "resource": "resource orgresource eventorgresource resourcename resourceid user username userid performer"
    " originator employee agent assignee",
    "enable": "enabletime enabledtime enabletimestamp enabledtimestamp",
    "start": "starttime starttimestamp startdatetime timestart timestampstart eventstarttime start startedat started"
    " begintime begin startdate",
    "end": "endtime completetimestamp endtimestamp completetime completiontime completiontimestamp enddatetime timeend"
    " timecomplete timestampend eventendtime finishtime end complete completedat endedat finishedat timetimestamp"
    " eventtimetimestamp timestamp eventtime eventtimestamp datetime finish completed enddate completedate time date",
    "lifecycle": "lifecycletransition eventlifecycletransition lifecycle lifecycleid",
    "instance": "conceptinstance eventconceptinstance activityinstanceid activityinstance",
    "arrival": "arrivaltime arrivaltimestamp arrival",
    # These count only beside a column that holds just the time of day.
    "start_day": "startdate date",
    "end_day": "enddate completedate date",
}
_USUAL = {role: headers.split() for role, headers in _HEADERS.items()}
_KNOWN = {header for headers in _USUAL.values() for header in headers}


def wanted_keys(options: ReadOptions) -> set[str]:
    """The loose keys of all the headers that can get a role."""
    return _KNOWN | {loose_key(named) for role in _USUAL if (named := _named(role, options))}


def find_header(rows: Rows, options: ReadOptions) -> tuple[int, int, int]:
    """How many known headers the likeliest header row has, how many cells, and which row it is."""
    wanted = wanted_keys(options)

    def merit(row: Sequence[str]) -> tuple[int, int]:
        known = len(wanted.intersection(map(loose_key, row)))
        is_event = any(re.search(r"\d:\d\d", cell) for cell in row)  # which may well hold "Start" and "complete"
        return known if known > 1 and not is_event else 0, sum(bool(cell.strip()) for cell in row)

    merits = [merit(row) for row in rows[: MOST_TITLE_ROWS + 1]]
    if not any(cells for _, cells in merits):
        raise InputError("the log is empty. Export it again.")
    return *max(merits), merits.index(max(merits))


def find_columns(
    headers: Sequence[str], sample: Rows, options: ReadOptions, notes: Notes, preferred: Sequence[str] = ()
) -> dict[str, int]:
    """The place of the column for each role that the table has. `sample` is its first rows."""
    places: dict[str, list[int]] = {}
    for place, header in enumerate(headers):
        places.setdefault(loose_key(header), []).append(place)
    found = {role: _place_of(role, named, headers) for role in _USUAL if (named := _named(role, options))}
    for role, usual in _USUAL.items():
        if _named(role, options) is not None:
            continue
        keys = sorted(usual, key=lambda key: key not in preferred)
        taken = () if role.endswith("_day") else found.values()
        free = [place for key in keys for place in places.get(key, []) if place not in taken]
        if free:
            found[role] = free[0]
            if len(twins := places[loose_key(headers[free[0]])]) > 1 and hasattr(options, f"{role}_column"):
                notes.warn(
                    f"The columns {some(headers[twin] for twin in twins)} could each be the {role}, and the first "
                    f"is read. To read another, name it with --{role}-column."
                )
    if not found.keys() & {"start", "lifecycle"} and options.lifecycle_column is None:
        for place in sorted(set(range(len(headers))) - set(found.values()), reverse=True):
            if looks_like_lifecycle({row[place] for row in sample if place < len(row)}):
                found["lifecycle"] = place
    return {role: found[role] for role in _USUAL if role in found}


def require_columns(table: Table, *roles: str) -> None:
    for role in roles:
        if role not in table.columns:
            among = some(filter(None, table.headers), 20)
            raise InputError(f"no {role} column among {among}. Name it with --{role}-column.")


def _named(role: str, options: ReadOptions) -> str | None:
    return getattr(options, f"{role}_column", None)


def _place_of(role: str, named: str, headers: Sequence[str]) -> int:
    for spelling in (str.strip, loose_key):
        for place, header in enumerate(headers):
            if spelling(header) == spelling(named):
                return place
    raise InputError(f"--{role}-column: there is no column {shown(named)}. {suggest(named, headers)}")
