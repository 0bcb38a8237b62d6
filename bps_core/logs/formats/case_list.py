"""From a table with a row for each case, and a column of times for each milestone, to a log."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from bps_core.base.clock import to_times, zone
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats import further, labels, list_statuses, list_times, milestones
from bps_core.logs.formats.columns import candidates
from bps_core.logs.formats.contents import codes, sample
from bps_core.logs.formats.durations import duration_headers, is_measure
from bps_core.logs.formats.evidence import FEWEST_CASES, SELDOM, Evidence, Moments, arrivals, share
from bps_core.logs.formats.further import with_cases_table
from bps_core.logs.formats.headers import VAGUE_CASE, named
from bps_core.logs.formats.milestones import Choice, Milestone, reached
from bps_core.logs.formats.open_cases import with_mark, with_status
from bps_core.logs.formats.people import case_worker, own_worker, with_single_people
from bps_core.logs.formats.table import TEXT, Notes, Table, as_text, distinct, matching
from bps_core.logs.formats.time_columns import TimeColumn, empty_closings, named_time, require_times, time_columns
from bps_core.logs.formats.times import read_times
from bps_core.logs.formats.vocabulary import Says, ends_a_case, event_name, is_id, is_person, mentions_time, says
from bps_core.logs.options import ReadOptions

_CODE = re.compile(r"(?!\d+[-/]\d\d?[-/]\d)[^ .]*\d[^ .]*")  # with a digit, but no date and no fraction
_LEAST_DISTINCT_IDS = 0.95
_FEWEST_TO_SHOW_AN_OUTCOME = 5
_MOST_WORDS_FOR_OPEN = 3


class CaseList(NamedTuple):
    log: pd.DataFrame
    table: Table  # with the roles that its columns got
    milestones: list[str]  # the columns of times that became events


def read_case_list(table: Table, options: ReadOptions, notes: Notes) -> CaseList:
    """Make an event of each milestone that a case has passed, and mark the cases that are open."""
    for role in ("activity", "enable", "lifecycle", "order"):
        if named(role, options):
            raise InputError(f"--{role}-column does not go with --shape cases, whose events are its columns of times.")
    created, first, last = (named_time(table, name, flag).name if name else None for flag, name in _time_flags(options))
    if first and first == last:
        raise InputError(f"--start-column and --end-column both name {shown(first)}. Name two columns, or one of them.")
    every = time_columns(table)
    table, columns, update = _timed(table, every, options, notes)
    columns = milestones.in_sequence(columns)
    opening, *later = columns if options.milestones else milestones.from_the_opening(columns, created or first, last)
    if created and created != opening.column:
        raise InputError(f"--created-column: {shown(created)} follows {shown(opening.column)}. Name the first time.")
    if first and first != opening.column and not (last or options.duration_column) and (created or options.milestones):
        raise InputError(f"--start-column: nothing ends the work that starts at {shown(first)}. Give --end-column too.")
    table, said_open = list_statuses.with_open_marks(table, arrivals(opening, later), later, options, notes)
    facts = Evidence(opening, [*later, *filter(None, [update])], said_open)
    choice = Choice(columns, update, {}) if options.milestones else milestones.choose_steps(later, update, facts, last)
    list_times.move_past_midnight(choice.steps, table, notes)
    facts = replace(facts, later=[*choice.steps[1:], *filter(None, [choice.update])])
    mistyped = list_times.mend_strays([opening, *facts.later], facts, table, notes)
    dated = [column for column in facts.later if column in choice.steps or column.has_days_only]
    list_times.place_dates([opening, *dated], table, notes)
    work = (first, last) if first and last else _work_after_a_queue(choice.steps, table, options)
    steps = milestones.milestones_of(choice.steps, work)
    table, steps = list_times.with_duration(table, steps, choice.update, facts, options, notes)
    closing = milestones.closing_steps(steps, facts, last)
    table, steps, is_open = _ended(table, steps, closing, choice, mistyped, facts, options, notes)
    _tell_of_steps(steps, every, choice.reasons, options, notes)
    table, people = _with_people(table, steps, options, notes)
    log = _events(table, steps, people, is_open, options, notes)
    ends = {"start": opening.column}
    if closing and closing[-1].last in choice.steps:
        ends["end"] = closing[-1].last.column
    return CaseList(log, replace(table, columns=table.columns | ends), [column.column for column in choice.steps])


def _time_flags(options: ReadOptions) -> list[tuple[str, str | None]]:
    return [(f"--{role}-column", named(role, options)) for role in ("created", "start", "end")]


def _work_after_a_queue(columns: list[Moments], table: Table, options: ReadOptions) -> tuple[str, str] | None:
    """Return the start and end of the work, if a case has a worker just when it has a time within its own two."""
    whole, *others = milestones.milestones_of(columns, None)
    if whole.end and not options.start_column and (worker := case_worker(table, [], options)):
        is_served = table.giving("resource", worker).filled("resource")
        for taken in (step.start for step in others if not step.end and step.start.leads(whole.end)):
            if min(share(is_served, taken.filled), share(~is_served, ~taken.filled)) > 1 - SELDOM:
                return taken.column, whole.end.column
    return None


def _timed(
    table: Table, found: list[TimeColumn], options: ReadOptions, notes: Notes
) -> tuple[Table, list[Moments], Moments | None]:
    """Return a row for each case, with its id. Also return the times that may be steps, and the last update."""
    flags = [*_time_flags(options), *(("--milestone", name) for name in options.milestones)]
    wanted = [named_time(table, name, flag) for flag, name in flags if name]
    if not (options.milestones or (options.start_column and (options.end_column or options.duration_column))):
        ignored = matching(options.ignore_attributes, table.further)
        usual = [column for column in found if column.says not in (Says.PLAN, Says.UPDATE)]
        wanted = [*(column for column in usual if column.name not in ignored), *wanted]
        wanted += [] if any(ends_a_case(column.header) for column in wanted) else empty_closings(table)[:1]
    steps = {f"time + {column.name}": column for column in wanted}
    if not any(sample(column.cells) for column in wanted):
        require_times(table)
        raise InputError(f"no column of times among {some(table.all, 20)} is a step. Name each with --milestone.")
    updates = [column for column in found if column.says == Says.UPDATE and f"time + {column.name}" not in steps]
    updates.sort(key=lambda column: len(event_name(column.header).split()))
    columns = steps | {f"time + {column.name}": column for column in updates[:1]}
    for role, column in columns.items():
        table = column.given(table, role)
    times = read_times(table, list(columns), options, notes)
    if (timeless := np.all([np.isnat(times.utc[role]) for role in steps], axis=0)).all():
        raise InputError("no row has a time. Name the columns of times with --milestone.")
    if timeless.any():
        notes.warn(f"Skipped, with no time: {table.where(timeless)}.")
    table, times = table.only(~timeless), times.only(~timeless)
    same_times = pd.DataFrame({role: times.utc[role] for role in steps}).groupby(list(steps), dropna=False).ngroup()
    table, repeats = _with_ids(table, same_times, not all(column.has_days_only for column in wanted), options, notes)
    table = with_status(with_cases_table(table.only(~repeats), options, notes), options)
    further.check_names([*table.further, *table.used], options, notes)
    times, moments = times.only(~repeats), []
    for role, column in columns.items():
        instants = (times.utc[role] - np.datetime64(0, "us")) / np.timedelta64(1, "s")
        dateless = times.clockless[role] | (times.midnight[role] | np.isnan(instants)).all()  # a date as its midnight
        moments.append(Moments(column.name, column.header, instants, dateless))
    return table, moments[: len(steps)], moments[-1] if updates else None


def _with_ids(
    table: Table, same_times: pd.Series, is_timed: bool, options: ReadOptions, notes: Notes
) -> tuple[Table, Array]:
    """Give each row an id, and mark those that repeat an id and its times. With other times, a row is a case."""
    if not (header := _id_header(table, same_times, options)):
        notes.tell("No column has the cases' ids, so they go by their rows. If one has, give --case-column.")
        if is_timed and (alike := same_times.duplicated().to_numpy()).sum() >= FEWEST_CASES:
            notes.warn(f"With the times of an earlier row, but no id to show one case: {table.where(alike)}.")
        numbers = as_text(list(map(str, table.places)))
        return replace(table, cells=table.cells | {"case": numbers}), np.zeros(len(table), bool)
    ids = pd.Series(table.text(header), dtype="str")
    repeats = pd.concat([ids, same_times], axis=1).duplicated().to_numpy() & np.asarray(ids != "")
    repeats &= options.duplicates != "keep"
    if repeats.any():
        notes.warn(
            f"Skipped, with the id and times of an earlier row: {table.where(repeats)}. "
            "If each is a case, give --duplicates keep."
        )
    if (others := np.asarray(ids.duplicated() | (ids == "")) & ~repeats).any():
        notes.warn(
            f"Without an id of its own in {shown(header)}, and so named by its row: {table.where(others)}. "
            "If cases have several rows, give --shape events."
        )
        ids = ids.mask(others, ids + " (row " + pd.Series(table.places).astype("str") + ")")
    return table.giving("case", header, cells=as_text(pa.array(ids, TEXT))), repeats


def _id_header(table: Table, same_times: pd.Series, options: ReadOptions) -> str | None:
    """Return a column that has a value for each case, and the same on the rows that repeat a case's times."""
    if options.case_column is not None:
        return table.header(options.case_column, "--case-column") if options.case_column else None

    def is_code(header: str) -> bool:
        return not mentions_time(header) and all(map(_CODE.fullmatch, sample(table.text(header))))

    def tells_cases_apart(header: str) -> bool:
        ids = codes(table.text(header))
        pairs = len(pd.unique(ids * len(table) + same_times.to_numpy()))
        return ids.max() + 1 >= _LEAST_DISTINCT_IDS * pairs and bool(sample(table.text(header)))

    usual = candidates(table, "case")
    unnamed = table.further if same_times.duplicated().any() else matching(table.headers[:1], table.further)
    likely = dict.fromkeys([*usual, *filter(is_id, table.further), *filter(is_code, unnamed)])
    found = [header for header in likely if not is_person(header) and tells_cases_apart(header)]
    sure = [header for header in usual if loose_key(header) not in VAGUE_CASE]
    if (cases := same_times.nunique()) <= len(table) - FEWEST_CASES:  # a column may then number the rows instead
        found.sort(key=lambda header: header not in sure and len(table.text(header).unique()) != cases)
    return next(iter([*found, *sure]), None)


def _ended(
    table: Table,
    steps: list[Milestone],
    closing: list[Milestone],
    choice: Choice,
    mistyped: Array,
    facts: Evidence,
    options: ReadOptions,
    notes: Notes,
) -> tuple[Table, list[Milestone], Array]:
    """Mark the open cases and take their closing times away. Give an end to each other case that lacks one."""
    update, is_open = choice.update, facts.said_open
    if not list_statuses.is_told(options):
        ends = [step.last for step in closing] or filter(None, [update])
        finish = np.fmax.reduce([np.full(len(table), np.nan), *(column.times for column in ends)])
        closed = reached(closing, len(table)) | mistyped if closing else None
        table, is_open = list_statuses.open_rows(table, closed, finish, facts, options, notes)
    for step in closing:
        step.last.times[is_open] = np.nan
    said_closed = [step for step in steps if says(step.last.header) == Says.CLOSING and not step.end]
    lacking = ~is_open & ~reached([*closing, *said_closed], len(table))
    if update and (dated := lacking & update.filled).any():
        steps, lacking = list_times.ended_at_last_update(steps, closing, dated, update, table, notes), lacking & ~dated
    elif not closing and not steps[1:] and (refuted := [*choice.reasons, *duration_headers(table, of_cases=True)]):
        flag = "--end-column" if choice.reasons else "--duration-column"
        if lacking.any() or "status" not in table.cells:
            raise InputError(
                f"no column tells when cases ended. {shown(refuted[0])} does not, since "
                f"{choice.reasons.get(refuted[0], 'it is booked effort')}. Export the closing time, or give {flag}."
            )
    if lacking.any():
        notes.warn(
            f"Ended without a closing time, and taken to end at their last step: {table.where(lacking)}."
            + list_statuses.naming_statuses(table, lacking)
        )
    return table, steps, is_open


def _tell_of_steps(
    steps: list[Milestone], every: list[TimeColumn], reasons: dict[str, str], options: ReadOptions, notes: Notes
) -> None:
    spans = [
        shown(step.name) + (f" from {shown(step.start.column)} to {shown(step.end.column)}" if step.end else "")
        for step in steps
    ]
    notes.tell(f"A case's steps are {', '.join(spans)}.")
    if not any(step.end for step in steps):
        notes.tell("A milestone takes no time, so the log cannot tell work from waiting.")
    used = {part.column for step in steps for part in (step.start, step.last)}
    if unused := {column.name: column.says for column in every if column.name not in used}:
        is_expected = options.milestones or set(unused.values()) <= {Says.PLAN, Says.UPDATE}
        spelt = (shown(name) + (f" (as {reasons[name]})" if name in reasons else "") for name in unused)
        (notes.tell if is_expected else notes.warn)(
            f"Times that are not used as milestones: {', '.join(spelt)}. To choose, name each with --milestone."
        )


def _with_people(table: Table, steps: list[Milestone], options: ReadOptions, notes: Notes) -> tuple[Table, pd.Series]:
    """Return who did each step of each case, step after step. Nobody does a case's arrival."""
    own = [None if options.resource_column is not None else own_worker(table, step.name) for step in steps]
    usual = case_worker(table, own, options)
    headers = [header or usual for header in own]
    if steps[1:] and not steps[0].end:
        headers[0] = None
    if not (workers := list(dict.fromkeys(filter(None, headers)))):
        return table, pd.Series(pa.nulls(len(table) * len(steps), TEXT), dtype="str")
    cells = pa.concat_arrays([table.text(header) if header else as_text([""] * len(table)) for header in headers])
    main = usual if usual in workers else workers[0]
    stacked = Table([], {}, np.tile(table.places, len(steps)), columns={"resource": main}, cells={"resource": cells})
    if workers[1:]:
        pairs = (f"{shown(step.name)} by {shown(by)}" for step, by in zip(steps, headers, strict=True) if by)
        notes.tell(f"Who does what: {', '.join(pairs)}. For one column, give --resource-column.")
    table = replace(table.giving("resource", main), used=table.used.union(workers))
    return table, labels.resources(with_single_people(stacked, options, notes), notes)


def _events(
    table: Table, steps: list[Milestone], people: pd.Series, is_open: Array, options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    """Return the events case after case. Only the last work of an open case can be in progress."""
    start, end = np.array([step.start.times for step in steps]), np.array([step.last.times for step in steps])
    start = np.where(np.isnan(start), end, start)
    if (backwards := np.logical_or.reduce(end < start)).any():
        notes.warn(f"With work that ends before it starts, and so takes no time: {table.where(backwards)}.")
    running = np.isnan(end) & is_open & (start == np.fmax.reduce(start))
    end = np.where(running, np.nan, np.fmax(start, end))
    case, step = np.nonzero(~np.isnan(start.T))
    order = np.lexsort((start[step, case], case))
    case, step = case[order], step[order]
    columns = {
        "case_id": labels.case_ids(table, notes).array.take(case),
        "activity": pd.array(distinct(milestone.name for milestone in steps), "str").take(step),
        "resource": people.array.take(step * len(table) + case),
    }
    times = {"enable_time": np.full(len(case), np.nan), "start_time": start[step, case], "end_time": end[step, case]}
    columns |= {name: to_times(instants, zone(options.timezone or "UTC").key) for name, instants in times.items()}
    columns |= {name: values.array.take(case) for name, values in _known_early(table, is_open, options, notes).items()}
    return with_mark(pd.DataFrame(columns), is_open[case], notes)


def _known_early(table: Table, is_open: Array, options: ReadOptions, notes: Notes) -> dict[str, pd.Series]:
    """Return the attributes, but not those that tell how a case ended, which a model must not know at its arrival."""
    attributes = further.attributes(table, options)
    can_tell = min(is_open.sum(), (~is_open).sum()) >= _FEWEST_TO_SHOW_AN_OUTCOME

    def is_outcome(name: str) -> bool:
        if is_measure(name) or not can_tell:
            return is_measure(name)
        of_open, of_ended = attributes[name][is_open], attributes[name][~is_open]
        if of_open.isna().all():
            return bool(of_ended.notna().mean() > 0.5)
        return of_open.nunique() <= _MOST_WORDS_FOR_OPEN and not of_ended.isin(of_open.unique()).any()

    wanted = matching(options.attributes, attributes)
    if outcomes := [name for name in attributes if name not in wanted and is_outcome(name)]:
        notes.tell(f"Left out, as known only afterwards: {some(outcomes, 12)}. To use one, give --attribute.")
    return {name: values for name, values in attributes.items() if name not in outcomes}
