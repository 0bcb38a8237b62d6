"""Reads a Parquet file as a table."""

import json
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from bps_core.base.errors import InputError
from bps_core.logs.formats.table import REQUIRED, TEXT, Notes, Table, as_text, joined
from bps_core.logs.formats.unpack import refuse_growth, refuse_rows
from bps_core.logs.options import ReadOptions

FROM_DATABASE = b"bps.database"  # in the metadata of a query's rows, whose UTC says nothing of the process's zone


def read_parquet(content: bytes, options: ReadOptions, notes: Notes) -> Table:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        groups = [file.metadata.row_group(number) for number in range(file.num_row_groups)]
        refuse_growth(sum(group.total_byte_size for group in groups))
        refuse_rows(sum(group.num_rows for group in groups))
        headers = file.schema_arrow.names
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        chunks: dict[str, list[pa.Array]] = {name: [] for name in flat if not name.startswith("__index_level_")}
        rows = size = 0
        for batch in file.iter_batches(columns=list(chunks)):
            for header, column in chunks.items():
                column.append(_plain(batch[header]))
                size += column[-1].nbytes
            rows += len(batch)
            refuse_growth(size)
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise InputError(f"not a readable Parquet file ({error}). Export the log again.") from error
    zones = {field.type.tz for field in file.schema_arrow if pa.types.is_timestamp(field.type)} - {None}
    if zones and not options.timezone and (zones != {"UTC"} or FROM_DATABASE in (file.schema_arrow.metadata or ())):
        notes.warn("Times with a zone are converted to UTC. For calendars in local time, give --timezone.")
    columns = {name: pa.concat_arrays(column) if column else as_text([]) for name, column in chunks.items()}
    return Table(headers, columns, np.arange(rows) + 1, "parquet", _required(file), frozenset(columns))


def _plain(column: pa.Array) -> pa.Array:
    """Convert a column to numbers or to text."""
    column.validate(full=True)
    if pa.types.is_timestamp(column.type) and column.type.tz:
        return as_text(joined(column.cast(pa.timestamp(column.type.unit)).cast(TEXT), "", pa.scalar("Z", TEXT)))
    if pa.types.is_floating(column.type):
        return column.cast(pa.float64())
    if pa.types.is_binary(column.type) or pa.types.is_fixed_size_binary(column.type):
        with suppress(pa.ArrowInvalid):
            return as_text(column)
        return as_text([value.hex() if value else "" for value in column.to_pylist()])
    return column if pa.types.is_integer(column.type) or pa.types.is_decimal(column.type) else as_text(column)


def _required(file: pyarrow.parquet.ParquetFile) -> tuple[str, ...]:
    """Return the names that --attribute gave, which pandas stores with a frame's `attrs`."""
    try:
        return tuple(map(str, json.loads(file.schema_arrow.metadata[b"PANDAS_ATTRS"])[REQUIRED]))
    except (KeyError, TypeError, ValueError):
        return ()
