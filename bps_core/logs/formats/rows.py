"""Reads CSV files and sheets, whose rows of cells may have titles above them and totals below."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bps_core.base.errors import InputError, counted, shown, some, suggest
from bps_core.base.markup import refuse_entities
from bps_core.base.memory import require_memory
from bps_core.base.names import clean_name, loose_key
from bps_core.base.text import as_utf8
from bps_core.logs.formats.contents import DATED, HEAD_ROWS, holds, kind_of
from bps_core.logs.formats.headers import known_headers
from bps_core.logs.formats.table import TEXT, Notes, Table, as_text, distinct, is_filled
from bps_core.logs.formats.unpack import MOST_SHEET_ROWS, parts_of, refuse_rows
from bps_core.logs.options import ReadOptions

Rows = Sequence[Sequence[str]]

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_MOST_TITLE_ROWS, _MOST_FOOTER_ROWS = 100, 10
_MOST_CELL_LENGTH = 1 << 24
_SAMPLE_ROWS, _SAMPLE_BYTES = 2 * _MOST_TITLE_ROWS, 1 << 20
_ROWS_AT_ONCE = 50_000
_ROWS_COMPARED = 5
_MEMORY_GROWTH = 4  # reading a CSV file takes so many times its size in further memory
_TOTAL = re.compile(r"((grand |sub)?totals?|sum)\b", re.IGNORECASE)


class _Header(NamedTuple):
    rows_above: int  # the rows before the data, the header included
    names: list[str]


def read_delimited(content: bytes, options: ReadOptions, notes: Notes) -> Table:
    """Read a CSV file, with the separator that gives the most known headers, or else the most cells."""
    require_memory(_MEMORY_GROWTH * len(content), "reading it", "Give a part of the log, or use a larger machine.")
    content, guess = as_utf8(content, options.encoding)
    if guess:
        notes.warn(f"{guess} If that is wrong, give --encoding.")
    lines = content.count(b"\n") + (not content.endswith(b"\n"))
    refuse_rows(max(lines, content.count(b"\r")))
    csv.field_size_limit(max(csv.field_size_limit(), _MOST_CELL_LENGTH))
    head = content[:_SAMPLE_BYTES].decode(errors="ignore")
    samples = {sign: list(islice(_reader(io.StringIO(head, newline=""), sign), _SAMPLE_ROWS)) for sign in _SEPARATORS}
    separator = max(samples, key=lambda sign: max(_header_scores(samples[sign], options)))
    if separator != ",":
        notes.tell(f"Cells are separated by {_SEPARATORS[separator]}.")
    header = _find_header(samples[separator], options, notes)
    columns = _regular_columns(content, separator, header, lines)
    return _table(header, columns or _columns(header, _checked_rows(content, separator, header, options, notes)), notes)


def read_workbook(content: bytes, options: ReadOptions, notes: Notes) -> Table:
    """Read the sheet that the options name, or else the first with the most known headers."""
    import openpyxl

    for part in parts_of(content):
        refuse_entities(part.replace(b"\0", b""))  # without zeros, UTF-16 reads like ASCII
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl does not know
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            samples = {sheet.title: list(islice(_sheet_rows(sheet), _SAMPLE_ROWS)) for sheet in book.worksheets}
            title = _likeliest_sheet(samples, options, notes) if options.sheet is None else options.sheet
            if title not in samples:
                raise InputError(f"--sheet: there is no sheet {shown(title)}. {suggest(title, samples)}")
            header = _find_header(samples[title], options, notes)
            columns = _columns(header, islice(_sheet_rows(book[title]), header.rows_above, None))
    except InputError:
        raise
    except Exception as error:  # openpyxl raises all sorts on a damaged file
        raise InputError(f"not a readable xlsx workbook ({error}). Save it again as xlsx or CSV.") from error
    return replace(_table(header, columns, notes), sheets=tuple(samples))


def without_remarks(table: Table) -> Table:
    """Skip the totals and remarks below a table of times. Such a row has no time, and at most one cell of words."""
    if table.kind not in ("rows", "frame"):
        return table
    for last in range(len(table) - 1, max(len(table) - _MOST_FOOTER_ROWS - 2, -1), -1):
        row = {header: cell for header, column in table.columns.items() if (cell := column[last].as_py())}
        cells, dated = list(row.values()), (header for header, cell in row.items() if kind_of(cell) in DATED)
        words = [cell for cell in cells if not re.fullmatch(r"[-\d.,:% ]+", cell)]
        has_time = any(holds(table.columns[header][:HEAD_ROWS]) in DATED for header in dated)
        if has_time or not (len(cells) <= 1 or words == cells[:1] or _TOTAL.match(cells[0])):
            return table.skip(np.arange(len(table)) > last, "Skipped as a remark below the table")
    return table


def _header_scores(rows: Rows, options: ReadOptions) -> list[tuple[int, int]]:
    """Score each of the first rows as a header: by its known headers if it has several, and then by its cells."""
    known, scores = known_headers(options), []
    for row in rows[: _MOST_TITLE_ROWS + 1]:
        is_event = re.search(r"\d:\d\d", " ".join(row))  # which may well hold "Start" and "complete"
        hits = 0 if is_event else len(known.intersection(map(loose_key, row)))
        scores.append((hits if hits > 1 else 0, sum(bool(cell.strip()) for cell in row)))
    if not any(cells for _, cells in scores):
        raise InputError("the file is empty. Export it again.")
    return scores


def _find_header(rows: Rows, options: ReadOptions, notes: Notes) -> _Header:
    """Take the row with the best score. If it holds data, take the row above the data, or else number the columns."""
    scores = _header_scores(rows, options)
    row = scores.index(max(scores))
    if options.header == "no" or (not scores[row][0] and _is_data(rows, row)):
        while row and _is_data(rows, row - 1):
            row -= 1
        width = max(map(len, rows[row:]))
        if options.header is None and row and 2 * scores[row - 1][1] > width:  # a header may have a blank cell
            row -= 1
        elif options.header != "yes":
            notes.warn(
                f"The table has no header: row {row + 1} is its first, and its columns are called 'Column 1' and "
                "so on." + ("" if options.header else " If that row is the header, give --header yes.")
            )
            return _Header(row, [f"Column {number + 1}" for number in range(width)])
    if row:
        notes.tell(f"The header is row {row + 1}; the rows above it are skipped.")
    return _Header(row + 1, list(map(clean_name, rows[row])))


def _is_data(rows: Rows, row: int) -> bool:
    """Tell whether a row has a time in a column in which the rows below it have times too."""
    dated, *below = (
        {place for place, cell in enumerate(cells) if kind_of(cell.strip()) in DATED}
        for cells in rows[row : row + 1 + _ROWS_COMPARED]
    )
    return any(dated & places for places in below) if below else bool(dated and row)


def _columns(header: _Header, rows: Iterator[Sequence[str]]) -> list[pa.ChunkedArray]:
    """Turn rows into columns. A short row is padded with empty cells."""
    columns: list[list[pa.Array]] = [[] for _ in header.names]
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        for place, chunks in enumerate(columns):
            chunks.append(pa.array([row[place] if place < len(row) else "" for row in batch], TEXT))
    return [pa.chunked_array(chunks, TEXT) for chunks in columns]


def _table(header: _Header, columns: list[pa.ChunkedArray], notes: Notes) -> Table:
    """Make a table of the columns that have a name, without empty rows and repeats of the header."""
    names = list(filter(None, header.names))
    cells = [as_text(column) for name, column in zip(header.names, columns, strict=True) if name]
    row_numbers = np.arange(len(columns[0])) + header.rows_above + 1
    table = Table(header.names, dict(zip(distinct(names), cells, strict=True)), row_numbers, notes=notes)
    empty, repeats = np.ones(len(table), bool), np.full(len(table), len(cells) > 1)
    for name, column in zip(names, cells, strict=True):
        empty &= empty.any() and ~is_filled(column)
        repeats &= repeats.any() and np.asarray(pc.ends_with(column, name))  # a byte-order mark may come first
    notes.count("Skipped as empty", empty, "row")
    table.report(repeats, "Skipped as a repeat of the header", warn=False)
    return table.keep(~empty & ~repeats)


def _reader(text: io.TextIOBase, separator: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(text, delimiter=separator, skipinitialspace=True, strict=strict)


def _regular_columns(content: bytes, separator: str, header: _Header, lines: int) -> list[pa.ChunkedArray] | None:
    """Read a CSV file quickly with Arrow, if each line is a row as wide as the header. Otherwise return None.

    Arrow lets a stray quote swallow the lines after it, so it is trusted only if it finds a row for each line.
    """
    if b'"' in content and re.search(re.escape(separator).encode() + b' +"', content):
        return None
    names = list(map(str, range(len(header.names))))
    with suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(skip_rows=header.rows_above, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT), check_utf8=False),
        )
        if header.rows_above + len(table) == lines:
            return list(table.columns)
    return None


def _checked_rows(
    content: bytes, separator: str, header: _Header, options: ReadOptions, notes: Notes
) -> Iterator[list[str]]:
    """Yield a CSV file's rows one by one. Refuse a stray quote or a row that is too wide, and warn of short rows."""
    text = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    list(islice(_reader(text, separator), header.rows_above))  # titles may have stray quotes
    known = known_headers(options)
    needed = max((place for place, name in enumerate(header.names, 1) if loose_key(name) in known), default=0)
    number, width, short = header.rows_above, len(header.names), []
    try:
        for number, row in enumerate(_reader(text, separator, strict=True), header.rows_above + 1):
            if len(row) > width and "".join(row[width:]).strip():
                remedy = f"Put quotes around a cell that holds {_SEPARATORS[separator]}."
                raise InputError(f"row {number} has {len(row)} cells, and the header {width}. {remedy}")
            if 1 < len(row) < needed:
                short.append(number)
            yield row
    except csv.Error as error:
        remedy = "Put quotes around the whole cell, and double those within it."
        raise InputError(f"row {number + 1} has a stray quote or an endless cell ({error}). {remedy}") from error
    if short:
        remedy = "The missing cells count as empty; check that the file is not cut off."
        notes.warn(f"Shorter than the header: {counted(len(short), 'row')}, from row {short[0]} on. {remedy}")


def _likeliest_sheet(samples: dict[str, list[list[str]]], options: ReadOptions, notes: Notes) -> str:
    filled = {title: rows for title, rows in samples.items() if "".join(map("".join, rows)).strip()}
    hits = {title: max(_header_scores(rows, options))[0] for title, rows in filled.items()}
    first, *rivals = [title for title in hits if hits[title] == max(hits.values())] or list(samples)
    if rivals:
        notes.warn(f"The sheet {shown(first)} is read, and not {some(rivals)}. Choose another with --sheet.")
    elif len(samples) > 1:
        notes.tell(f"The log is the sheet {shown(first)}.")
    return first


def _sheet_rows(sheet: Any) -> Iterator[list[str]]:
    def spelt(value: object) -> str:
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e19:  # times may be nanoseconds
            return str(int(value))
        return "" if value is None else str(value)

    sheet.reset_dimensions()  # many programs write them wrongly
    return (list(map(spelt, row)) for row in islice(sheet.iter_rows(values_only=True), MOST_SHEET_ROWS))
