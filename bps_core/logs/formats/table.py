"""What every format is read into, and the notes on how."""

import logging
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, shown, suggest
from bps_core.base.names import loose_key

logger = logging.getLogger(__name__)

TEXT = pa.large_string()
OWN_HEADERS = ["case_id", "activity", "resource", "enable_time", "start_time", "end_time"]
OPEN = "open"  # the header of the mark on the cases that have not ended

_PLACES = {"xes": "event", "frame": "the row with index"}


@dataclass
class Notes:
    """`bps inspect` shows them all. The warnings, which a user may need to act on, are shown by every command."""

    sentences: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def tell(self, sentence: str) -> None:
        self.sentences.append(sentence)

    def warn(self, sentence: str) -> None:
        self.sentences.append(sentence)
        self.warnings.append(sentence)

    def add(self, other: "Notes") -> None:
        self.sentences += other.sentences
        self.warnings += other.warnings

    def warn_of_encoding(self, guess: str | None) -> None:
        if guess:
            self.warn(f"{guess} If that is wrong, give --encoding.")


@contextmanager
def warning_of(path: Path) -> Iterator[Notes]:
    notes = Notes()
    yield notes
    for warning in notes.warnings:
        logger.warning("%s: %s", path, warning)


@dataclass(frozen=True)
class Table:
    """A file's columns. Text is trimmed, and an empty cell is an empty string."""

    headers: list[str]  # as the file has them
    all: dict[str, pa.Array]  # by distinct header; text, unless the file has typed them as numbers
    places: Array  # the number of each row in the file
    kind: Literal["rows", "parquet", "xes", "frame"] = "rows"
    required: tuple[str, ...] = ()  # the attributes that the file notes as given with --attribute
    typed: frozenset[str] = frozenset()  # the columns whose text is known not to be numbers
    numeric: frozenset[str] = frozenset()  # the columns whose text is declared to be numbers
    path: Path | None = None
    has_flags: bool = True  # whether the user can name its columns
    columns: dict[str, str] = field(default_factory=dict)  # the header for each role
    cells: dict[str, pa.Array] = field(default_factory=dict)  # by role, as text
    used: frozenset[str] = frozenset()  # the headers that are no attributes

    def __len__(self) -> int:
        return len(self.places)

    @property
    def is_own(self) -> bool:
        """Whether it is laid out as bps writes a log."""
        return self.headers[: len(OWN_HEADERS)] == OWN_HEADERS

    @property
    def further(self) -> list[str]:
        return [header for header in self.all if header not in self.used]

    def header(self, name: str, flag: str) -> str:
        """Return the header of the column that a flag names."""
        if found := matching([name], self.all):
            return found[0]
        raise InputError(f"{flag}: there is no column {shown(name)}. {suggest(name, self.all)}")

    def text(self, header: str) -> pa.Array:
        column = self.all[header]
        if pa.types.is_floating(column.type):  # by way of decimals, since large floats are spelt with an exponent
            finite = pc.if_else(pc.less(pc.abs(column), 1e28), column, None)
            numbers = pc.replace_substring(finite.cast(pa.decimal128(38, 9)).cast(TEXT), "0E-9", "0.")
            return as_text(pc.utf8_rtrim(pc.utf8_rtrim(numbers, "0"), "."))
        return column if column.type == TEXT else as_text(column)

    def giving(self, role: str, *headers: str, cells: pa.Array | None = None) -> "Table":
        """With a role for a column, or for `cells` that are made from several."""
        return replace(
            self,
            columns=self.columns | {role: " + ".join(headers)},
            cells=self.cells | {role: self.text(headers[0]) if cells is None else cells},
            used=self.used.union(headers),
        )

    def without(self, role: str) -> "Table":
        """Its column becomes an attribute."""
        columns, cells = dict(self.columns), dict(self.cells)
        header, column = columns.pop(role), cells.pop(role)
        every = self.all if header in self.all or " + " in header else self.all | {header: column}
        return replace(self, all=every, used=self.used - {header, *header.split(" + ")}, columns=columns, cells=cells)

    def filled(self, role: str) -> Array:
        return mask(pc.not_equal(self.cells[role], "")) if role in self.cells else np.zeros(len(self), bool)

    def only(self, rows: Array) -> "Table":
        return self if rows.all() else self.take(np.flatnonzero(rows))

    def take(self, rows: Array) -> "Table":
        """Return the rows with these numbers, in this order."""
        every, cells = ({name: column.take(rows) for name, column in part.items()} for part in (self.all, self.cells))
        return replace(self, all=every, cells=cells, places=self.places[rows])

    def head(self, rows: int) -> "Table":
        every, cells = ({name: column[:rows] for name, column in part.items()} for part in (self.all, self.cells))
        return replace(self, all=every, cells=cells, places=self.places[:rows])

    def place(self, row: int | np.integer) -> str:
        return f"{_PLACES.get(self.kind, 'row')} {self.places[row]}"

    def where(self, rows: Array) -> str:
        """The first of the rows in a mask, and how many more there are."""
        more = int(rows.sum()) - 1
        return self.place(rows.argmax()) + (f" (and {more:,} more)" if more else "")

    def refuse(self, rows: Array, complaint: str) -> NoReturn:
        raise InputError(f"{self.where(rows)} {complaint}")


def distinct(headers: Iterable[str], taken: Collection[str] = ()) -> list[str]:
    """The second of a name becomes `name (2)`."""
    names, numbers = dict.fromkeys(taken), dict[str, int]()
    for header in headers:
        name = header
        while name in names:
            numbers[header] = numbers.get(header, 1) + 1
            name = f"{header} ({numbers[header]})"
        names[name] = None
    return list(names)[len(taken) :]


def matching(names: Iterable[str], headers: Collection[str]) -> list[str]:
    """The headers that are spelt as named or, failing that, differ only in letter case, spaces or punctuation."""
    loosely = {loose_key(header): header for header in reversed(list(headers))}
    found = (name if name in headers else loosely.get(loose_key(name)) for name in names)
    return list(dict.fromkeys(filter(None, found)))


def joined(first: pa.Array, between: str, second: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(first, second, pa.scalar(between, TEXT))


def as_text(column: pa.Array | pa.ChunkedArray | list[str]) -> pa.Array:
    text = pa.array(column, TEXT) if isinstance(column, list) else column.cast(TEXT)
    trimmed = pc.utf8_trim_whitespace(text.fill_null(""))
    return trimmed.combine_chunks() if isinstance(trimmed, pa.ChunkedArray) else trimmed


def is_ascii(cells: pa.Array) -> bool:
    return bool(np.frombuffer(cells.buffers()[2] or b"", np.uint8).max(initial=0) < 128)


def with_nulls(cells: pa.Array) -> pa.Array:
    """In place of empty cells. The text is not copied."""
    _, bounds, text = cells.buffers()
    filled = np.diff(np.frombuffer(bounds, np.int64, cells.offset + len(cells) + 1)) > 0
    valid = pa.py_buffer(np.packbits(filled, bitorder="little"))
    return pa.Array.from_buffers(TEXT, len(cells), [valid, bounds, text], offset=cells.offset)


def mask(truths: pa.Array) -> Array:
    return np.asarray(truths.to_numpy(zero_copy_only=False))
