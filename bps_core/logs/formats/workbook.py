"""Excel workbooks."""

import io
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from bps_core.base.errors import InputError, shown, some, suggest
from bps_core.base.markup import refuse_entities
from bps_core.logs.formats.headers import SAMPLE_ROWS, find_header
from bps_core.logs.formats.rows import Header
from bps_core.logs.formats.table import Notes, Table
from bps_core.logs.formats.unpack import parts_of
from bps_core.logs.options import ReadOptions

MOST_SHEET_ROWS = 1 << 20  # Excel's own limit


def read_workbook(content: bytes, options: ReadOptions, notes: Notes) -> Table:
    import openpyxl

    for part in parts_of(content):
        refuse_entities(part.replace(b"\0", b""))  # without zeros, UTF-16 reads like ASCII
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl does not know
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            samples = {sheet.title: list(islice(_rows(sheet), SAMPLE_ROWS)) for sheet in book.worksheets}
            title = _chosen_sheet(samples, options, notes)
            header = Header.among(samples[title], options, notes)
            columns = header.gather(islice(_rows(book[title]), header.row, None))
    except InputError:
        raise
    except Exception as error:  # openpyxl raises all sorts on a damaged file
        raise InputError(f"not a readable xlsx workbook ({error}). Save it again as xlsx or CSV.") from error
    return header.table(columns, notes)


def _chosen_sheet(samples: dict[str, list[list[str]]], options: ReadOptions, notes: Notes) -> str:
    if options.sheet is not None:
        if options.sheet not in samples:
            raise InputError(f"--sheet: there is no sheet {shown(options.sheet)}. {suggest(options.sheet, samples)}")
        return options.sheet
    known = {
        title: find_header(rows, options)[0] for title, rows in samples.items() if "".join(map("".join, rows)).strip()
    }
    first, *rivals = [title for title in known if known[title] == max(known.values())] or list(samples)
    if rivals:
        notes.warn(f"The sheet {shown(first)} is read, and not {some(rivals)}. Choose another with --sheet.")
    elif len(samples) > 1:
        notes.tell(f"The log is the sheet {shown(first)}.")
    return first


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # many programs write them wrongly
    for row in islice(sheet.iter_rows(values_only=True), MOST_SHEET_ROWS):
        yield [_spelt(value) for value in row]


def _spelt(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e19:  # times may be nanoseconds
        return str(int(value))
    return "" if value is None else str(value)
