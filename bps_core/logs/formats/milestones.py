"""Which columns of times in a list of cases are its steps, and which of those close a case."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import DAY, HOUR
from bps_core.base.compiled import Array
from bps_core.base.errors import Reading, counted, shown
from bps_core.logs.formats import vocabulary as words
from bps_core.logs.formats.evidence import FEWEST_CASES, SELDOM, Evidence, Moments, are_newest, share
from bps_core.logs.formats.table import distinct
from bps_core.logs.formats.vocabulary import Says, ends_a_case, names_an_event, says
from bps_core.logs.options import ambiguous

WORK = "Work"  # the name of a step whose headers say only that it starts and ends

_FEWEST_TO_BE_CONSTANT = 5


@dataclass(frozen=True, eq=False)
class Milestone:
    """A moment of a case or, with an end, a spell of work."""

    name: str
    start: Moments
    end: Moments | None = None

    @property
    def last(self) -> Moments:
        return self.end or self.start


class Choice(NamedTuple):
    steps: list[Moments]  # from the opening on
    update: Moments | None  # when each case was last touched
    reasons: dict[str, str]  # why a column is no step


def in_sequence(columns: list[Moments]) -> list[Moments]:
    """Sort columns as most cases pass them. Where the times do not tell, the headers do, and then the file's order."""

    def place(column: Moments) -> tuple[bool, int, int, bool]:
        by_header = {Says.OPENING: 0, Says.CLOSING: 2}.get(says(column.header), 1)
        ahead = sum(other.leads(column) for other in columns)
        return not column.filled.any(), ahead, by_header, by_header < 2 and column.has_days_only

    return sorted(columns, key=place)


def from_the_opening(columns: list[Moments], first: str | None, last: str | None) -> list[Moments]:
    """Leave out the times that only describe a case, such as the day of the export, a birthday or a month of arrival.

    The columns are in sequence. `first` and `last` are those that the user has named as the start and the end.
    """
    full = [column for column in columns if column.filled.mean() >= 1 - SELDOM]
    spans = {column: np.ptp(column.times[column.filled]) for column in full}
    openings = [column for column in full if column is not columns[-1] or says(column.header) == Says.OPENING]

    def describes(column: Moments) -> bool:
        kind = says(column.header)
        is_constant = column in full and spans[column] <= min(HOUR, max(spans.values()) / 100)
        if is_constant and kind == Says.NOTHING and len(column.times) >= _FEWEST_TO_BE_CONSTANT:
            return True
        if first:
            return any(other.column == first and column.leads(other) for other in columns)
        for opening in openings:
            if share(column.times < opening.times, column.filled) < 0.5 or says(opening.header) == Says.CLOSING:
                continue
            is_named = says(opening.header) == Says.OPENING and not words.is_start(opening.header)
            is_same = words.event_name(column.header) == words.event_name(opening.header)
            is_finer = not opening.has_days_only and not names_an_event(column.header)
            if column.has_days_only and (is_finer or is_named) and (kind != Says.OPENING or is_same):
                return True
            if np.nanmedian(opening.times - column.times) > max(365 * DAY, spans[opening]):
                return True
        return False

    return [column for column in columns if column.column in (first, last) or not describes(column)] or columns


def choose_steps(columns: list[Moments], update: Moments | None, facts: Evidence, last: str | None) -> Choice:
    """Tell the steps after the opening from deadlines and updates. `last` is the closing time, if the user names it."""
    reasons = {column.column: reason for column in columns if (reason := _why_planned(column, columns, facts))}
    reasons.pop(last or "", None)
    steps = [column for column in columns if column.column not in reasons]
    closing = next((column for column in steps if column.column == last), None) or _closing_time(steps, update, facts)
    if closing is None:
        return Choice([facts.opening, *steps], update, reasons)
    for column in steps:
        if column is not closing and (reason := _why_beyond(column, closing, facts, is_named=bool(last))):
            reasons[column.column] = reason
            if update is None and share(column.times == closing.times, closing.filled) > 0.1:
                update = column
    if facts.is_filled_while_open(closing) and not (last or ends_a_case(closing.header)):
        update, reasons[closing.column] = closing, "open cases have it too"
    return Choice([facts.opening, *(column for column in steps if column.column not in reasons)], update, reasons)


def _why_planned(column: Moments, columns: list[Moments], facts: Evidence) -> str | None:
    """Say why a column holds plans. One that looks so is spared if it is the best sign of a closing that there is."""

    def merit(rival: Moments) -> int:
        is_proven = facts.shows_open_cases(rival) and (facts.said_open.any() or not facts.is_fixed(rival))
        return 2 if says(rival.header) == Says.CLOSING else int(is_proven or rival.header.endswith("ed"))

    runs_ahead = facts.runs_ahead(column)
    if not runs_ahead and (not facts.is_fixed(column) or column.header.endswith("ed")):  # which says it happened
        return None
    rivals = [rival for rival in columns if not facts.runs_ahead(rival) and not facts.is_fixed(rival)]
    may_be_real = not column.filled.all() or any(map(merit, columns))
    is_vouched_for = merit(column) or (may_be_real and not runs_ahead)
    if (
        is_vouched_for
        and not facts.is_filled_while_open(column)
        and max(map(merit, rivals), default=-1) < merit(column)
    ):
        return None
    return "it runs past the moment of the export" if runs_ahead else "it lies a round span after the opening"


def _closing_time(steps: list[Moments], update: Moments | None, facts: Evidence) -> Moments | None:
    """Return the column that closes most cases or, failing that, the last update. Ask if the values leave two."""
    named = [column for column in steps if ends_a_case(column.header)]
    proven = [column for column in steps if facts.shows_open_cases(column)]
    if named and proven and named[-1] not in proven and _outlasts(named[-1], proven[-1], facts):
        return proven[-1] if facts.is_filled_while_open(named[-1]) else _only_one([proven[-1], named[-1]], facts)
    if named:
        return named[-1]
    if proven:  # a later time takes its place if the cases that wait for it could still be going on
        closing, *later = steps[steps.index(proven[0]) :]
        rivals = [closing]
        for column in later:
            waiting = closing.filled & ~column.filled
            is_english = words.opens_in_english(facts.opening.header)
            if column.excludes(closing) or not closing.leads(column) or facts.is_filled_while_open(column):
                continue
            if _outlasts(column, closing, facts):  # a deadline or an update, but those are known by name in English
                rivals += [column] * (is_english and share(closing.before(column), closing.filled) > 0.9)
            elif is_english or not waiting.any() or are_newest(waiting, facts.arrival):
                closing, rivals = column, [column]
            else:
                rivals.append(column)
        return _only_one(rivals, facts)
    pool = [column for column in steps if not facts.is_filled_while_open(column)]
    if not pool and not update and not facts.said_open.all():
        pool = steps
    if not pool or names_an_event(pool[-1].header):
        return None
    last = pool[-1]

    def is_rival(column: Moments) -> bool:
        """Among English headers, a deadline or an update would be known by its name, unless it ties or crosses."""
        is_in_order = share(column.times < last.times + DAY * last.dateless, column.filled & last.filled) > 0.9
        return not (column.excludes(last) or (is_in_order and words.opens_in_english(facts.opening.header)))

    return _only_one([*filter(is_rival, pool[:-1]), last], facts)


def _only_one(rivals: list[Moments], facts: Evidence) -> Moments:
    """Return the last of the columns that could each be the closing time, if they all give the same answers."""
    ended = [column.filled & ~facts.said_open for column in rivals]
    counts = [int((~rows).sum()) for rows in ended]
    lags = [(column.times - facts.arrival)[rows] / HOUR for column, rows in zip(rivals, ended, strict=True)]
    hours = [float(np.median(lag)) if len(lag) else 0.0 for lag in lags]
    if len(set(counts)) == 1 and all(np.array_equal(lag, lags[0]) for lag in lags):
        return rivals[-1]
    readings = [
        Reading(
            f"Cases close at {shown(column.column)}: {counted(count, 'case', 'is/are')} not closed, "
            f"and the others took a median of {median:,.1f} hours.",
            {"end_column": column.column},
        )
        for column, count, median in zip(rivals, counts, hours, strict=True)
    ]
    raise ambiguous("the values do not show which time closes a case.", readings)


def _outlasts(column: Moments, closing: Moments, facts: Evidence) -> bool:
    """Tell whether a column is filled on the rows that lack a closing time."""
    return column.is_filled_on(facts.lacking(closing))


def _why_beyond(column: Moments, closing: Moments, facts: Evidence, *, is_named: bool) -> str | None:
    """Say why a column is no step on the way to the closing time. A further step that every case takes is spared."""
    both, is_event = column.filled & closing.filled, names_an_event(column.header)
    outlasts = _outlasts(column, closing, facts) or facts.is_filled_while_open(column)
    is_later = share(closing.before(column), both) > (0.2 if is_event else SELDOM)
    may_be_update = (outlasts and not is_event) if column.has_days_only else (outlasts or not is_event)
    is_never_earlier = may_be_update and both.any() and share(column.before(closing), both) < 0.1
    if column.excludes(closing) or not (is_later or is_never_earlier):
        return None
    if outlasts:
        return "open cases have it too"
    if is_event and not is_named and share(column.filled, closing.filled) > 0.9:
        return None
    return f"it comes after {shown(closing.column)}"


def milestones_of(columns: list[Moments], work: tuple[str, str] | None) -> list[Milestone]:
    """Name each column's step. A start and an end of the same thing, or the two columns in `work`, make one step."""
    found: list[Milestone] = []
    ends: list[Moments] = []
    for column in columns:
        if end := next((other for other in columns if other not in ends and _are_pair(column, other, work)), None):
            ends.append(end)
            same = words.subject(column.header).lower() == words.subject(end.header).lower()
            found.append(Milestone((same and words.subject(column.header)) or WORK, column, end))
        elif (name := words.event_name(column.header)) and not name.startswith("Column "):
            found.append(Milestone(name, column))
        else:
            found.append(Milestone({columns[-1]: "Closed", columns[0]: "Opened"}.get(column, column.header), column))
    found = [step for step in found if step.start not in ends]
    names = distinct(step.name for step in found)
    return [Milestone(name, step.start, step.end) for name, step in zip(names, found, strict=True)]


def _are_pair(start: Moments, end: Moments, work: tuple[str, str] | None) -> bool:
    if work and (start.column in work or end.column in work):
        return (start.column, end.column) == work
    alike = words.subject(start.header).lower() == words.subject(end.header).lower()
    return start is not end and alike and words.is_start(start.header) and words.is_end(end.header)


def closing_steps(steps: list[Milestone], facts: Evidence, last: str | None) -> list[Milestone]:
    """Return the steps with which a case ends: open cases lack them, and another step seldom follows."""
    if named := [step for step in steps if step.last.column == last]:
        return named

    def is_closing(place: int) -> bool:
        column, later = steps[place].last, steps[place + 1 :]
        closers = [step.last for step in later if says(step.last.header) == Says.CLOSING]
        if ends_a_case(column.header) and not closers:
            return True
        if not ends_a_case(column.header) and (
            facts.is_filled_while_open(column) or not all(closer.filled.any() for closer in closers)
        ):
            return False
        further = [step.start.filled & ~step.start.before(column) for step in later]
        went_on = np.any([np.zeros_like(column.filled), *further], axis=0)
        stopped, times = ~went_on[column.filled], column.times[column.filled]
        are_over = not closers and stopped.sum() >= 2 * FEWEST_CASES and not are_newest(stopped, times)
        return share(went_on, column.filled) <= (0.5 if are_over or ends_a_case(column.header) else SELDOM)

    return [step for place, step in enumerate(steps) if (place or step.end) and is_closing(place)]


def reached(steps: list[Milestone], cases: int) -> Array:
    """Mark the cases that have finished any of the steps."""
    return np.asarray(np.any([np.zeros(cases, bool), *(step.last.filled for step in steps)], axis=0))
