"""CSV and its kin, with any usual separator."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from bps_core.base.errors import InputError, counted
from bps_core.base.names import loose_key
from bps_core.base.text import as_utf8
from bps_core.logs.formats.headers import SAMPLE_ROWS, find_header, wanted_keys
from bps_core.logs.formats.rows import Header
from bps_core.logs.formats.table import TEXT, Notes, Table
from bps_core.logs.formats.unpack import refuse_rows
from bps_core.logs.options import ReadOptions

MOST_CELL_SIGNS = 1 << 24

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_HEAD = 1 << 20


def read_delimited(content: bytes, options: ReadOptions, notes: Notes) -> Table:
    content, guess = as_utf8(content, options.encoding)
    notes.warn_of_encoding(guess)
    lines = content.count(b"\n") + (not content.endswith(b"\n"))
    refuse_rows(max(lines, content.count(b"\r")))
    csv.field_size_limit(max(csv.field_size_limit(), MOST_CELL_SIGNS))
    head = content[:_HEAD].decode(errors="ignore")
    samples = {sign: list(islice(_reader(io.StringIO(head, newline=""), sign), SAMPLE_ROWS)) for sign in _SEPARATORS}
    separator = max(samples, key=lambda sign: find_header(samples[sign], options)[:2])
    if separator != ",":
        notes.tell(f"Cells are separated by {_SEPARATORS[separator]}.")
    header = Header.among(samples[separator], options, notes)
    columns = _regular_columns(content, separator, header, lines)
    if columns is None:
        columns = header.gather(_checked_rows(content, separator, header, options, notes))
    return header.table(columns, notes)


def _reader(text: io.TextIOBase, separator: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(text, delimiter=separator, skipinitialspace=True, strict=strict)


def _regular_columns(content: bytes, separator: str, header: Header, lines: int) -> list[pa.ChunkedArray] | None:
    """The quick way, for a file in which each line is a row as wide as the header. None for any other.

    Arrow lets a stray quote swallow the lines after it, so it is trusted only if it finds a row for each line.
    """
    if b'"' in content and re.search(re.escape(separator).encode() + b' +"', content):
        return None
    names = list(map(str, range(len(header.names))))
    with suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(skip_rows=header.row, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT), check_utf8=False),
        )
        if header.row + len(table) == lines:
            return list(table.columns)
    return None


def _checked_rows(
    content: bytes, separator: str, header: Header, options: ReadOptions, notes: Notes
) -> Iterator[list[str]]:
    text = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    for _ in islice(_reader(text, separator), header.row):
        pass
    wanted = wanted_keys(options)
    needed = max((place for place, name in enumerate(header.names, 1) if loose_key(name) in wanted), default=0)
    number, width, short = header.row, len(header.names), []
    try:
        for number, row in enumerate(_reader(text, separator, strict=True), header.row + 1):
            if len(row) > width and "".join(row[width:]).strip():
                raise InputError(
                    f"row {number} has {len(row)} cells, and the header {width}. "
                    f"Put quotes around a cell that holds {_SEPARATORS[separator]}."
                )
            if 1 < len(row) < needed:
                short.append(number)
            yield row
    except csv.Error as error:
        raise InputError(
            f"row {number + 1} has a stray quote or an endless cell ({error}). "
            "Put quotes around the whole cell, and double those within it."
        ) from error
    if short:
        notes.warn(
            f"Shorter than the header: {counted(len(short), 'row')}, from row {short[0]} on. "
            "The missing cells count as empty; check that the file is not cut off."
        )
