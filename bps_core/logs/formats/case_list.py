"""Turns a list of cases, which has a row for each case and a column of times for each milestone, into a log."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from bps_core.base.clock import to_times
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats import attributes, labels, list_statuses, list_times, milestones
from bps_core.logs.formats.columns import candidates
from bps_core.logs.formats.contents import sample
from bps_core.logs.formats.durations import duration_headers, is_measure
from bps_core.logs.formats.evidence import FEWEST_CASES, SELDOM, CaseTimes, Evidence, share
from bps_core.logs.formats.headers import VAGUE_CASE
from bps_core.logs.formats.milestones import Milestone, reached
from bps_core.logs.formats.open_cases import with_open_column, with_status
from bps_core.logs.formats.people import case_worker, step_worker, with_single_people
from bps_core.logs.formats.table import TEXT, Table, as_text, codes, distinct, is_filled, matching
from bps_core.logs.formats.time_columns import TimeColumn, empty_closings, named_time, require_times, time_columns
from bps_core.logs.formats.times import read_times
from bps_core.logs.formats.vocabulary import Says, ends_a_case, event_name, is_id, is_person, mentions_time, says

_CODE = re.compile(r"(?!\d+[-/]\d\d?[-/]\d)[^ .]*\d[^ .]*")  # with a digit, but no date and no fraction
_LEAST_DISTINCT_IDS = 0.95
_FEWEST_TO_SHOW_AN_OUTCOME = 5
_MOST_WORDS_FOR_OPEN = 3


def read_case_list(table: Table) -> tuple[pd.DataFrame, Table, list[str]]:
    """Make an event of each milestone that a case has passed, and mark the cases that are open.

    Return the log, the table with the roles that its columns got, and the columns of times that became events.
    """
    options, all_times = table.options, time_columns(table)
    for role in filter(options.column, ("activity", "enable", "lifecycle", "order")):
        raise InputError(f"--{role}-column does not go with --shape cases, whose events are its columns of times.")
    flags = {f"--{role}-column": options.column(role) for role in ("created", "start", "end")}
    named = [named_time(table, name, flag) if name else None for flag, name in flags.items()]
    created, first, last = (column.name if column else None for column in named)
    if first and first == last:
        raise InputError(f"--start-column and --end-column both name {shown(first)}. Name two columns, or one of them.")
    table, columns, update = _read_columns(table, all_times, list(filter(None, named)))
    opening, *later = columns if options.milestones else milestones.from_the_opening(columns, created or first, last)
    if created and created != opening.name:
        raise InputError(f"--created-column: {shown(created)} follows {shown(opening.name)}. Name the first time.")
    if first and first != opening.name and not (last or options.duration_column) and (created or options.milestones):
        raise InputError(f"--start-column: nothing ends the work that starts at {shown(first)}. Give --end-column too.")

    # Tell the steps from deadlines and updates, and mend their times.
    evidence = Evidence(opening, later, np.zeros(len(table), bool))
    table, said_open = list_statuses.said_to_be_open(table, evidence.arrival, later)
    evidence = Evidence(opening, [*later, *filter(None, [update])], said_open)
    reasons, update = ({}, update) if options.milestones else milestones.reject_non_steps(later, update, evidence, last)
    columns = [opening, *(column for column in later if column.name not in reasons)]
    list_times.move_past_midnight(columns, table)
    evidence = replace(evidence, later=[*columns[1:], *filter(None, [update])])
    lost_a_time = list_times.mend_strays(evidence, table)
    list_times.place_dates([*columns, update] if update and update.has_days_only else columns, table)
    steps = milestones.milestones_of(columns, (first, last) if first and last else _work_after_a_queue(columns, table))
    table, steps = list_times.with_duration(table, steps, first, update, evidence)

    # Tell the open cases from the ended ones.
    closing, is_open = milestones.closing_steps(steps, evidence, last), said_open
    if not list_statuses.user_names_open_cases(table):
        ends = [step.last for step in closing] or filter(None, [update])
        finish = np.fmax.reduce([np.full(len(table), np.nan), *(column.times for column in ends)])
        closed = reached(closing, len(table)) | lost_a_time if closing else None
        table, is_open = list_statuses.open_rows(table, closed, finish, evidence)
    steps = _with_ends(table, steps, closing, is_open, update, reasons)

    _note_steps(table, steps, all_times, reasons)
    table, people = _with_people(table, steps)
    end = {"end": closing[-1].last.name} if closing and closing[-1].last in columns else {}
    log = _events(table, steps, people, is_open)
    return log, replace(table, roles=table.roles | {"start": opening.name} | end), [column.name for column in columns]


def _read_columns(
    table: Table, found: list[TimeColumn], named: list[TimeColumn]
) -> tuple[Table, list[CaseTimes], CaseTimes | None]:
    """Return a row for each case with its id, the times that may be steps in their sequence, and the last update."""
    options = table.options
    wanted = [*named, *(named_time(table, name, "--milestone") for name in options.milestones)]
    if not (options.milestones or (options.start_column and (options.end_column or options.duration_column))):
        ignored = matching(options.ignore_attributes, table.free)
        wanted[:0] = [time for time in found if time.says not in (Says.PLAN, Says.UPDATE) and time.name not in ignored]
        wanted += [] if any(ends_a_case(column.header) for column in wanted) else empty_closings(table)[:1]
    if not any(sample(column.cells) for column in wanted):
        require_times(table)
        raise InputError(f"no column of times among {some(table.columns, 20)} is a step. Name each with --milestone.")
    steps = {f"time + {column.name}": column for column in wanted}  # each is read under a role of its own
    updates = [column for column in found if column.says == Says.UPDATE and f"time + {column.name}" not in steps]
    updates.sort(key=lambda column: len(event_name(column.header).split()))
    columns = steps | {f"time + {column.name}": column for column in updates[:1]}
    for role, column in columns.items():
        table = table.with_role(role, *column.headers, cells=column.cells)
    table = read_times(table, *columns)
    if (timeless := np.all([np.isnan(table.times[role]) for role in steps], axis=0)).all():
        raise InputError("no row has a time. Name the columns of times with --milestone.")
    table = table.skip(timeless, "Skipped, with no time")
    same_times = pd.DataFrame({role: table.times[role] for role in steps}).groupby(list(steps), dropna=False).ngroup()
    table = _with_ids(table, same_times, has_clocks=not all(column.has_days_only for column in wanted))
    table = with_status(attributes.with_cases_table(table))
    attributes.check_attribute_names(table, [*table.free, *table.used])
    read = []
    for role, column in columns.items():
        are_midnights = (table.is_midnight[role] | np.isnan(table.times[role])).all()  # so they stand for dates
        read.append(CaseTimes(column.name, column.header, table.times[role], table.is_date[role] | are_midnights))
    return table, milestones.in_sequence(read[: len(steps)]), read[-1] if updates else None


def _with_ids(table: Table, same_times: pd.Series, *, has_clocks: bool) -> Table:
    """Give each row an id, and skip those that repeat an id and its times. `same_times` numbers the distinct times."""
    if not (header := _id_header(table, same_times)):
        table.notes.tell("No column has the cases' ids, so they go by their rows. If one has, give --case-column.")
        if has_clocks and (alike := same_times.duplicated().to_numpy()).sum() >= FEWEST_CASES:
            table.report(alike, "With the times of an earlier row, but no id to show one case")
        return table.with_cells(case=as_text(list(map(str, table.row_numbers))))
    ids = pd.Series(table.text(header), dtype="str")
    repeats = np.asarray(pd.concat([ids, same_times], axis=1).duplicated() & (ids != ""))
    repeats = repeats & (table.options.duplicates != "keep")
    finding = "Skipped, with the id and times of an earlier row"
    table.report(repeats, finding, "If each is a case, give --duplicates keep.")
    if (others := np.asarray(ids.duplicated() | (ids == "")) & ~repeats).any():
        finding = f"Without an id of its own in {shown(header)}, and so named by its row"
        table.report(others, finding, "If cases have several rows, give --shape events.")
        ids = ids.mask(others, ids + " (row " + pd.Series(table.row_numbers).astype("str") + ")")
    return table.with_role("case", header, cells=as_text(pa.array(ids, TEXT))).keep(~repeats)


def _id_header(table: Table, same_times: pd.Series) -> str | None:
    """Find a column that has a value for each case, and the same on the rows that repeat a case's times."""
    if (named := table.named("case")) is not None:
        return named

    def is_code(header: str) -> bool:
        return not mentions_time(header) and all(map(_CODE.fullmatch, sample(table.text(header))))

    def tells_cases_apart(header: str) -> bool:
        ids = codes(table.text(header))
        pairs = len(pd.unique(ids * len(table) + same_times.to_numpy()))
        return ids.max() + 1 >= _LEAST_DISTINCT_IDS * pairs and bool(sample(table.text(header)))

    usual = candidates(table, "case")
    unnamed = table.free if same_times.duplicated().any() else matching(table.headers[:1], table.free)
    likely = dict.fromkeys([*usual, *filter(is_id, table.free), *filter(is_code, unnamed)])
    found = [header for header in likely if not is_person(header) and tells_cases_apart(header)]
    sure = [header for header in usual if loose_key(header) not in VAGUE_CASE]
    if (cases := same_times.nunique()) <= len(table) - FEWEST_CASES:  # a column may then number the rows instead
        found.sort(key=lambda header: header not in sure and len(table.text(header).unique()) != cases)
    return next(iter([*found, *sure]), None)


def _work_after_a_queue(columns: list[CaseTimes], table: Table) -> tuple[str, str] | None:
    """Find the start and end of the work in a list such as of calls, where only the answered ones have an agent."""
    whole, *others = milestones.milestones_of(columns, None)
    if whole.end and not table.options.start_column and (worker := case_worker(table, [])):
        is_served = is_filled(table.text(worker))
        for answer in (step.start for step in others if not step.end and step.start.leads(whole.end)):
            if min(share(is_served, answer.filled), share(~is_served, ~answer.filled)) > 1 - SELDOM:
                return answer.name, whole.end.name
    return None


def _with_ends(
    table: Table,
    steps: list[Milestone],
    closing: list[Milestone],
    is_open: Array,
    update: CaseTimes | None,
    reasons: dict[str, str],
) -> list[Milestone]:
    """Take the closing times of the open cases away, and give an end to each other case that lacks one."""
    for step in closing:
        step.last.times[is_open] = np.nan
    said_closed = [step for step in steps if says(step.last.header) == Says.CLOSING and not step.end]
    lacking = ~is_open & ~reached([*closing, *said_closed], len(table))
    if update and (dated := lacking & update.filled).any():
        steps, lacking = list_times.ended_at_last_update(steps, closing, dated, update, table), lacking & ~dated
    elif not closing and not steps[1:] and (lacking.any() or not table.has("status")):
        for name in [*reasons, *duration_headers(table, of_cases=True)]:
            fault = f"{shown(name)} does not, since {reasons.get(name, 'it is booked effort')}."
            remedy = f"Export the closing time, or give {'--end-column' if reasons else '--duration-column'}."
            raise InputError(f"no column tells when cases ended. {fault} {remedy}")
    finding = "Ended without a closing time, and taken to end at their last step"
    table.report(lacking, finding, list_statuses.status_remedy(table, lacking))
    return steps


def _note_steps(table: Table, steps: list[Milestone], all_times: list[TimeColumn], reasons: dict[str, str]) -> None:
    spans = {step: f" from {shown(step.start.name)} to {shown(step.end.name)}" for step in steps if step.end}
    table.notes.tell(f"A case's steps are {', '.join(shown(step.name) + spans.get(step, '') for step in steps)}.")
    if not spans:
        table.notes.tell("A milestone takes no time, so the log cannot tell work from waiting.")
    used = {column.name for step in steps for column in (step.start, step.last)}
    if unused := {column.name: column.says for column in all_times if column.name not in used}:
        is_expected = table.options.milestones or set(unused.values()) <= {Says.PLAN, Says.UPDATE}
        names = ", ".join(shown(name) + (f" (as {reasons[name]})" if name in reasons else "") for name in unused)
        sentence = f"Times that are not used as milestones: {names}. To choose, name each with --milestone."
        table.notes.tell(sentence, warn=not is_expected)


def _with_people(table: Table, steps: list[Milestone]) -> tuple[Table, pd.Series]:
    """Return who did each step of each case, step after step. Nobody does a case's arrival."""
    by_step = [step_worker(table, step.name) if table.options.resource_column is None else None for step in steps]
    usual = case_worker(table, by_step)
    headers = [header or usual for header in by_step]
    if steps[1:] and not steps[0].end:
        headers[0] = None
    stacked = Table([], {}, np.tile(table.row_numbers, len(steps)), options=table.options, notes=table.notes)
    if workers := list(dict.fromkeys(filter(None, headers))):
        cells = pa.concat_arrays([table.text(header) if header else as_text([""] * len(table)) for header in headers])
        main = usual if usual in workers else workers[0]
        stacked = stacked.with_role("resource", main, cells=cells)
        table = replace(table.with_role("resource", main), used=table.used.union(workers))
    if workers[1:]:
        pairs = (f"{shown(step.name)} by {shown(by)}" for step, by in zip(steps, headers, strict=True) if by)
        table.notes.tell(f"Who does what: {', '.join(pairs)}. For one column, give --resource-column.")
    return table, labels.resources(with_single_people(stacked))


def _events(table: Table, steps: list[Milestone], people: pd.Series, is_open: Array) -> pd.DataFrame:
    """Return the events case after case. Only the last work of an open case can be in progress."""
    start, end = np.array([step.start.times for step in steps]), np.array([step.last.times for step in steps])
    start = np.where(np.isnan(start), end, start)
    table.report(np.logical_or.reduce(end < start), "With work that ends before it starts, and so takes no time")
    is_running = np.isnan(end) & is_open & (start == np.fmax.reduce(start))
    end = np.where(is_running, np.nan, np.fmax(start, end))
    case, step = np.nonzero(~np.isnan(start.T))
    order = np.lexsort((start[step, case], case))
    case, step = case[order], step[order]
    columns = {
        "case_id": labels.case_ids(table).array.take(case),
        "activity": pd.array(distinct(milestone.name for milestone in steps), "str").take(step),
        "resource": people.array.take(step * len(table) + case),
    }
    times = {"enable_time": np.full(len(case), np.nan), "start_time": start[step, case], "end_time": end[step, case]}
    columns |= {name: to_times(instants, table.timezone) for name, instants in times.items()}
    columns |= {name: values.array.take(case) for name, values in _known_at_arrival(table, is_open).items()}
    return with_open_column(pd.DataFrame(columns), is_open[case], table)


def _known_at_arrival(table: Table, is_open: Array) -> dict[str, pd.Series]:
    """Return the attributes, but not those that tell how a case ended, which a model must not know at its arrival."""
    columns = attributes.attributes_of(table)
    can_tell = min(is_open.sum(), (~is_open).sum()) >= _FEWEST_TO_SHOW_AN_OUTCOME

    def tells_who_ended(values: pd.Series) -> bool:
        of_open, of_ended = values[is_open], values[~is_open]
        if of_open.isna().all():
            return bool(of_ended.notna().mean() > 0.5)
        return of_open.nunique() <= _MOST_WORDS_FOR_OPEN and not of_ended.isin(of_open.unique()).any()

    optional = [name for name in columns if name not in matching(table.options.attributes, columns)]
    if outcomes := [name for name in optional if is_measure(name) or (can_tell and tells_who_ended(columns[name]))]:
        table.notes.tell(f"Left out, as known only afterwards: {some(outcomes, 12)}. To use one, give --attribute.")
    return {name: values for name, values in columns.items() if name not in outcomes}
