"""Tables that come as rows of cells, with titles above them and totals below: text files and sheets."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.errors import counted
from bps_core.base.names import clean_name
from bps_core.logs.formats.contents import HEAD_ROWS, Holds, holds, kind_of
from bps_core.logs.formats.headers import Rows, find_header
from bps_core.logs.formats.table import TEXT, Notes, Table, as_text, distinct, mask
from bps_core.logs.options import ReadOptions

_ROWS_AT_ONCE = 50_000
_MOST_FOOTER_ROWS = 10
_TIMED = (Holds.TIMES, Holds.DAYS)
_TOTAL = re.compile(r"((grand |sub)?totals?|sum)\b", re.IGNORECASE)
_ROWS_COMPARED = 5


@dataclass(frozen=True)
class Header:
    row: int  # counted from 1, as a spreadsheet does; without a header, the number of rows above the table
    names: list[str]

    @classmethod
    def among(cls, rows: Rows, options: ReadOptions, notes: Notes) -> "Header":
        known, _, at = find_header(rows, options)
        if options.header == "no" or (not known and _is_data(rows, at)):
            while at and _is_data(rows, at - 1):
                at -= 1
            above = sum(bool(cell.strip()) for cell in rows[at - 1]) if at else 0
            width = max(map(len, rows[at:]))
            if options.header is None and 2 * above > width:  # a header with a blank is narrower than its rows
                at -= 1
            elif options.header != "yes":
                notes.warn(
                    f"The table has no header: row {at + 1} is its first, and its columns are called 'Column 1' and "
                    "so on." + ("" if options.header else " If that row is the header, give --header yes.")
                )
                return cls(at, [f"Column {number + 1}" for number in range(width)])
        names = [clean_name(name) for name in rows[at]]
        if at:
            notes.tell(f"The header is row {at + 1}; the rows above it are skipped.")
        return cls(at + 1, names)

    def gather(self, rows: Iterable[Sequence[str]]) -> list[pa.ChunkedArray]:
        """The columns. A short row ends in empty cells."""
        chunks: list[list[pa.Array]] = [[] for _ in self.names]
        for batch in _batches(iter(rows)):
            for place, column in enumerate(chunks):
                column.append(pa.array([row[place] if place < len(row) else "" for row in batch], TEXT))
        return [pa.chunked_array(column, TEXT) for column in chunks]

    def table(self, columns: list[pa.ChunkedArray], notes: Notes) -> Table:
        """Return the columns that have a name, without empty rows and repeats of the header."""
        cells = [as_text(column) for name, column in zip(self.names, columns, strict=True) if name]
        by_name = dict(zip(distinct(filter(None, self.names)), cells, strict=True))
        table = Table(self.names, by_name, np.arange(len(columns[0])) + self.row + 1)
        empty, repeats = np.ones(len(table), bool), np.full(len(table), len(cells) > 1)
        for name, column in zip(filter(None, self.names), cells, strict=True):
            empty &= empty.any() and mask(pc.equal(column, ""))
            repeats &= repeats.any() and mask(pc.ends_with(column, name))  # a byte-order mark may come first
        if empty.any():
            notes.tell(f"Skipped as empty: {counted(int(empty.sum()), 'row')}.")
        if repeats.any():
            notes.tell(f"Skipped as a repeat of the header: {table.where(repeats)}.")
        return table.only(~empty & ~repeats)


def without_remarks(table: Table, notes: Notes) -> Table:
    """Leave out the totals and remarks below a table of times: rows without a time, and with at most one word."""
    if table.kind not in ("rows", "frame"):
        return table
    for last in range(len(table) - 1, max(len(table) - _MOST_FOOTER_ROWS - 2, -1), -1):
        row = {header: cell for header, column in table.all.items() if (cell := column[last].as_py())}
        cells, timed = list(row.values()), (header for header, cell in row.items() if kind_of(cell) in _TIMED)
        words = [cell for cell in cells if not re.fullmatch(r"[-\d.,:% ]+", cell)]
        is_timed = any(holds(table.all[header][:HEAD_ROWS]) in _TIMED for header in timed)
        if is_timed or not (len(cells) <= 1 or words == cells[:1] or _TOTAL.match(cells[0])):
            if (footer := np.arange(len(table)) > last).any():
                notes.warn(f"Skipped as a remark below the table: {table.where(footer)}.")
            return table.only(~footer)
    return table


def _is_data(rows: Rows, at: int) -> bool:
    """Tell whether a row has a time in a column in which the rows below it have times too."""

    def timed(row: Sequence[str]) -> set[int]:
        return {place for place, cell in enumerate(row) if kind_of(cell.strip()) in _TIMED}

    own = timed(rows[at])
    return any(own & timed(row) for row in rows[at + 1 : at + 1 + _ROWS_COMPARED]) or (
        bool(own) and at + 1 == len(rows) > 1
    )


def _batches(rows: Iterator[Sequence[str]]) -> Iterator[list[Sequence[str]]]:
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        yield batch
