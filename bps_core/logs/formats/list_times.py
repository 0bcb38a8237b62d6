"""Mends the times of a list of cases, and finds a duration or an update to stand in for a missing closing time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY, HOUR
from bps_core.base.compiled import Array
from bps_core.base.errors import Reading, shown
from bps_core.logs.formats.durations import duration_headers, has_unit, is_cycle_time, is_effort, read_durations
from bps_core.logs.formats.evidence import CaseTimes, Evidence, share
from bps_core.logs.formats.list_statuses import status_remedy
from bps_core.logs.formats.milestones import CLOSED, WORK, Milestone, reached
from bps_core.logs.formats.strays import without_strays
from bps_core.logs.formats.table import Table, mapped
from bps_core.logs.formats.vocabulary import Says, is_start, says, says_open, subject
from bps_core.logs.options import ambiguous

_MOST_OUT_OF_ORDER = 2 * HOUR  # a time of day that is further behind the one before is on the next day
_SELDOM_EARLY = 0.2


def move_past_midnight(columns: list[CaseTimes], table: Table) -> None:
    """Move to the next day, in place, the times of day that seem to precede an earlier step with the same date."""
    latest, days = columns[0].times, [column.name.partition(" + ")[0] for column in columns]
    for place, column in enumerate(columns[1:], 1):
        overnight = (column.times < latest - _MOST_OUT_OF_ORDER) & (days[place] in days[:place])
        table.report(overnight, f"{shown(column.header)} is read as on the next day")
        column.times[overnight] += DAY
        latest = np.fmax(latest, column.times)


def mend_strays(evidence: Evidence, table: Table) -> Array:
    """Mend, in place, the times that lie outside the export or before their opening. Mark the cases that lose one."""
    opening, columns, lost = evidence.opening, [evidence.opening, *evidence.later], np.zeros(len(table), bool)
    for column in evidence.later:
        column.times[evidence.said_open & (column.times > evidence.limit)] = np.nan  # a plan
    mended = without_strays({column.name: column.times for column in columns}, table, evidence.limit)
    for column, times in zip(columns, mended, strict=True):
        lost |= column.filled & np.isnan(times)
        column.times[:] = times
        if (early := column.before(opening)).sum() <= max(_SELDOM_EARLY * column.filled.sum(), 1):
            finding = f"{shown(column.name)} is before {shown(opening.name)}, and is taken to be at that time"
            table.report(early, finding, "If that is a mistake, correct it.")
            column.times[early] = opening.times[early]
    return lost


def place_dates(columns: list[CaseTimes], table: Table) -> None:
    """Move, in place, each date to the middle of what the other steps leave of its day, since midnight is too early.

    If a case's opening is only a date too, the two errors cancel, and the date only follows the steps before it.
    """
    opening, latest = columns[0], columns[0].times
    timed = np.array([np.where(column.is_date, np.nan, column.times) for column in columns])
    for place, column in enumerate(columns[1:], 1):
        day = column.times.copy()
        low = np.fmax(day, np.fmax.reduce(timed[:place]))
        high = np.fmin(day + DAY, np.fmin.reduce(np.where(timed[place:] >= low, timed[place:], np.nan)))
        rows = column.is_date & ~opening.is_date & opening.filled & (low < day + DAY)
        column.times[rows] = np.round((low + high) / 2)[rows]
        finding = f"{shown(column.name)} has no time of day, so the middle of what is left of that day is taken"
        table.report(rows, finding, "That is too late if most cases take under a day. Export the time too.")
        np.copyto(column.times, latest, where=column.is_date & (column.times < latest) & (latest < day + DAY))
        latest = np.fmax(latest, column.times)


def with_duration(
    table: Table, steps: list[Milestone], first: str | None, update: CaseTimes | None, evidence: Evidence
) -> tuple[Table, list[Milestone]]:
    """End a step that starts, or else the whole case, after a duration that is elapsed time and not booked effort."""
    if not (header := _duration_header(table, steps)):
        return table, steps
    starts = (step for step in steps if (step.start.name == first if first else is_start(step.start.header)))
    begun = next((step for step in starts if not step.end), steps[0])
    start, is_work, said_open = begun.start, is_start(begun.start.header), evidence.said_open
    if not table.options.duration_column and is_effort(header) and not is_work:
        remedy = f"If it is elapsed time, give --duration-column {shown(header)}."
        table.notes.tell(f"{shown(header)} is booked effort. {remedy}")
        return table, steps
    given = table.with_role("duration", header)
    seconds = read_durations(given)
    end = CaseTimes(header, header, start.times + seconds, np.zeros(len(table), bool))
    if not table.options.duration_column:
        ages, last = evidence.last_arrival - start.times, steps[-1].last
        is_effort_so_far = share(seconds > 0, said_open) > 0.5 > share(seconds > ages / 2, said_open)
        adds_nothing = share(end.times < last.times + seconds / 10, end.filled & last.filled) > 0.5
        if (is_effort_so_far and not is_work) or (steps[1:] and adds_nothing):
            return table, steps
        if update and not is_work and not is_cycle_time(header):
            _require_agreement(start, end, update, end.filled & update.filled & ~said_open)
    end.times[said_open] = np.nan
    table.notes.tell(f"The end is {shown(header)} after {shown(start.name)}. If not, give --duration-column ''.")
    if not is_work and (steps[1:] or says(start.header) == Says.OPENING):
        return given, [*steps, Milestone(CLOSED, end)]
    return given, [Milestone(subject(start.header) or WORK, start, end) if step is begun else step for step in steps]


def _duration_header(table: Table, steps: list[Milestone]) -> str | None:
    if (named := table.named("duration")) is not None:
        return named
    has_closing = any(says(step.last.header) == Says.CLOSING for step in steps)
    if has_closing or table.options.end_column or table.options.milestones[1:]:
        return None
    found = duration_headers(table, of_cases=True)
    return next((header for header in found if not steps[1:] or has_unit(table, header)), None)


def _require_agreement(start: CaseTimes, end: CaseTimes, update: CaseTimes, rows: Array) -> None:
    """Ask the user what a duration is, if cases are last updated over twice as long after their start."""
    if not rows.any():
        return
    short, long = (np.median((column.times - start.times)[rows]) / HOUR for column in (end, update))
    elapsed = Reading(f"Cases take {shown(end.name)}: a median of {short:,.1f} hours.", {"duration_column": end.name})
    effort = Reading(f"Cases end at {shown(update.name)}: a median of {long:,.1f} hours.", {"duration_column": ""})
    if long > 2 * short:
        raise ambiguous(f"{shown(end.name)} may be elapsed time, or booked effort.", [elapsed, effort])


def ended_at_last_update(
    steps: list[Milestone], closing: list[Milestone], rows: Array, update: CaseTimes, table: Table
) -> list[Milestone]:
    """Close the cases in `rows` at their last update. A status that never has a closing time is a step of its own."""
    finding = f"Closed without a closing time, and taken to end at their last update, {shown(update.name)}"
    caveat = f"A later edit makes such a case seem longer. {status_remedy(table, rows)}"
    table.notes.count(finding, rows, "case", caveat, warn=True)
    latest = np.fmax.reduce([update.times, *(column.times for step in steps for column in (step.start, step.last))])
    usual = max(closing, key=lambda step: step.last.filled.sum(), default=None)
    names = np.full(len(table), usual.name if usual else CLOSED, object)
    if usual and not usual.end and table.has("status"):
        status = pd.Series(table.cells["status"], dtype="str")
        is_ending = mapped(table.cells["status"], lambda word: len(word) > 2 and not says_open("", word))
        names = np.where(is_ending & ~status.isin(status[reached(closing, len(table))].unique()), status, names)
    by_name = {step.name: step for step in steps}
    for name in pd.unique(names[rows]):
        step = by_name.setdefault(name, Milestone(name, replace(update, times=np.full(len(table), np.nan))))
        np.copyto(step.last.times, latest, where=rows & (names == name))
    return list(by_name.values())
