"""Lists the headers that other tools give to the columns of a log."""

from bps_core.base.names import loose_key
from bps_core.logs.options import ReadOptions

# Headers are written here without case, spaces or punctuation.
XES_KEYS = {"caseconceptname", "conceptname", "orgresource", "timetimestamp", "lifecycletransition", "lifecyclestate"}
ARRIVAL = ["arrivaltime", "arrivaltimestamp", "arrival"]
VAGUE_CASE = ["number", "key", "id"]  # these may as well number the rows
STATUS = ["tostatus", "newstatus", "incidentstate", "statusname", "status", "state"]
STATUS += ["newvalue", "tostring", "tovalue", "to", "value"]  # these are in a history of changes
# These say when a row happened, be it a start or an end.
ANY_MOMENT = ["timetimestamp", "eventtimetimestamp", "timestamp", "eventtime", "eventtimestamp", "datetime"]

# Each role has its likeliest headers first: those of process mining tools, then of engines, SAP, ServiceNow and Jira.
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


def known_headers(options: ReadOptions) -> set[str]:
    """Return the loose keys of all the headers that can get a role."""
    return _KNOWN | {loose_key(header) for role in USUAL if (header := options.column(role))}
