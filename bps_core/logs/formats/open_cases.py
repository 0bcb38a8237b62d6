"""Finds the cases that have not ended, from a status column, a list of ids, or the column `open` that bps writes."""

from pathlib import Path

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, naming, shown, some, suggest
from bps_core.base.files import read_bytes
from bps_core.base.names import loose_key
from bps_core.base.text import decode
from bps_core.logs.formats.changes import CREATED
from bps_core.logs.formats.headers import STATUS
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.order import row_ranks
from bps_core.logs.formats.table import OPEN, Table, codes, distinct, matching, unique
from bps_core.logs.formats.unpack import MOST_LOG_BYTES
from bps_core.logs.formats.vocabulary import says_open, words_of
from bps_core.logs.options import ReadOptions
from bps_core.logs.sources import fetch

_MOST_STATUSES = 100
_UNENDED_SHARE = 0.8  # of the events of a final status; the others were reopened
_LEAST_UNENDED = 5  # events, to tell a final status by its age alone


def with_status(table: Table) -> Table:
    """Give the role `status` to the column that the options name, or else to the column `open` that bps writes."""
    if name := table.options.status_column:
        if found := matching([name, f"case:{name}"], table.free):
            return table.with_role("status", found[0])
        for role, header in table.roles.items():  # a history's statuses are also its activities
            if matching([name], [header]):
                return table.with_role("status", header, cells=table.cells[role])
        remedy = suggest(name, [*table.free, *table.used])
        raise InputError(f"--status-column: there is no column {shown(name)}. {remedy}")
    if table.has("status") or name == "":
        return table
    if table.options.open_statuses:
        if found := matching(["status", "state", "case:status", *STATUS[:4]], table.free):
            return table.with_role("status", found[0])
        if table.has("field") or loose_key(table.roles.get("activity", "")) in STATUS:
            return table.with_role("status", table.roles["activity"], cells=table.cells["activity"])
        raise InputError("--open-status needs the column that holds the status. Name it with --status-column.")
    marks = {cell.lower() for cell in unique(table.text(OPEN)) if cell} if OPEN in table.free else set()
    return table.with_role("status", OPEN) if marks and marks <= {"true", "false"} else table


def with_open_marks(log: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Mark the open cases of a log of events, if anything tells them. Otherwise end the cases in a final status."""
    if table.has("status"):  # each case's status is that of its latest row that has one
        times = np.nan_to_num(table.first_times)
        ranks = row_ranks(table.trial(), codes(table.cells["case"]), times)
        ids = open_ids(table, np.lexsort((ranks, times, table.filled("status"))))
    elif table.options.open_cases:
        ids = _listed_ids(table)
    else:
        return _with_final_statuses(log, table)
    log = with_open_column(log, log["case_id"].isin(ids).to_numpy(), table)
    if table.roles.get("status") == OPEN and not table.options.open_cases:
        return log
    return _ended_at_once(log, log["end_time"].isna() & ~log[OPEN], table, "Without an end in a case that has ended")


def open_ids(table: Table, order: Array) -> pd.Index:
    """Return the ids of the cases that `--open-cases` lists, or whose last row in some order has an open status."""
    options = table.options
    listed = _listed_ids(table) if options.open_cases else pd.Index([], "str")
    if options.open_cases and not (options.status_column or options.open_statuses):
        return listed
    status = pd.Series(table.cells["status"].take(order), pd.Index(table.cells["case"].take(order), "str"), "str")
    latest = status[~status.index.duplicated(keep="last")]
    return listed.union(latest.index[latest.isin(_open_statuses(list(latest.unique()), table))])


def with_open_column(log: pd.DataFrame, is_open: Array, table: Table) -> pd.DataFrame:
    """Add the column `open`. An attribute of that name gets a number."""
    if OPEN in log.columns:
        log = log.rename(columns={OPEN: distinct([OPEN], taken=list(log.columns))[0]})
    count = log["case_id"][is_open].nunique()
    table.notes.tell(f"Open: {counted(count, 'case')} of {log['case_id'].nunique():,}. The others have ended.")
    return log.assign(**{OPEN: is_open})


def statuses_of(table: Table, log: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Return the values of the status column, and those of them that open cases have and that end no case."""
    if (header := table.roles.get("status", OPEN)) == OPEN:
        return [], []
    is_open = pd.Index(table.cells["case"], "str").isin(log["case_id"][log[OPEN]].unique())
    cells = table.cells["status"]
    every, of_open = (sorted(filter(None, unique(part)[:_MOST_STATUSES])) for part in (cells, cells.filter(is_open)))
    return every, [status for status in of_open if says_open(header, status) is not False]


def _open_statuses(present: list[str], table: Table) -> list[str]:
    """Choose the statuses that keep a case open: those that the user names, or else all but words such as `Closed`."""
    header, named = table.roles["status"], table.options.open_statuses
    if not named:
        if all(says_open(header, status) is None for status in present):
            question = f"which of the statuses in {shown(header)} are open is not clear: {some(sorted(present), 12)}."
            raise InputError(f"{question} Name each with --open-status.")
        found = [status for status in present if status and says_open(header, status) is not False]
        if found and header != OPEN:
            sentence = f"A case is open if its {shown(header)} is {some(found, 12)}. For others, give --open-status."
            table.notes.tell(sentence, warn=not all(says_open(header, status) for status in found))
        return found
    known, wanted = unique(table.cells["status"]), set(map(_key, named))
    if absent := [status for status in named if _key(status) not in map(_key, known)]:
        complaint = f"--open-status: no row has {some(absent)} in {shown(header)}. {suggest(absent[0], known)}"
        if len(absent) == len(named):
            raise InputError(complaint)
        table.notes.warn(complaint)
    if header == table.roles.get("activity") and table.has_any("field", "created"):
        wanted.add(_key(CREATED))  # its status has not changed yet
    return [status for status in present if _key(status) in wanted]


def _key(status: str) -> str:
    return loose_key(status.removesuffix(".0"))


def _listed_ids(table: Table) -> pd.Index:
    path, known = fetch(str(table.options.open_cases)), pd.Index(table.cells["case"].unique(), "str")
    with naming("--open-cases"):
        ids = pd.Index(filter(None, _ids_in(path, known, table.options.encoding)), "str").unique()
        if len(absent := ids.difference(known, sort=False)) == len(ids) > 0:
            fault = f"none of its cases, such as {shown(ids[0])}, is in the log, which has {shown(known[0])}."
            raise InputError(f"{path}: {fault} Spell the ids alike.")
    if len(absent):
        which = f"{counted(len(absent), 'open case')} ({some(absent, 3)})"
        table.notes.warn(f"In {path.name}, but not in the log: {which}.")
    return ids


def _ids_in(path: Path, known: pd.Index, encoding: str | None) -> list[str]:
    """Read the column, or the only line, that has the most ids of the log. Its first cell may be a header."""
    content = read_bytes(path, MOST_LOG_BYTES)
    if len(content) < 8 and not decode(content, str(path)).strip():
        return []
    listing = open_table(path, ReadOptions(encoding=encoding, header="yes"))
    columns = [[header, *listing.text(header).to_pylist()] for header in listing.columns] if len(listing) else []
    ids = max(columns or [listing.headers], key=lambda cells: known.isin(cells).sum())
    if not len(listing) and ids[1:] and not known.isin(ids).any():
        return []
    return ids if ids[0] in known or (not columns[1:] and any(map(str.isdigit, ids[0]))) else ids[1:]


def _with_final_statuses(log: pd.DataFrame, table: Table) -> pd.DataFrame:
    """End the events of a final status such as `Closed`, to which a history of statuses gives no end."""
    unended, choice = log["end_time"].isna(), table.options.unended
    if choice == "running" or not unended.any():
        return log
    last = unended & (log["start_time"] == log.groupby("case_id")["start_time"].transform("max"))
    if choice != "final":
        share = last.groupby(log["activity"]).mean()
        final = [name for name in share.index[share >= _UNENDED_SHARE] if _is_final(str(name), log, last)]
        last &= log["activity"].isin(final)
    if not last.any() and log["case_id"][unended].nunique() == log["case_id"].nunique():
        table.notes.tell("Every case has an activity in progress. If those are final statuses, give --unended final.")
    remedy = "" if choice else " If they are in progress, give --unended running."
    return _ended_at_once(log, last, table, "A final status without an end", remedy, warn=not choice)


def _is_final(activity: str, log: pd.DataFrame, last: pd.Series) -> bool:
    """Tell a final status by its name, or because it outlasts other work while its people go on to the next."""
    name = words_of(activity).lower()
    if says_open("", name):
        return False
    if says_open("", name.removesuffix("event").strip().rpartition(" ")[2]) is False or name.startswith("closed "):
        return True
    events = log[last & (log["activity"] == activity)]
    age = log[["start_time", "end_time"]].max().max() - events["start_time"]
    long_duration = (log["end_time"] - log["start_time"]).quantile(0.9)
    are_piled_up = events["resource"].duplicated(keep=False).mean() > 0.5
    return bool(len(events) >= _LEAST_UNENDED and age.median() > long_duration and are_piled_up)


def _ended_at_once(
    log: pd.DataFrame, rows: pd.Series, table: Table, finding: str, remedy: str = "", *, warn: bool = True
) -> pd.DataFrame:
    if rows.any():
        which = f"{counted(int(rows.sum()), 'event')} ({some(log['activity'][rows].unique())})"
        table.notes.tell(f"{finding}, and so taking no time: {which}.{remedy}", warn=warn)
    return log.assign(end_time=log["end_time"].mask(rows, log["start_time"]))
