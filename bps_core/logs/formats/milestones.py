"""Decides which columns of times in a list of cases are its steps, and which of those close a case."""

from dataclasses import dataclass, replace

import numpy as np

from bps_core.base.clock import DAY, HOUR
from bps_core.base.compiled import Array
from bps_core.base.errors import Reading, counted, shown
from bps_core.logs.formats import vocabulary as words
from bps_core.logs.formats.evidence import FEWEST_CASES, SELDOM, CaseTimes, Evidence, are_newest, share
from bps_core.logs.formats.table import distinct
from bps_core.logs.formats.vocabulary import Says, ends_a_case, names_an_event, says
from bps_core.logs.options import ambiguous

WORK = "Work"  # the name of a step whose headers say only that it starts and ends
CLOSED = "Closed"  # the name of a last step whose header says nothing

_FEWEST_TO_BE_CONSTANT = 5


@dataclass(frozen=True, eq=False)
class Milestone:
    """Describes a step of every case: a moment or, with an end, a spell of work."""

    name: str
    start: CaseTimes
    end: CaseTimes | None = None

    @property
    def last(self) -> CaseTimes:
        return self.end or self.start


def in_sequence(columns: list[CaseTimes]) -> list[CaseTimes]:
    """Sort columns as most cases pass them. Where the times do not tell, the headers do, and then the file's order."""

    def place(column: CaseTimes) -> tuple[bool, int, int, bool]:
        by_header = {Says.OPENING: 0, Says.CLOSING: 2}.get(says(column.header), 1)
        ahead = sum(other.leads(column) for other in columns)
        return not column.filled.any(), ahead, by_header, by_header < 2 and column.has_days_only

    return sorted(columns, key=place)


def from_the_opening(columns: list[CaseTimes], first: str | None, last: str | None) -> list[CaseTimes]:
    """Leave out the times that only describe a case, such as the day of the export, a birthday or a month of arrival.

    The columns are in sequence. `first` and `last` are those that the user has named as the start and the end.
    """
    full = [column for column in columns if column.filled.mean() >= 1 - SELDOM]
    spans = {column: np.ptp(column.times[column.filled]) for column in full}
    openings = [column for column in full if column is not columns[-1] or says(column.header) == Says.OPENING]

    def describes(column: CaseTimes) -> bool:
        kind = says(column.header)
        is_constant = column in full and spans[column] <= min(HOUR, max(spans.values()) / 100)
        if is_constant and kind == Says.NOTHING and len(column.times) >= _FEWEST_TO_BE_CONSTANT:
            return True
        if first:
            return any(other.name == first and column.leads(other) for other in columns)
        for opening in openings:
            if share(column.times < opening.times, column.filled) < 0.5 or says(opening.header) == Says.CLOSING:
                continue
            is_named = says(opening.header) == Says.OPENING and not words.is_start(opening.header)
            is_same = words.event_name(column.header) == words.event_name(opening.header)
            is_finer = not opening.has_days_only and not names_an_event(column.header)
            is_period = column.has_days_only and (is_finer or is_named) and (kind != Says.OPENING or is_same)
            if is_period or np.nanmedian(opening.times - column.times) > max(365 * DAY, spans[opening]):
                return True
        return False

    return [column for column in columns if column.name in (first, last) or not describes(column)] or columns


def reject_non_steps(
    columns: list[CaseTimes], update: CaseTimes | None, evidence: Evidence, last: str | None
) -> tuple[dict[str, str], CaseTimes | None]:
    """Say, by name, why some columns after the opening are no steps. Also return the column of the last update.

    `update` is that column if a header has shown it, and `last` is the closing time if the user has named it.
    """
    reasons = {column.name: reason for column in columns if (reason := _why_planned(column, columns, evidence))}
    reasons.pop(last or "", None)
    steps = [column for column in columns if column.name not in reasons]
    if closing := next((column for column in steps if column.name == last), None) or _closing(steps, update, evidence):
        for column in steps:
            if column is not closing and (reason := _why_beyond(column, closing, evidence, is_named=bool(last))):
                reasons[column.name] = reason
                if update is None and share(column.times == closing.times, closing.filled) > 0.1:
                    update = column
        if evidence.is_filled_while_open(closing) and not (last or ends_a_case(closing.header)):
            update, reasons[closing.name] = closing, "open cases have it too"
    return reasons, update


def _why_planned(column: CaseTimes, columns: list[CaseTimes], evidence: Evidence) -> str | None:
    """Say why a column holds plans. One that looks so is spared if it is the best sign of a closing that there is."""

    def merit(rival: CaseTimes) -> int:
        is_proven = evidence.shows_open_cases(rival) and (evidence.said_open.any() or not evidence.has_fixed_lag(rival))
        return 2 if says(rival.header) == Says.CLOSING else int(is_proven or rival.header.endswith("ed"))

    runs_ahead = evidence.runs_ahead(column)
    if not runs_ahead and (not evidence.has_fixed_lag(column) or column.header.endswith("ed")):  # so it happened
        return None
    rivals = [rival for rival in columns if not evidence.runs_ahead(rival) and not evidence.has_fixed_lag(rival)]
    may_be_real = not runs_ahead and (not column.filled.all() or any(map(merit, columns)))
    is_best = max(map(merit, rivals), default=-1) < merit(column)
    if (merit(column) or may_be_real) and is_best and not evidence.is_filled_while_open(column):
        return None
    return "it runs past the moment of the export" if runs_ahead else "it lies a round span after the opening"


def _closing(steps: list[CaseTimes], update: CaseTimes | None, evidence: Evidence) -> CaseTimes | None:
    """Return the column that closes most cases or, failing that, the last update. Ask if the values leave two."""
    named = [column for column in steps if ends_a_case(column.header)]
    proven = [column for column in steps if evidence.shows_open_cases(column)]
    is_english = words.opens_in_english(evidence.opening.header)  # then deadlines and updates are known by name
    if named and proven and named[-1] not in proven and evidence.outlasts(named[-1], proven[-1]):
        return proven[-1] if evidence.is_filled_while_open(named[-1]) else _only_one([proven[-1], named[-1]], evidence)
    if named:
        return named[-1]
    if proven:  # a later time takes its place if the cases that wait for it could still be going on
        closing, rivals = proven[0], proven[:1]
        for column in steps[steps.index(closing) + 1 :]:
            waiting = closing.filled & ~column.filled
            if column.excludes(closing) or not closing.leads(column) or evidence.is_filled_while_open(column):
                continue
            if evidence.outlasts(column, closing):
                rivals += [column] * (is_english and share(closing.before(column), closing.filled) > 0.9)
            elif is_english or not waiting.any() or are_newest(waiting, evidence.arrival):
                closing, rivals = column, [column]
            else:
                rivals.append(column)
        return _only_one(rivals, evidence)
    pool = [column for column in steps if not evidence.is_filled_while_open(column)]
    if not pool and not update and not evidence.said_open.all():
        pool = steps
    if not pool or names_an_event((last := pool[-1]).header):
        return None

    def is_rival(column: CaseTimes) -> bool:
        is_in_order = share(column.times < last.times + DAY * last.is_date, column.filled & last.filled) > 0.9
        return not (column.excludes(last) or (is_in_order and is_english))

    return _only_one([*filter(is_rival, pool[:-1]), last], evidence)


def _only_one(rivals: list[CaseTimes], evidence: Evidence) -> CaseTimes:
    """Return the last of the columns that could each be the closing time. Ask the user if their answers differ."""
    hours = [(column.times - evidence.arrival)[column.filled & ~evidence.said_open] / HOUR for column in rivals]
    if all(np.array_equal(lags, hours[0]) for lags in hours):
        return rivals[-1]
    readings = []
    for column, lags in zip(rivals, hours, strict=True):
        unclosed, median = counted(len(column.times) - len(lags), "case", "is/are"), np.median(lags if len(lags) else 0)
        outcome = f"{unclosed} not closed, and the others took a median of {median:,.1f} hours."
        readings.append(Reading(f"Cases close at {shown(column.name)}: {outcome}", {"end_column": column.name}))
    raise ambiguous("the values do not show which time closes a case.", readings)


def _why_beyond(column: CaseTimes, closing: CaseTimes, evidence: Evidence, *, is_named: bool) -> str | None:
    """Say why a column is no step on the way to the closing time. A further step that every case takes is spared."""
    both, is_event = column.filled & closing.filled, names_an_event(column.header)
    outlasts = evidence.outlasts(column, closing) or evidence.is_filled_while_open(column)
    is_later = share(closing.before(column), both) > (0.2 if is_event else SELDOM)
    may_be_update = (outlasts and not is_event) if column.has_days_only else (outlasts or not is_event)
    is_never_earlier = may_be_update and both.any() and share(column.before(closing), both) < 0.1
    if column.excludes(closing) or not (is_later or is_never_earlier):
        return None
    if outlasts:
        return "open cases have it too"
    is_further_step = is_event and not is_named and share(column.filled, closing.filled) > 0.9
    return None if is_further_step else f"it comes after {shown(closing.name)}"


def milestones_of(columns: list[CaseTimes], work: tuple[str, str] | None) -> list[Milestone]:
    """Name each column's step. A start and an end of the same thing, or the two columns in `work`, make one step."""
    found: list[Milestone] = []
    ends: list[CaseTimes] = []
    for column in columns:
        if end := next((other for other in columns if other not in ends and _are_pair(column, other, work)), None):
            ends.append(end)
            subject = words.subject(column.header) if words.same_subject(column.header, end.header) else ""
            found.append(Milestone(subject or WORK, column, end))
        elif (name := words.event_name(column.header)) and not name.startswith("Column "):
            found.append(Milestone(name, column))
        else:
            found.append(Milestone({columns[-1]: CLOSED, columns[0]: "Opened"}.get(column, column.header), column))
    found = [step for step in found if step.start not in ends]
    return [replace(step, name=name) for name, step in zip(distinct(step.name for step in found), found, strict=True)]


def _are_pair(start: CaseTimes, end: CaseTimes, work: tuple[str, str] | None) -> bool:
    if work and (start.name in work or end.name in work):
        return (start.name, end.name) == work
    are_alike = start is not end and words.same_subject(start.header, end.header)
    return are_alike and words.is_start(start.header) and words.is_end(end.header)


def closing_steps(steps: list[Milestone], evidence: Evidence, last: str | None) -> list[Milestone]:
    """Return the steps with which a case ends: open cases lack them, and another step seldom follows."""

    def is_closing(column: CaseTimes, later: list[Milestone]) -> bool:
        closers = [step.last for step in later if says(step.last.header) == Says.CLOSING]
        if (is_named := ends_a_case(column.header)) and not closers:
            return True
        if not is_named and (evidence.is_filled_while_open(column) or not all(time.filled.any() for time in closers)):
            return False
        further = [step.start.filled & ~step.start.before(column) for step in later]
        went_on = np.any([np.zeros_like(column.filled), *further], axis=0)
        stopped, times = ~went_on[column.filled], column.times[column.filled]
        are_over = not closers and stopped.sum() >= 2 * FEWEST_CASES and not are_newest(stopped, times)
        return share(went_on, column.filled) <= (0.5 if are_over or is_named else SELDOM)

    if named := [step for step in steps if step.last.name == last]:
        return named
    return [step for n, step in enumerate(steps) if (n or step.end) and is_closing(step.last, steps[n + 1 :])]


def reached(steps: list[Milestone], cases: int) -> Array:
    """Mark the cases that have finished any of the steps."""
    return np.any([np.zeros(cases, bool), *(step.last.filled for step in steps)], axis=0)
