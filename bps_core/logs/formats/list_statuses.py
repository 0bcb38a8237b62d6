"""Finds the open cases of a list: those that lack a closing time, and could still be going on."""

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, Reading, counted, shown, some
from bps_core.logs.formats import vocabulary as words
from bps_core.logs.formats.contents import HEAD_ROWS
from bps_core.logs.formats.evidence import FEWEST_CASES, SELDOM, CaseTimes, Evidence, are_newest, share
from bps_core.logs.formats.open_cases import open_ids
from bps_core.logs.formats.table import Table, mapped, unique
from bps_core.logs.options import ambiguous

_MOST_STATUSES = 50
_FEWEST_STALE, _MOSTLY_STALE = 2, 0.4  # of the cases of a status
_MOST_UNNAMED_STATUSES = 12  # in a column that only its values show to be the status


def said_to_be_open(table: Table, arrival: Array, later: list[CaseTimes]) -> tuple[Table, Array]:
    """Find the status by its words, before any time is judged. Mark the cases that it or the user calls open."""
    options = table.options
    if options.status_column is None and not table.has("status"):
        table = _with_worded_status(table, arrival, later)
    if user_names_open_cases(table):
        return table, pd.Index(table.cells["case"], "str").isin(open_ids(table, np.arange(len(table))))
    header, rows = table.roles.get("status"), _never_closed(table)
    if options.end_column or options.status_column == "" or not all(column.filled.all() for column in later):
        return table, rows
    # Every row has every time: either all cases have ended, or the last time is no closing.
    if rows.any():
        is_doubtful = any(words.ends_a_case(column.header) for column in later) and _are_of_any_age(rows, arrival)
    elif _saying(table, False).any() or (later and words.names_an_event(later[-1].header)):
        return table, rows
    else:
        header, rows = _recent_statuses(table, arrival)
        is_doubtful = bool(later and rows.any())
    if header and is_doubtful:
        values = unique(table.text(header).filter(rows))
        meaning = f"{counted(int(rows.sum()), 'case', 'is/are')} open, whose {shown(header)} is {some(values)}."
        by_status = Reading(meaning, {"status_column": header, "open_statuses": values})
        by_time = Reading(f"All {counted(len(table), 'case')} have ended.", {"status_column": ""})
        raise ambiguous(f"every row has a {shown(later[-1].name)}, which may be no closing time.", [by_status, by_time])
    return (table.with_role("status", header) if header and rows.any() else table), rows


def user_names_open_cases(table: Table) -> bool:
    return bool(table.options.open_cases or (table.options.open_statuses and table.has("status")))


def open_rows(table: Table, closed: Array | None, finish: Array, evidence: Evidence) -> tuple[Table, Array]:
    """Mark the open cases. `closed` marks those with a closing time, if the list has one, and `finish` is any end."""
    if closed is not None and not table.has("status") and table.options.status_column is None:
        telling = [header for header in table.free if _tells_closed_rows(table, header, closed)]
        table = table.with_role("status", max(telling, key=words.is_status)) if telling else table
    if not table.has("status"):
        if closed is None:
            closed = ~np.isnan(finish)
            table.notes.warn(
                "Neither a closing time nor a status tells which cases are open, so all are taken to "
                f"{'have ended' if closed.any() else 'be open'}. Give --status-column or --open-cases."
            )
        return table, _without_stale(~closed, finish, table, evidence)
    header, status = table.roles["status"], pd.Series(table.cells["status"], dtype="str")
    says_open, says_ended = _saying(table, True) | evidence.said_open, _saying(table, False)
    if closed is None:
        if not (says_open | says_ended).any():
            raise InputError(f"which statuses in {shown(header)} are open is not clear. Name each with --open-status.")
        is_open = ~says_ended if says_ended.any() or not are_newest(says_open, evidence.arrival) else says_open
    else:
        closed_share = pd.Series(closed).groupby(status).transform("mean").to_numpy()  # of each row's status
        mostly_closed = closed_share >= 0.9
        if _tells_closed_rows(table, header, closed) and not are_newest(~closed & mostly_closed, evidence.arrival):
            says_ended |= mostly_closed & ~says_open
            says_open |= closed & (closed_share < 0.5) & ~says_ended
        is_open = says_open | ~(closed | says_ended)
        for value in status[closed & ~is_open].value_counts().index[1:]:
            if words.says_open(header, value) is None and are_newest((status == value).to_numpy(), evidence.arrival):
                table.notes.warn(f"Only recent cases are {shown(value)}. If they were reopened, give --open-status.")
        remedy = "To go by the time alone, give --status-column ''."
        table.report(closed & is_open, f"Open again despite a closing time, as {shown(header)} says", remedy)
    if (is_open := _without_stale(is_open, finish, table, evidence)).any():
        values = some(status[is_open].unique(), 12)
        table.notes.tell(f"The open cases' {shown(header)} is {values}. If not, give --open-status.")
    return table, is_open


def status_remedy(table: Table, ended: Array) -> str:
    """Name the statuses of some cases that are taken to have ended, and say how to keep them open."""
    if not table.has("status"):
        return ""
    header, statuses = shown(table.roles["status"]), some(unique(table.cells["status"].filter(ended)))
    return f"Their {header} is {statuses}. If they are open, give --open-status for each open status."


def _saying(table: Table, is_open: bool) -> Array:
    """Mark the rows whose status is a known word for an open case, or for an ended one."""
    if not table.has("status"):
        return np.zeros(len(table), bool)
    return mapped(table.cells["status"], lambda status: words.says_open(table.roles["status"], status) is is_open)


def _never_closed(table: Table) -> Array:
    """Mark the rows whose status is a word for an open case, other than `Reopened`, which may have a closing time."""
    rows = _saying(table, True)
    return rows & ~mapped(table.cells["status"], words.says_reopened) if rows.any() else rows


def _with_worded_status(table: Table, arrival: Array, later: list[CaseTimes]) -> Table:
    """Take a column of words such as `Open` for the status, unless the times belie it, as they do a customer's."""
    merits, gappy = {}, [column for column in later if not column.filled.all()]
    for header in table.free:
        if len(table.text(header)[:HEAD_ROWS].unique()) > _MOST_STATUSES:
            continue
        given, is_plain = table.with_role("status", header), words.words_of(header).lower() in words.STATUS_WORDS
        said_open, known = _never_closed(given), (_saying(given, True) | _saying(given, False)).mean()
        is_belied = _are_of_any_age(said_open, arrival) and any(
            words.ends_a_case(column.header) or (not is_plain and are_newest(~column.filled, arrival))
            for column in gappy
            if share(column.filled, said_open) > 0.5
        )
        if known > (0 if words.is_status(header) else 0.8) and not is_belied:
            merits[header] = (is_plain, words.is_status(header), known)
    return table.with_role("status", max(merits, key=merits.__getitem__)) if merits else table


def _are_of_any_age(rows: Array, arrival: Array) -> bool:
    return bool(rows.sum() >= FEWEST_CASES and not are_newest(rows, arrival))


def _recent_statuses(table: Table, arrival: Array) -> tuple[str | None, Array]:
    """Find a column in which most cases have one value and the newest have others, and mark the rows of those."""
    for header in sorted(table.free, key=words.is_status, reverse=True):
        status = pd.Series(table.text(header), dtype="str")
        if len(values := status.value_counts().index) > _MOST_UNNAMED_STATUSES or words.is_person(header):
            continue
        is_usual, *are_others = ((status == value).to_numpy() for value in values)
        is_recent = pd.Series(arrival).rank(pct=True).groupby(status).transform("mean").to_numpy() > 0.7
        overlaps = arrival[is_recent].min(initial=np.inf) < arrival[~is_recent].max(initial=-np.inf)  # months do not
        may_be_status = words.is_status(header) or (is_usual.mean() >= 0.5 and overlaps)
        if may_be_status and any(are_newest(rows, arrival) for rows in [~is_usual, *are_others]):
            return header, is_recent
    return None, np.zeros(len(table), bool)


def _tells_closed_rows(table: Table, header: str, closed: Array) -> bool:
    """Tell whether a column's few values each go with a closing time, or with none."""
    status, rarer = pd.Series(table.text(header), dtype="str"), min(closed.sum(), (~closed).sum())
    if not rarer or words.is_person(header) or status.nunique() > min(_MOST_STATUSES, len(table) / 5):
        return False
    counts = pd.Series(closed).groupby(status).agg(["sum", "size"])
    exceptions = np.minimum(counts["sum"], counts["size"] - counts["sum"]).sum() / rarer
    return bool(exceptions <= (0.5 if words.is_status(header) else 0.2) and (status[~closed] == "").mean() < 0.5)


def _without_stale(is_open: Array, finish: Array, table: Table, evidence: Evidence) -> Array:
    """End the cases of a status that never has an end, such as spam, if they are far older than any that finished."""
    cycle_times = (finish - evidence.arrival)[~is_open & ~np.isnan(finish)]
    if len(cycle_times) < FEWEST_CASES:
        return is_open
    longest = max(*np.quantile(cycle_times, [0.99, 0.95]) * [1, 2], DAY * evidence.opening.has_days_only)
    stale, abandoned = is_open & (evidence.last_arrival - evidence.arrival > longest), np.zeros(len(table), bool)
    if table.has("status") and share(stale, evidence.said_open) <= _MOSTLY_STALE:  # or else there is a backlog
        for value in filter(None, unique(table.cells["status"].filter(stale & ~_saying(table, True)))):
            rows = mapped(table.cells["status"], value.__eq__)
            are_many = stale[rows].sum() >= max(_FEWEST_STALE, _MOSTLY_STALE * rows.sum())
            if are_many and not are_newest(rows, evidence.arrival) and is_open[rows].mean() >= 1 - SELDOM:
                abandoned |= rows & is_open
    finding = "Taken to be abandoned, since they have no closing time and many are far older than any finished case"
    table.notes.count(finding, abandoned, "case", status_remedy(table, abandoned), warn=True)
    is_open, stale = is_open & ~abandoned, stale & ~abandoned
    if table.options.unended == "final":
        return is_open & ~stale
    if stale.sum() >= max(5, is_open.sum() / 4):
        which = f"{counted(int(stale.sum()), 'case')}, from {table.place(stale.argmax())} on"
        remedy = "If they were abandoned, give --unended final."
        table.notes.warn(f"Open, though far older than any finished case: {which}. {remedy}")
    return is_open
