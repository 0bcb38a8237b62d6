"""Defines the table that every file is read into, and the notes that say how it was read."""

import logging
from collections.abc import Callable, Collection, Iterable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.clock import zone
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, shown, suggest
from bps_core.base.names import loose_key
from bps_core.logs.options import ReadOptions

logger = logging.getLogger(__name__)

TEXT = pa.large_string()
COLUMNS = ["case_id", "activity", "resource", "enable_time", "start_time", "end_time"]  # every log begins with these
OPEN = "open"  # a column of booleans with this name marks the rows of the cases that have not ended
REQUIRED = "required_attributes"  # the key in a frame's `attrs` of the names given with --attribute
TIME_ROLES = ("enable", "start", "end")

_ROW_NAMES = {"xes": "event", "frame": "the row with index"}


@dataclass
class Notes:
    """Collects the reader's decisions. `bps inspect` shows them all, and every command shows the warnings."""

    sentences: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def tell(self, sentence: str, *, warn: bool = False) -> None:
        self.sentences.append(sentence)
        if warn:
            self.warnings.append(sentence)

    def warn(self, sentence: str) -> None:
        self.tell(sentence, warn=True)

    def count(self, finding: str, marks: Any, noun: str, remedy: str = "", *, warn: bool = False) -> None:
        """Note a count or the sum of a mask, as in `Skipped as empty: 3 rows.` A count of 0 gets no note."""
        if total := int(np.sum(marks)):
            self.tell(f"{finding}: {counted(total, noun)}. {remedy}".rstrip(), warn=warn)

    def log_warnings(self, source: object) -> None:
        for warning in self.warnings:
            logger.warning("%s: %s", source, warning)


@dataclass(frozen=True)
class Table:
    """Holds a file's columns, and the *roles* found for them so far, such as `case`, `activity` or `end`.

    Text is trimmed, and an empty cell is an empty string. Each method returns a new table that shares the notes.
    """

    headers: list[str]  # as the file spells them
    columns: dict[str, pa.Array]  # by distinct header; text, unless the file declares numbers
    row_numbers: Array  # in the file, for messages
    kind: Literal["rows", "parquet", "xes", "frame"] = "rows"
    required: tuple[str, ...] = ()  # the attributes that the file marks as given with --attribute
    typed: frozenset[str] = frozenset()  # the columns that stay text even if they spell numbers
    sheets: tuple[str, ...] = ()  # the titles of all sheets, if the file is a workbook
    path: Path | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    notes: Notes = field(default_factory=Notes)
    has_flags: bool = True  # false for rosters, volumes and frames, whose messages must not suggest a flag
    roles: dict[str, str] = field(default_factory=dict)  # the header of each role's column
    cells: dict[str, pa.Array] = field(default_factory=dict)  # the text of each role's column
    used: frozenset[str] = frozenset()  # the headers that have a role
    # `read_times` fills the rest, by role.
    times: dict[str, Array] = field(default_factory=dict)  # instants, with NaN for no time
    is_date: dict[str, Array] = field(default_factory=dict)  # the cell has no time of day
    is_midnight: dict[str, Array] = field(default_factory=dict)  # it has none, or shows 00:00
    is_placeholder: dict[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def is_from_bps(self) -> bool:
        return self.headers[: len(COLUMNS)] == COLUMNS

    @property
    def free(self) -> list[str]:
        """List the headers that have no role. Those that never get one become attributes."""
        return [header for header in self.columns if header not in self.used]

    @property
    def timezone(self) -> str:
        return zone(self.options.timezone or "UTC").key

    @property
    def first_times(self) -> Array:
        """Return each row's start, or its end if it has no start."""
        return np.where(np.isnan(self.times["start"]), self.times["end"], self.times["start"])

    def has(self, *roles: str) -> bool:
        return all(role in self.cells for role in roles)

    def has_any(self, *roles: str) -> bool:
        return any(role in self.cells for role in roles)

    def header(self, name: str, flag: str) -> str:
        """Return the header that a user means by a name, or refuse the flag that gave the name."""
        if found := matching([name], self.columns):
            return found[0]
        raise InputError(f"{flag}: there is no column {shown(name)}. {suggest(name, self.columns)}")

    def named(self, role: str) -> str | None:
        """Return the header that `--ROLE-column` names. It is empty for `''`, and None without the flag."""
        name = self.options.column(role)
        return name and self.header(name, f"--{role}-column")

    def text(self, header: str) -> pa.Array:
        column = self.columns[header]
        if pa.types.is_floating(column.type):  # by way of decimals, since large floats are spelt with an exponent
            finite = pc.if_else(pc.less(pc.abs(column), 1e28), column, None)
            numbers = pc.replace_substring(finite.cast(pa.decimal128(38, 9)).cast(TEXT), "0E-9", "0.")
            return as_text(pc.utf8_rtrim(pc.utf8_rtrim(numbers, "0"), "."))
        return column if column.type == TEXT else as_text(column)

    def filled(self, role: str) -> Array:
        return is_filled(self.cells[role]) if role in self.cells else np.zeros(len(self), bool)

    def with_role(self, role: str, *headers: str, cells: pa.Array | None = None) -> Self:
        """Give a role to one column, or to `cells` that were made from several."""
        table = replace(self, roles=self.roles | {role: " + ".join(headers)}, used=self.used.union(headers))
        return table.with_cells(**{role: self.text(headers[0]) if cells is None else cells})

    def with_cells(self, **cells: pa.Array) -> Self:
        return replace(self, cells=self.cells | cells)

    def without_role(self, role: str) -> Self:
        """Free the column that has a role, if one has it."""
        if role not in self.cells:
            return self
        roles, cells = dict(self.roles), dict(self.cells)
        header, column = roles.pop(role), cells.pop(role)
        columns = self.columns if header in self.columns or " + " in header else self.columns | {header: column}
        return replace(self, columns=columns, used=self.used - {header, *header.split(" + ")}, roles=roles, cells=cells)

    def trial(self, **options: Any) -> Self:
        """Return a copy with notes of its own, on which to try a reading that may be thrown away."""
        return replace(self, notes=deepcopy(self.notes), options=replace(self.options, **options))

    def take(self, rows: Array) -> Self:
        """Return the rows at these positions, in this order."""
        taken: dict[str, Any] = {"row_numbers": self.row_numbers[rows]}
        for part in ("columns", "cells", "times", "is_date", "is_midnight", "is_placeholder"):
            taken[part] = {name: column.take(rows) for name, column in getattr(self, part).items()}
        return replace(self, **taken)

    def head(self, count: int) -> Self:
        return self.take(np.arange(min(count, len(self))))

    def keep(self, rows: Array) -> Self:
        return self if rows.all() else self.take(np.flatnonzero(rows))

    def place(self, row: int | np.integer) -> str:
        return f"{_ROW_NAMES.get(self.kind, 'row')} {self.row_numbers[row]}"

    def where(self, rows: Array) -> str:
        """Name the first row of a mask and count the others, as in `row 7 (and 2 more)`."""
        more = int(rows.sum()) - 1
        return self.place(rows.argmax()) + (f" (and {more:,} more)" if more else "")

    def report(self, rows: Array, finding: str, remedy: str = "", *, warn: bool = True) -> None:
        """Warn of the rows in a mask, if there are any."""
        if rows.any():
            self.notes.tell(f"{finding}: {self.where(rows)}. {remedy}".rstrip(), warn=warn)

    def skip(self, rows: Array, finding: str, remedy: str = "", *, warn: bool = True) -> Self:
        """Report the rows in a mask, and return the others."""
        self.report(rows, finding, remedy, warn=warn)
        return self.keep(~rows)

    def refuse(self, rows: Array | pd.Series, complaint: str) -> None:
        """Raise an error that names the rows in a mask, if there are any."""
        if rows.any():
            raise InputError(f"{self.where(np.asarray(rows))} {complaint}")


def distinct(headers: Iterable[str], taken: Collection[str] = ()) -> list[str]:
    """Number the headers that repeat or are taken, so that the second `amount` becomes `amount (2)`."""
    names, numbers = dict.fromkeys(taken), dict[str, int]()
    for header in headers:
        name = header
        while name in names:
            numbers[header] = numbers.get(header, 1) + 1
            name = f"{header} ({numbers[header]})"
        names[name] = None
    return list(names)[len(taken) :]


def matching(names: Iterable[str], headers: Collection[str]) -> list[str]:
    """Find each name among the headers, if need be despite letter case, spaces and punctuation."""
    by_key = {loose_key(header): header for header in reversed(list(headers))}
    found = (name if name in headers else by_key.get(loose_key(name)) for name in names)
    return list(dict.fromkeys(filter(None, found)))


def as_text(column: pa.Array | pa.ChunkedArray | list[str]) -> pa.Array:
    text = pa.array(column, TEXT) if isinstance(column, list) else column.cast(TEXT)
    trimmed = pc.utf8_trim_whitespace(text.fill_null(""))
    return trimmed.combine_chunks() if isinstance(trimmed, pa.ChunkedArray) else trimmed


def joined(first: pa.Array, between: str, second: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(first, second, pa.scalar(between, TEXT))


def unique(cells: pa.Array) -> list[str]:
    return cells.unique().to_pylist()


def codes(cells: pa.Array) -> Array:
    """Number the distinct values as they first appear, and return each cell's number."""
    return np.asarray(cells.dictionary_encode(null_encoding="encode").indices, np.int64)


def mapped(cells: pa.Array, function: Callable[[str], object], dtype: type = bool) -> Array:
    """Return the function's result for each cell, by default as a mask. It is called once for each distinct value."""
    encoded = cells.dictionary_encode()
    return np.array(list(map(function, encoded.dictionary.to_pylist())), dtype)[encoded.indices.to_numpy()]


def renamed(cells: pa.Array, names: dict[str, str]) -> pa.Array:
    """Replace each cell that is a key of `names` with its value."""
    places = pc.index_in(cells, pa.array(names.keys(), TEXT))
    return pc.coalesce(pa.array(names.values(), TEXT).take(places), cells)


def is_filled(cells: pa.Array) -> Array:
    return np.asarray(pc.not_equal(cells, ""))


def matches(cells: pa.Array, pattern: str) -> Array:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def with_nulls(cells: pa.Array) -> pa.Array:
    """Make the empty cells null, without copying the text."""
    _, bounds, text = cells.buffers()
    filled = np.diff(np.frombuffer(bounds, np.int64, cells.offset + len(cells) + 1)) > 0
    valid = pa.py_buffer(np.packbits(filled, bitorder="little"))
    return pa.Array.from_buffers(TEXT, len(cells), [valid, bounds, text], offset=cells.offset)
