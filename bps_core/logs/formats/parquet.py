"""Parquet files."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from bps_core.base.errors import InputError
from bps_core.logs.formats.columns import SAMPLE_ROWS, find_columns
from bps_core.logs.formats.table import TEXT, Notes, Table, as_text
from bps_core.logs.formats.unpack import refuse_growth, refuse_rows
from bps_core.logs.options import ReadOptions


def read_parquet(content: bytes, options: ReadOptions, notes: Notes) -> Table:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        groups = [file.metadata.row_group(number) for number in range(file.num_row_groups)]
        refuse_growth(sum(group.total_byte_size for group in groups))
        refuse_rows(sum(group.num_rows for group in groups))
        headers = file.schema_arrow.names
        first = next(file.iter_batches(SAMPLE_ROWS), None)
        words = [_words(column) for column in first.columns] if first else []
        places = find_columns(headers, list(zip(*words, strict=True)), options, notes)
        columns = {role: headers[place] for role, place in places.items()}
        chunks: dict[str, list[pa.Array]] = {header: [] for header in columns.values()}
        rows = size = 0
        for batch in file.iter_batches(columns=list(chunks)):
            for header, column in chunks.items():
                column.append(_spelt(batch[header]))
                size += column[-1].nbytes
            rows += len(batch)
            refuse_growth(size)
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise InputError(f"not a readable Parquet file ({error}). Export the log again.") from error
    cells = {role: as_text(pa.chunked_array(chunks[header], TEXT)) for role, header in columns.items()}
    return Table(headers, columns, cells, np.arange(rows) + 1)


def _words(column: pa.Array) -> list[str]:
    wordy = pa.types.is_string(column.type) or column.type == TEXT or pa.types.is_dictionary(column.type)
    return _spelt(column).fill_null("").to_pylist() if wordy else [""] * len(column)


def _spelt(column: pa.Array) -> pa.Array:
    column.validate(full=True)
    if pa.types.is_timestamp(column.type) and column.type.tz:
        utc = column.cast(pa.timestamp(column.type.unit)).cast(TEXT)
        return pc.binary_join_element_wise(utc, pa.scalar("Z", TEXT), pa.scalar("", TEXT))
    if pa.types.is_floating(column.type):  # by way of decimals, since large floats are spelt with an exponent
        numbers = pc.if_else(pc.is_nan(column), None, column).cast(pa.decimal128(38, 9)).cast(TEXT)
        return pc.utf8_rtrim(pc.utf8_rtrim(pc.replace_substring(numbers, "0E-9", "0."), "0"), ".")
    return column.cast(TEXT)
