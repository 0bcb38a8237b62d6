"""Which cases of a list are open: those that lack a closing time, and could still be going on."""

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, Reading, counted, shown, some
from bps_core.logs.formats import vocabulary as words
from bps_core.logs.formats.contents import HEAD_ROWS, rows_where
from bps_core.logs.formats.evidence import FEWEST_CASES, SELDOM, Evidence, Moments, are_newest, share
from bps_core.logs.formats.open_cases import open_ids
from bps_core.logs.formats.table import Notes, Table
from bps_core.logs.options import ReadOptions, ambiguous

_MOST_STATUSES = 50
_FEWEST_STALE, _MOSTLY_STALE = 2, 0.4  # of the cases of a status
_MOST_UNNAMED_STATUSES = 12  # in a column that only its values show to be the status


def with_open_marks(
    table: Table, arrival: Array, later: list[Moments], options: ReadOptions, notes: Notes
) -> tuple[Table, Array]:
    """Find the status by its words, before any time is judged. Mark the cases that it or the user calls open."""
    if options.status_column is None and "status" not in table.cells:
        table = _with_worded_status(table, arrival, later)
    if is_told(options):
        ids = pd.Index(table.cells["case"], "str")
        latest = pd.Series(table.cells["status"], ids, "str") if "status" in table.cells else None
        return table, np.asarray(ids.isin(open_ids(latest, table, options, notes)))
    said_open = _saying(table, True)
    if said_open.any():
        said_open &= ~rows_where(table.cells["status"], words.says_reopened)
    if options.end_column or options.status_column == "" or not all(column.filled.all() for column in later):
        return table, said_open
    # Every row has every time: either all cases have ended, or the last time is no closing.
    header, rows = table.columns.get("status"), said_open
    if said_open.any():
        is_doubtful = any(words.ends_a_case(column.header) for column in later) and _are_of_any_age(said_open, arrival)
    elif _saying(table, False).any() or (later and words.names_an_event(later[-1].header)):
        return table, said_open
    else:
        header, rows = _recent_statuses(table, arrival)
        is_doubtful = bool(later and rows.any())
    if header and is_doubtful:
        values = table.text(header).filter(rows).unique().to_pylist()
        by_status = f"{counted(int(rows.sum()), 'case', 'is/are')} open, whose {shown(header)} is {some(values)}."
        readings = [
            Reading(by_status, {"status_column": header, "open_statuses": values}),
            Reading(f"All {counted(len(table), 'case')} have ended.", {"status_column": ""}),
        ]
        raise ambiguous(f"every row has a {shown(later[-1].column)}, which may be no closing time.", readings)
    return (table.giving("status", header) if header and rows.any() else table), rows


def is_told(options: ReadOptions) -> bool:
    return bool(options.open_statuses or options.open_cases)


def open_rows(
    table: Table, closed: Array | None, finish: Array, facts: Evidence, options: ReadOptions, notes: Notes
) -> tuple[Table, Array]:
    """Mark the open cases. `closed` marks those with a closing time, if the list has one, and `finish` is any end."""
    if closed is not None and "status" not in table.cells and options.status_column is None:
        telling = [header for header in table.further if _tells_closed_rows(table, header, closed)]
        table = table.giving("status", max(telling, key=words.is_status)) if telling else table
    if "status" not in table.cells:
        if closed is None:
            closed = ~np.isnan(finish)
            notes.warn(
                "Neither a closing time nor a status tells which cases are open, so all are taken to "
                f"{'have ended' if closed.any() else 'be open'}. Give --status-column or --open-cases."
            )
        return table, _without_stale(~closed, finish, table, facts, options, notes)
    header, status = table.columns["status"], pd.Series(table.cells["status"], dtype="str")
    open_words, ended_words = _saying(table, True) | facts.said_open, _saying(table, False)
    if closed is None:
        if not (open_words | ended_words).any():
            raise InputError(f"which statuses in {shown(header)} are open is not clear. Name each with --open-status.")
        is_open = ~ended_words if ended_words.any() or not are_newest(open_words, facts.arrival) else open_words
    else:
        usually = pd.Series(closed).groupby(status).transform("mean").to_numpy()  # the share of a status that is closed
        if _tells_closed_rows(table, header, closed) and not are_newest(~closed & (usually >= 0.9), facts.arrival):
            ended_words |= (usually >= 0.9) & ~open_words
            open_words |= closed & (usually < 0.5) & ~ended_words
        is_open = open_words | ~(closed | ended_words)
        for value in status[closed & ~is_open].value_counts().index[1:]:
            if words.says_open(header, value) is None and are_newest((status == value).to_numpy(), facts.arrival):
                notes.warn(f"Only recent cases are {shown(value)}. If they were reopened, give --open-status.")
        if (reopened := closed & is_open).any():
            notes.warn(
                f"Open again despite a closing time, as {shown(header)} says: {table.where(reopened)}. "
                "To go by the time alone, give --status-column ''."
            )
    is_open = _without_stale(is_open, finish, table, facts, options, notes)
    if is_open.any():
        notes.tell(
            f"The open cases' {shown(header)} is {some(status[is_open].unique(), 12)}. If not, give --open-status."
        )
    return table, is_open


def naming_statuses(table: Table, ended: Array) -> str:
    """Return the sentences that name the statuses of some cases that are taken to have ended, and the remedy."""
    if "status" not in table.cells:
        return ""
    header, statuses = table.columns["status"], table.cells["status"].filter(ended).unique().to_pylist()
    return f" Their {shown(header)} is {some(statuses)}. If they are open, give --open-status for each open status."


def _saying(table: Table, is_open: bool) -> Array:
    """Mark the rows whose status is a known word for an open case, or for an ended one."""
    if "status" not in table.cells:
        return np.zeros(len(table), bool)
    return rows_where(table.cells["status"], lambda status: words.says_open(table.columns["status"], status) is is_open)


def _with_worded_status(table: Table, arrival: Array, later: list[Moments]) -> Table:
    """Take a column of words such as `Open` for the status, unless the times belie it, as they do a customer's."""
    merits = {}
    for header in table.further:
        if len(table.text(header)[:HEAD_ROWS].unique()) > _MOST_STATUSES:
            continue
        given = table.giving("status", header)
        said_open = _saying(given, True) & ~rows_where(given.cells["status"], words.says_reopened)
        known = (_saying(given, True) | _saying(given, False)).mean()
        is_plain = words.is_status(header) and " " not in words.words_of(header)
        closers = [
            column
            for column in later
            if not column.filled.all()
            and (words.ends_a_case(column.header) or (not is_plain and are_newest(~column.filled, arrival)))
        ]
        is_belied = _are_of_any_age(said_open, arrival) and any(share(time.filled, said_open) > 0.5 for time in closers)
        if known > (0 if words.is_status(header) else 0.8) and not is_belied:
            merits[header] = (is_plain, words.is_status(header), known)
    return table.giving("status", max(merits, key=merits.__getitem__)) if merits else table


def _are_of_any_age(rows: Array, arrival: Array) -> bool:
    return bool(rows.sum() >= FEWEST_CASES and not are_newest(rows, arrival))


def _recent_statuses(table: Table, arrival: Array) -> tuple[str | None, Array]:
    """Return a column in which most cases have one value and the newest have others, and the rows of those."""
    for header in sorted(table.further, key=words.is_status, reverse=True):
        status = pd.Series(table.text(header), dtype="str")
        counts = status.value_counts()
        if len(counts) > _MOST_UNNAMED_STATUSES or words.is_person(header):
            continue
        is_usual = (status == counts.index[0]).to_numpy()
        recent = pd.Series(arrival).rank(pct=True).groupby(status).transform("mean").to_numpy() > 0.7
        groups = [~is_usual, *((status == value).to_numpy() for value in counts.index[1:])]
        overlaps = recent.any() and arrival[recent].min() < arrival[~recent].max(initial=-np.inf)  # a month does not
        if (words.is_status(header) or (is_usual.mean() >= 0.5 and overlaps)) and any(
            are_newest(g, arrival) for g in groups
        ):
            return header, recent
    return None, np.zeros(len(table), bool)


def _tells_closed_rows(table: Table, header: str, closed: Array) -> bool:
    """Tell whether a column's few values each go with a closing time, or with none."""
    status = pd.Series(table.text(header), dtype="str")
    if (
        words.is_person(header)
        or status.nunique() > min(_MOST_STATUSES, len(table) / 5)
        or closed.all()
        or not closed.any()
    ):
        return False
    counts = pd.Series(closed).groupby(status).agg(["sum", "size"])
    exceptions = np.minimum(counts["sum"], counts["size"] - counts["sum"]).sum() / min(closed.sum(), (~closed).sum())
    return bool(exceptions <= (0.5 if words.is_status(header) else 0.2) and (status[~closed] == "").mean() < 0.5)


def _without_stale(
    is_open: Array, finish: Array, table: Table, facts: Evidence, options: ReadOptions, notes: Notes
) -> Array:
    """End the cases of a status that never has an end, if they are far older than any that finished."""
    lengths = (finish - facts.arrival)[~is_open & ~np.isnan(finish)]
    if len(lengths) < FEWEST_CASES:
        return is_open
    longest = max(np.quantile(lengths, 0.99), 2 * np.quantile(lengths, 0.95), DAY * facts.opening.has_days_only)
    stale, over = is_open & (facts.last_arrival - facts.arrival > longest), np.zeros(len(table), bool)
    status = pd.Series(table.cells.get("status", [""] * len(table)), dtype="str")
    has_backlog = share(stale, facts.said_open) > _MOSTLY_STALE  # cases that are surely open are as old
    for value in filter(None, [] if has_backlog else status[stale & ~_saying(table, True)].unique()):
        rows = (status == value).to_numpy()
        are_too_old = stale[rows].sum() >= max(_FEWEST_STALE, _MOSTLY_STALE * rows.sum()) and not are_newest(
            rows, facts.arrival
        )
        if are_too_old and is_open[rows].mean() >= 1 - SELDOM:
            over |= rows & is_open
    if over.any():
        notes.warn(
            "Taken to be abandoned, since they have no closing time and many are far older than any finished case: "
            f"{counted(int(over.sum()), 'case')}.{naming_statuses(table, over)}"
        )
    if options.unended == "final":
        return is_open & ~over & ~stale
    if (stale & ~over).sum() >= max(5, (is_open & ~over).sum() / 4):
        notes.warn(
            f"Open, though far older than any finished case: {counted(int((stale & ~over).sum()), 'case')}, from "
            f"{table.place((stale & ~over).argmax())} on. If they were abandoned, give --unended final."
        )
    return is_open & ~over
