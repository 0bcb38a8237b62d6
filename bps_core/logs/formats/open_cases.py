"""Which cases have not ended, as a status column, a list of ids or the log's own mark tells."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, naming, shown, some, suggest
from bps_core.base.files import read_bytes
from bps_core.base.names import loose_key
from bps_core.base.text import decode
from bps_core.logs.formats.changes import CREATED
from bps_core.logs.formats.contents import codes
from bps_core.logs.formats.headers import STATUS
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.order import row_ranks
from bps_core.logs.formats.table import OPEN, TEXT, Notes, Table, distinct, mask, matching
from bps_core.logs.formats.times import Times
from bps_core.logs.formats.unpack import MOST_LOG_BYTES
from bps_core.logs.formats.vocabulary import says_open
from bps_core.logs.options import ReadOptions
from bps_core.logs.sources import fetch

_MARKS = {"true", "false", ""}
_MOST_STATUSES = 100


def with_status(table: Table, options: ReadOptions) -> Table:
    """Give the role `status` to the column that the options name, or else to the mark that bps writes."""
    if name := options.status_column:
        if found := matching([name, f"case:{name}"], table.further):
            return table.giving("status", found[0])
        for role, header in table.columns.items():  # a history's statuses are also its activities
            if matching([name], [header]):
                return table.giving("status", header, cells=table.cells[role])
        raise InputError(
            f"--status-column: there is no column {shown(name)}. {suggest(name, [*table.further, *table.used])}"
        )
    if "status" in table.cells or name == "":
        return table
    if options.open_statuses:
        if found := matching(["status", "state", "case:status", *STATUS[:4]], table.further):
            return table.giving("status", found[0])
        if "field" in table.cells or loose_key(table.columns.get("activity", "")) in STATUS:
            return table.giving("status", table.columns["activity"], cells=table.cells["activity"])
        raise InputError("--open-status needs the column that holds the status. Name it with --status-column.")
    if OPEN in table.further and {word.lower() for word in table.text(OPEN).unique().to_pylist()} - _MARKS == set():
        return table.giving("status", OPEN) if mask(pc.not_equal(table.text(OPEN), "")).any() else table
    return table


def latest_statuses(table: Table, times: Times) -> pd.Series:
    """Return the status of each case by its id: that of its latest row that has one."""
    start, end = times.utc["start"], times.utc["end"]
    moment = np.where(np.isnat(start), end, start).view(np.int64)
    rank = row_ranks(moment, codes(table.cells["case"]), np.arange(len(table)), table, Notes())
    order = np.lexsort((rank, moment, table.filled("status")))
    rows = pd.Series(table.cells["status"].take(order), pd.Index(table.cells["case"].take(order), "str"), "str")
    return rows[~rows.index.duplicated(keep="last")]


def open_ids(latest: pd.Series | None, table: Table, options: ReadOptions, notes: Notes) -> pd.Index | None:
    """Return the ids of the open cases, or None if nothing tells. `latest` is the result of `latest_statuses`."""
    ids = _listed(fetch(options.open_cases), table, options, notes) if options.open_cases else None
    if latest is None or (ids is not None and not (options.status_column or options.open_statuses)):
        return ids
    by_status = latest.index[latest.isin(_open_statuses(list(latest.unique()), table, options, notes))]
    return by_status if ids is None else ids.union(by_status)


def with_mark(log: pd.DataFrame, is_open: Array, notes: Notes) -> pd.DataFrame:
    """Add the column `open`. An attribute of that name gets a number."""
    if OPEN in log.columns:
        log = log.rename(columns={OPEN: distinct([OPEN], taken=list(log.columns))[0]})
    count = log["case_id"][is_open].nunique()
    notes.tell(f"Open: {counted(count, 'case')} of {log['case_id'].nunique():,}. The others have ended.")
    return log.assign(**{OPEN: is_open})


def statuses_of(table: Table, log: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Return the values of the status column, and those of them that open cases have and that end no case."""
    if "status" not in table.cells or (header := table.columns["status"]) == OPEN:
        return [], []
    cells, ids = table.cells["status"], pa.array(log["case_id"][log[OPEN]].drop_duplicates(), TEXT)
    every, of_open = (
        sorted(filter(None, each.unique()[:_MOST_STATUSES].to_pylist()))
        for each in (cells, cells.filter(pc.is_in(table.cells["case"], ids)))
    )
    return every, [status for status in of_open if says_open(header, status) is not False]


def _open_statuses(present: list[str], table: Table, options: ReadOptions, notes: Notes) -> list[str]:
    header = table.columns["status"]
    if not options.open_statuses:
        if all(says_open(header, status) is None for status in present):
            raise InputError(
                f"which of the statuses in {shown(header)} are open is not clear: {some(sorted(present), 12)}. "
                "Name each with --open-status."
            )
        found = [status for status in present if status and says_open(header, status) is not False]
        if found and header != OPEN:
            say = notes.tell if all(says_open(header, status) for status in found) else notes.warn
            say(f"A case is open if its {shown(header)} is {some(found, 12)}. For others, give --open-status.")
        return found
    spelt = table.cells["status"].unique().to_pylist()
    wanted = {_key(status) for status in options.open_statuses}
    if absent := [status for status in options.open_statuses if _key(status) not in map(_key, spelt)]:
        complaint = f"--open-status: no row has {some(absent)} in {shown(header)}. {suggest(absent[0], spelt)}"
        if len(absent) == len(options.open_statuses):
            raise InputError(complaint)
        notes.warn(complaint)
    if header == table.columns.get("activity") and table.cells.keys() & {"field", "created"}:
        wanted.add(_key(CREATED))  # its status has not changed yet
    return [status for status in present if _key(status) in wanted]


def _key(status: str) -> str:
    return loose_key(status.removesuffix(".0"))


def _listed(path: Path, table: Table, options: ReadOptions, notes: Notes) -> pd.Index:
    known = pd.Index(table.cells["case"].unique(), "str")
    with naming("--open-cases"):
        ids = pd.Index(_ids_in(path, known, options), "str").unique()
        ids = ids[ids != ""]
        absent = ids.difference(known, sort=False)
        if len(absent) == len(ids) > 0:
            raise InputError(
                f"{path}: none of its cases, such as {shown(ids[0])}, is in the log, which has {shown(known[0])}. "
                "Spell the ids alike."
            )
    if len(absent):
        notes.warn(f"In {path.name}, but not in the log: {counted(len(absent), 'open case')} ({some(absent, 3)}).")
    return ids


def _ids_in(path: Path, known: pd.Index, options: ReadOptions) -> list[str]:
    """Read the column, or the only line, that has the most ids of the log. Its first cell may be a header."""
    content = read_bytes(path, MOST_LOG_BYTES)
    if len(content) < 8 and not decode(content, str(path)).strip():
        return []
    listing = open_table(path, ReadOptions(encoding=options.encoding, header="yes"), Notes())
    columns = [[header, *listing.text(header).to_pylist()] for header in listing.all] if len(listing) else []
    ids = max(columns or [listing.headers], key=lambda cells: known.isin(cells).sum())
    if not len(listing) and ids[1:] and not known.isin(ids).any():
        return []
    return ids if ids[0] in known or (not columns[1:] and any(map(str.isdigit, ids[0]))) else ids[1:]
