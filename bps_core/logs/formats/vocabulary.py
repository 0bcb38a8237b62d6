"""Tells what the words of a header or of a status suggest. The values of a table must then confirm it."""

import re
from enum import Enum, auto
from functools import lru_cache

from bps_core.base.names import loose_key


class Says(Enum):
    """Names what a header says about the times in its column."""

    PLAN = auto()  # a due date, a birthday or the like, at which nothing happened to the case
    UPDATE = auto()
    CLOSING = auto()
    OPENING = auto()
    NOTHING = auto()


STATUS_WORDS = ("status", "state", "stage")

_STARTS = r"start(s|ed)?|begin|began|begun|beginn|anfang|debut|inicio"
_ENDS = r"end(s|ed|e)?|finish(ed)?|stop(ped)?|complet(e|ed|ion)|einde?|fin"
_OPENS = (
    r"open(ed|ing)?|creat(e|ed|ion)|arriv(al|e|ed)|submi(t|tted|ssion)|recei(ved|pt)|reported|raised|logged|entered"
    r"|regist(ered|ration)|appl(ied|ication)|fil(ed|ing)|lodged|request(ed)?|order(ed)?|refer(ral|red)|presentation"
    r"|admi(t|tted|ssion)|check ?in|in$"
)
_OPENS_ABROAD = "erstellt|eröffnet|eingang|aangemaakt|cré(é|ation)|cread[oa]|a[bp]ertura"
_CLOSES = (
    r"clos(e|ed|ing|ure)|resol(ved|ution)|solved|done|depart(ed|ure)?|disch(arged?)?|exit|left|check ?out|out$"
    r"|final(ed|i[sz]ed)|(ab)?geschlossen|erledigt|gesloten|fermé|clôture|cerrad[oa]|cierre"
)
_SAYS = {
    Says.PLAN: r"due|deadline|target|sla|breach|expected|estimated|est|planned|scheduled|promised|proposed|baseline"
    r"|expir\w+|valid|birth\w*|dob|born|viewed|exported|next|reminder|required|needed",
    Says.UPDATE: r"(last)?(updated?|modified|changed?)|last (activity|action|edit(ed)?)|(current )?status$|modstamp",
    Says.CLOSING: f"{_CLOSES}|{_ENDS}",
    Says.OPENING: f"{_OPENS}|{_OPENS_ABROAD}|{_STARTS}",
}
_WHEN = r"date ?time|time ?stamp|date|time|datum|zeit|fecha"
_GLUED = re.compile(rf"(?i)\b(?!(?:{_WHEN}|update|candidate|validate|mandate)\b)(\w{{2,}}?)({_WHEN})\b")
_FILLERS = re.compile(rf"\b({_WHEN}|day|at|on|of|am|dt|dttm|ts|utc|gmt|local|sys)\b", re.IGNORECASE)
_WORKER = (
    r"(assignee|assigned( to| user| person)?$|owner|resolver|technici[ae]n|techniker|t[eé]cnico|engineer"
    r"|handler|agent|operator|clerk|analyst|officer|inspector|reviewer|examiner|case ?worker|worker|doctor|physician"
    r"|clinician|provider|nurse|staff|employee|resource|performer|server|bearbeiter|behandelaar|responsible)"
    r"( (name|id|login|e ?mail))?$"
)
_NO_WORKER = "property|business|home|user|referring|is|has|num|count"
# The word must lead, since "Review completed" and "Not resolved" end no case.
_LEAD = r"^(\d+ )?((auto|case|ticket|issue|request|incident|order|permit|application) ?)?"
_ENDED = (
    r"closed?|done|(re)?solved|completed?|finished|end(ed)?|fixed|final(ed|i[sz]ed)|cancell?ed|rejected|denied"
    r"|declined|withdrawn|expired|revoked|void(ed)?|abandoned|discharged|duplicate|merged|deleted|archived"
    r"|won ?t (do|fix)|geschlossen|abgeschlossen|erledigt|gesloten|fermé|clos|résolu|cerrad[oa]|fechad[oa]|chius[oa]"
)
_REOPENED = r"re ?open(ed)?|reabi?ert[oa]|riapert[oa]|r(é)?ouvert|wieder ?(ge|er)öffnet|heropend"
_OPEN = (
    r"open(ed)?|new|active|pending|in ?progress|work in progress|ongoing|a?waiting|(on )?hold|assigned|blocked"
    r"|escalated|to ?do|backlog|(in|under) review|unresolved|offen|ouvert|abiert[oa]|abert[oa]|apert[oa]"
)
_YES, _NO = {"true", "t", "yes", "y", "1"}, {"false", "f", "no", "n", "0"}


@lru_cache(maxsize=10_000)
def words_of(header: str) -> str:
    """Return a header's words with spaces between them: `closedAt` and `CLOSEDDATE` have two each."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", header)
    return " ".join(_GLUED.sub(r"\1 \2", spaced).split())


def has_words(header: str, pattern: str) -> bool:
    """Tell whether a pattern matches whole words of a header, in any letter case."""
    return re.search(rf"\b(?:{pattern})\b", words_of(header).lower()) is not None


def event_name(header: str) -> str:
    """Return what happened at a column's times: `Doctor Seen` for `Doctor Seen Date`. It may be empty."""
    return " ".join(_FILLERS.sub("", words_of(header)).split())


@lru_cache(maxsize=10_000)
def says(header: str) -> Says:
    name = event_name(header)
    return next((kind for kind, pattern in _SAYS.items() if has_words(name, pattern)), Says.NOTHING)


def names_an_event(header: str) -> bool:
    """Tell whether a header is one such as `Approved` or `Ship Date`, and so no foreign word for a plan."""
    is_english = has_words(header, r"[a-z]{3,}ed|sent|paid|seen|[a-z]{3,} (date|time|at|on)$|^date of [a-z]+")
    return says(header) == Says.CLOSING or (is_english and says(header) not in (Says.PLAN, Says.UPDATE))


def opens_in_english(header: str) -> bool:
    return has_words(event_name(header), _OPENS)


def mentions_time(header: str) -> bool:
    return event_name(header) != words_of(header) or says(header) != Says.NOTHING


def is_start(header: str) -> bool:
    return has_words(header, _STARTS)


def is_end(header: str) -> bool:
    return has_words(header, _ENDS)


def subject(header: str) -> str:
    """Return what it is that starts or ends: `Triage` for both `Triage Start` and `Triage End Time`."""
    rest = re.sub(rf"(?i)\b({_STARTS}|{_ENDS})\b", "", name := event_name(header))
    rest = re.sub(rf"(?i)\b({_OPENS}|{_OPENS_ABROAD}|{_CLOSES})\b", "", name) if rest == name else rest
    return " ".join(rest.split())


def same_subject(first: str, second: str) -> bool:
    return subject(first).lower() == subject(second).lower()


def ends_a_case(header: str) -> bool:
    """Tell `Closed Date` and `Completed` from `Triage Completed`, which only ends a step."""
    return says(header) == Says.CLOSING and not (is_end(header) and subject(header))


def is_id(header: str) -> bool:
    return header.endswith("#") or has_words(header, r"(id|key|number|num|no|nr|ref|reference|\w*nummer)$|^(id|no|nr)")


def is_worker(header: str) -> bool:
    """Tell whether a header names who does the work, as opposed to who asks for it."""
    return has_words(header, _WORKER) and not has_words(header, _NO_WORKER)


def is_person(header: str) -> bool:
    return is_worker(header) or has_words(header, "by|author|updater|actor|who|user")


def is_status(header: str) -> bool:
    return has_words(header, "|".join(STATUS_WORDS))


def says_reopened(status: str) -> bool:
    return has_words(status, f"{_LEAD}({_REOPENED})")


def says_open(header: str, status: str) -> bool | None:
    """Tell whether a status such as `Pending`, or `true` under `active`, says that a case is open. None if unknown."""
    if status.lower() in _YES | _NO:
        asked = re.fullmatch("(?:is)?(?:(open|active)|closed|resolved|done|completed)", loose_key(header))
        return (status.lower() in _YES) == bool(asked[1]) if asked else None
    if has_words(status, f"{_LEAD}({_ENDED})"):
        return False
    return has_words(status, f"{_LEAD}({_OPEN}|{_REOPENED})") or None
