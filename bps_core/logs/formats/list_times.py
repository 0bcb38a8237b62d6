"""What is mended in the times of a list of cases, and what stands in for a closing time that it lacks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY, HOUR
from bps_core.base.compiled import Array
from bps_core.base.errors import Reading, counted, shown
from bps_core.logs.formats.contents import rows_where
from bps_core.logs.formats.durations import duration_headers, durations, is_clear, is_effort, is_of_a_case
from bps_core.logs.formats.evidence import Evidence, Moments, share
from bps_core.logs.formats.list_statuses import naming_statuses
from bps_core.logs.formats.milestones import WORK, Milestone, reached
from bps_core.logs.formats.strays import without_strays
from bps_core.logs.formats.table import Notes, Table
from bps_core.logs.formats.time_columns import named_time
from bps_core.logs.formats.vocabulary import Says, is_start, says, says_open, subject
from bps_core.logs.options import ReadOptions, ambiguous

CLOSED = "Closed"  # the name of a last step that has no column of times

_MOST_OUT_OF_ORDER = 2 * HOUR  # a time of day that is further behind the one before is on the next day
_SELDOM_EARLY = 0.2


def move_past_midnight(columns: list[Moments], table: Table, notes: Notes) -> None:
    """Move, in place, the times of day that only seem to precede an earlier step, beside a shared date."""
    latest, days = columns[0].times.copy(), [column.column.partition(" + ")[0] for column in columns]
    for place, column in enumerate(columns[1:], 1):
        times = column.times
        if days[place] in days[:place] and (overnight := times < latest - _MOST_OUT_OF_ORDER).any():
            notes.warn(f"{shown(column.header)} is read as on the next day: {table.where(overnight)}.")
            times[overnight] += DAY
        latest = np.fmax(latest, times)


def mend_strays(columns: list[Moments], facts: Evidence, table: Table, notes: Notes) -> Array:
    """Mend, in place, the times that lie outside the export or before their opening. Mark the cases that lose one."""
    opening, lost = columns[0], np.zeros(len(table), bool)
    for column in columns[1:]:
        column.times[facts.said_open & (column.times > facts.limit)] = np.nan  # a plan
    mended = without_strays({column.column: column.times for column in columns}, table, notes, facts.limit)
    for column, times in zip(columns, mended, strict=True):
        lost |= column.filled & np.isnan(times)
        column.times[:] = times
        if 0 < (early := column.before(opening)).sum() <= max(_SELDOM_EARLY * column.filled.sum(), 1):
            notes.warn(
                f"{shown(column.column)} is before {shown(opening.column)}, and is taken to be at that time: "
                f"{table.where(early)}. If that is a mistake, correct it."
            )
            column.times[early] = opening.times[early]
    return lost


def place_dates(columns: list[Moments], table: Table, notes: Notes) -> None:
    """Move, in place, each date to the middle of what the other steps leave of its day, since midnight is too early.

    If a case's opening is only a date too, the two errors cancel, and the date only follows the steps before it.
    """
    opening, latest = columns[0], columns[0].times
    timed = np.array([np.where(column.dateless, np.nan, column.times) for column in columns])
    for place, column in enumerate(columns[1:], 1):
        day, rows = column.times.copy(), column.dateless & column.filled & ~opening.dateless & opening.filled
        low = np.fmax(day, np.fmax.reduce(timed[:place]))
        high = np.fmin(day + DAY, np.fmin.reduce(np.where(timed[place:] >= low, timed[place:], np.nan)))
        if (rows := rows & (low < day + DAY)).any():
            column.times[rows] = np.round((low + high) / 2)[rows]
            notes.warn(
                f"{shown(column.column)} has no time of day, so the middle of what is left of that day is taken: "
                f"{table.where(rows)}. That is too late if most cases take under a day. Export the time too."
            )
        np.copyto(column.times, latest, where=column.dateless & (column.times < latest) & (latest < day + DAY))
        latest = np.fmax(latest, column.times)


def with_duration(
    table: Table, steps: list[Milestone], update: Moments | None, facts: Evidence, options: ReadOptions, notes: Notes
) -> tuple[Table, list[Milestone]]:
    """End a step that starts, or else the whole case, after a duration that is elapsed time and not booked effort."""
    first = named_time(table, options.start_column, "--start-column").name if options.start_column else None
    starts = (step for step in steps if (step.start.column == first if first else is_start(step.start.header)))
    begun = next((step for step in starts if not step.end), steps[0])
    if not (header := _duration_header(table, steps, options)):
        return table, steps
    is_work = is_start(begun.start.header)
    if not options.duration_column and is_effort(header) and not is_work:
        notes.tell(f"{shown(header)} is booked effort. If it is elapsed time, give --duration-column {shown(header)}.")
        return table, steps
    given = table.giving("duration", header)
    lengths = durations(given, options) / np.timedelta64(1, "s")
    end = Moments(header, header, begun.start.times + lengths, np.zeros(len(table), bool))
    if not options.duration_column:
        ages, last = facts.last_arrival - begun.start.times, steps[-1].last
        is_effort_so_far = share(lengths > 0, facts.said_open) > 0.5 > share(lengths > ages / 2, facts.said_open)
        adds_nothing = share(end.times < last.times + lengths / 10, end.filled & last.filled) > 0.5
        if (is_effort_so_far and not is_work) or (steps[1:] and adds_nothing):
            return table, steps
        if update and not is_work and not is_of_a_case(header):
            _require_agreement(end, update, begun.start, end.filled & ~facts.said_open)
    end.times[facts.said_open] = np.nan
    notes.tell(f"The end is {shown(header)} after {shown(begun.start.column)}. If not, give --duration-column ''.")
    if not is_work and (steps[1:] or says(begun.start.header) == Says.OPENING):
        return given, [*steps, Milestone(CLOSED, end)]
    work = Milestone(subject(begun.start.header) or WORK, begun.start, end)
    return given, [work if step is begun else step for step in steps]


def _duration_header(table: Table, steps: list[Milestone], options: ReadOptions) -> str | None:
    if options.duration_column is not None:
        return table.header(options.duration_column, "--duration-column") if options.duration_column else None
    if options.end_column or options.milestones[1:] or any(says(step.last.header) == Says.CLOSING for step in steps):
        return None
    found = duration_headers(table, of_cases=True)
    return next((header for header in found if not steps[1:] or is_clear(table, header, options)), None)


def _require_agreement(end: Moments, update: Moments, start: Moments, ended: Array) -> None:
    if not (ended := ended & update.filled).any():
        return
    by_duration, by_update = (np.median((column.times - start.times)[ended]) / HOUR for column in (end, update))
    if by_update > 2 * by_duration:
        readings = [
            Reading(
                f"Cases take {shown(end.column)}: a median of {by_duration:,.1f} hours.",
                {"duration_column": end.column},
            ),
            Reading(
                f"Cases end at {shown(update.column)}: a median of {by_update:,.1f} hours.", {"duration_column": ""}
            ),
        ]
        raise ambiguous(f"{shown(end.column)} may be elapsed time, or booked effort.", readings)


def ended_at_last_update(
    steps: list[Milestone], closing: list[Milestone], rows: Array, update: Moments, table: Table, notes: Notes
) -> list[Milestone]:
    """Close the cases in `rows` at their last update. A status that never has a closing time is a step of its own."""
    notes.warn(
        f"Closed without a closing time, and taken to end at their last update, {shown(update.column)}: "
        f"{counted(int(rows.sum()), 'case')}. A later edit makes such a case seem longer."
        + naming_statuses(table, rows)
    )
    latest = np.fmax.reduce([update.times, *(part.times for step in steps for part in (step.start, step.last))])
    usual = max(closing, key=lambda step: step.last.filled.sum(), default=None)
    names = np.full(len(table), usual.name if usual else CLOSED, object)
    if usual and not usual.end and "status" in table.cells:
        status = pd.Series(table.cells["status"], dtype="str")
        are_words = rows_where(table.cells["status"], lambda word: len(word) > 2 and not says_open("", word))
        names = np.where(are_words & ~status.isin(status[reached(closing, len(table))].unique()), status, names)
    by_name = {step.name: step for step in steps}
    for name in pd.unique(names[rows]):
        step = by_name.setdefault(name, Milestone(name, replace(update, times=np.full(len(table), np.nan))))
        np.copyto(step.last.times, latest, where=rows & (names == name))
    return list(by_name.values())
