"""The usual headers of logs, and which row of a table holds them."""

import re
from collections.abc import Sequence

from bps_core.base.errors import InputError
from bps_core.base.names import loose_key
from bps_core.logs.options import ReadOptions

MOST_TITLE_ROWS = 100
SAMPLE_ROWS = 2 * MOST_TITLE_ROWS

Rows = Sequence[Sequence[str]]

# Headers are written here without case, spaces or punctuation.
XES_KEYS = {"caseconceptname", "conceptname", "orgresource", "timetimestamp", "lifecycletransition", "lifecyclestate"}
ARRIVAL = ["arrivaltime", "arrivaltimestamp", "arrival"]
VAGUE_CASE = ["number", "key", "id"]  # these may as well number the rows
NEW_VALUE = ["newvalue", "tostring", "tovalue"]  # in a log of changes to any field
STATUS = ["tostatus", "newstatus", "incidentstate", "statusname", "status", "state", *NEW_VALUE, "to", "value"]
# These say when a row happened, be it a start or an end.
ANY_MOMENT = ["timetimestamp", "eventtimetimestamp", "timestamp", "eventtime", "eventtimestamp", "datetime"]

# For each role the likeliest first: those of process mining tools, then of engines, SAP, ServiceNow and Jira.
_HEADERS = {
    "case": "caseid caseconceptname case casekey caseidentifier casenumber casename traceid trace processinstanceid"
    " procinstid processinstancekey objectid issuekey ticketid ticketnumber ticket incidentid incidentnumber"
    f" documentkey issueid issue {' '.join(VAGUE_CASE)}",
    "activity": "activity conceptname eventconceptname activityname activityen activityde task taskname event eventname"
    f" actname elementname flownodename nodename activityid actid elementid flownodeid tcode {' '.join(STATUS)}",
    "resource": "resource orgresource eventorgresource resourcename resourceid user username userid performer"
    " originator employee agent author changedby updatedby sysupdatedby assignee assignedto usnam uname ernam"
    " syscreatedby",
    "enable": "enabletime enabledtime enabletimestamp enabledtimestamp",
    "start": "starttime starttimestamp startdatetime timestart timestampstart eventstarttime start startedat started"
    " begintime begin startdate",
    "end": "endtime completetimestamp endtimestamp completetime completiontime completiontimestamp enddatetime timeend"
    f" timecomplete timestampend eventendtime finishtime end complete completedat endedat finishedat"
    f" {' '.join(ANY_MOMENT)} finish completed enddate completedate time date eventdate logdate udate cpudt erdat"
    " aedat datum sysupdatedat sysupdatedon changedat changedon changedate changed transitiondate updatedat updated"
    " syscreatedon syscreatedat createdat created",
    "lifecycle": "lifecycletransition eventlifecycletransition lifecyclestate lifecycle lifecycleid",
    "instance": "conceptinstance eventconceptinstance activityinstanceid activityinstance",
    "order": "sorting sortorder sortkey sort sortindex sequencenumber sequenceno sequence seqno seq sequencecounter"
    " eventorder activityorder eventindex eventnr stepnumber stepno sysmodcount",
}
USUAL = {role: headers.split() for role, headers in _HEADERS.items()}
_KNOWN = {header for headers in USUAL.values() for header in headers}.union(ARRIVAL)


def named(role: str, options: ReadOptions) -> str | None:
    return getattr(options, f"{role}_column", None)


def wanted_keys(options: ReadOptions) -> set[str]:
    """The loose keys of all the headers that can get a role."""
    return _KNOWN | {loose_key(header) for role in USUAL if (header := named(role, options))}


def find_header(rows: Rows, options: ReadOptions) -> tuple[int, int, int]:
    """How many known headers the likeliest header row has, how many cells, and which row it is."""
    wanted = wanted_keys(options)

    def merit(row: Sequence[str]) -> tuple[int, int]:
        is_event = re.search(r"\d:\d\d", " ".join(row))  # which may well hold "Start" and "complete"
        known = 0 if is_event else len(wanted.intersection(map(loose_key, row)))
        return known if known > 1 else 0, sum(bool(cell.strip()) for cell in row)

    merits = [merit(row) for row in rows[: MOST_TITLE_ROWS + 1]]
    if not any(cells for _, cells in merits):
        raise InputError("the file is empty. Export it again.")
    return *max(merits), merits.index(max(merits))
