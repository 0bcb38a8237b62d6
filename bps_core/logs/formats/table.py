"""What every format is read into, and the notes on how."""

from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError

TEXT = pa.large_string()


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

    def warn_of_encoding(self, guess: str | None) -> None:
        if guess:
            self.warn(f"{guess} If that is wrong, give --encoding.")


@dataclass(frozen=True)
class Table:
    """The columns that have a role, as trimmed text. An empty cell is an empty string."""

    headers: list[str]  # all that the file has
    columns: dict[str, str]  # the header for each role
    cells: dict[str, pa.Array]  # by role
    places: Array  # the number of each row in the file
    unit: str = "row"

    def __len__(self) -> int:
        return len(self.places)

    def filled(self, role: str) -> Array:
        return mask(pc.not_equal(self.cells[role], "")) if role in self.cells else np.zeros(len(self), bool)

    def only(self, rows: Array) -> "Table":
        if rows.all():
            return self
        cells = {role: column.filter(rows) for role, column in self.cells.items()}
        return replace(self, cells=cells, places=self.places[rows])

    def place(self, row: int | np.integer) -> str:
        return f"{self.unit} {self.places[row]}"

    def where(self, rows: Array) -> str:
        """The first of the rows in a mask, and how many more there are."""
        more = int(rows.sum()) - 1
        return self.place(rows.argmax()) + (f" (and {more:,} more)" if more else "")

    def refuse(self, rows: Array, complaint: str) -> NoReturn:
        raise InputError(f"{self.where(rows)} {complaint}")


def as_text(column: pa.Array | pa.ChunkedArray | list[str]) -> pa.Array:
    text = pa.array(column, TEXT) if isinstance(column, list) else column.cast(TEXT)
    trimmed = pc.utf8_trim_whitespace(text.fill_null(""))
    return trimmed.combine_chunks() if isinstance(trimmed, pa.ChunkedArray) else trimmed


def mask(truths: pa.Array) -> Array:
    return np.asarray(truths.to_numpy(zero_copy_only=False))
