"""Tables that come as rows of cells, with titles above them and totals below: text files and sheets."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.errors import counted
from bps_core.base.names import clean_name
from bps_core.logs.formats.columns import Rows, find_columns, find_header
from bps_core.logs.formats.table import TEXT, Notes, Table, as_text, mask
from bps_core.logs.options import ReadOptions

_ROWS_AT_ONCE = 50_000
_MOST_FOOTER_ROWS = 10


@dataclass(frozen=True)
class Header:
    row: int  # counted from 1, as a spreadsheet does
    names: list[str]
    places: dict[str, int]  # of each role's column

    @classmethod
    def among(cls, rows: Rows, options: ReadOptions, notes: Notes) -> "Header":
        *_, at = find_header(rows, options)
        names = [clean_name(name) for name in rows[at]]
        if at:
            notes.tell(f"The header is row {at + 1}; the rows above it are skipped.")
        return cls(at + 1, names, find_columns(names, rows[at + 1 :], options, notes))

    def gather(self, rows: Iterable[Sequence[str]]) -> dict[int, pa.ChunkedArray]:
        """The columns that have a role, by place. A short row ends in empty cells."""
        chunks: dict[int, list[pa.Array]] = {place: [] for place in self.places.values()}
        for batch in _batches(iter(rows)):
            for place, column in chunks.items():
                column.append(pa.array([row[place] if place < len(row) else "" for row in batch], TEXT))
        return {place: pa.chunked_array(column, TEXT) for place, column in chunks.items()}

    def table(self, columns: dict[int, pa.ChunkedArray], notes: Notes) -> Table:
        """Of the rows below the header, without those that are no events."""
        cells = {role: as_text(columns[place]) for role, place in self.places.items()}
        numbers = np.arange(max(map(len, cells.values()), default=0)) + self.row + 1
        table = Table(self.names, {role: self.names[place] for role, place in self.places.items()}, cells, numbers)
        filled, repeats = np.zeros(len(table), np.int8), np.ones(len(table), bool)
        for role in {place: role for role, place in self.places.items()}.values():
            filled += table.filled(role)
            repeats &= mask(pc.ends_with(cells[role], table.columns[role]))  # a byte-order mark may come first
        footer = (filled == 1) & ~np.logical_or.accumulate(filled[::-1] > 1)[::-1]
        footer &= footer.sum() <= _MOST_FOOTER_ROWS and (filled > 1).any()
        if empty := int((filled == 0).sum()):
            notes.tell(f"Skipped as empty: {counted(empty, 'row')}.")
        if repeats.any():
            notes.tell(f"Skipped as a repeat of the header: {table.where(repeats)}.")
        if footer.any():
            notes.warn(f"Skipped as a remark below the table: {table.where(footer)}.")
        return table.only((filled > 0) & ~repeats & ~footer)


def _batches(rows: Iterator[Sequence[str]]) -> Iterator[list[Sequence[str]]]:
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        yield batch
