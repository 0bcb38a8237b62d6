"""Writes a query's rows to a Parquet file, which keeps their types, so that a code such as `1200` stays text."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from bps_core.base.errors import InputError
from bps_core.logs.formats.parquet import FROM_DATABASE
from bps_core.logs.formats.table import distinct
from bps_core.logs.formats.unpack import MOST_LOG_BYTES, refuse_rows


def _in_utc(moment: datetime) -> datetime:
    """Convert a time with a zone to UTC. A placeholder in the year 1 or 9999 would overflow, and loses its zone."""
    return moment.astimezone(UTC) if moment.tzinfo and 1 < moment.year < 9999 else moment.replace(tzinfo=None)


# Values that the reader would not understand, or that depend on the settings of the database's session.
_CONVERTERS: dict[type, Callable[[Any], Any]] = {
    datetime: _in_utc,
    timedelta: lambda length: f"{length.total_seconds():f}s",
    time: time.isoformat,
    Decimal: lambda number: int(number) if number.is_finite() and number == int(number) else float(number),
    memoryview: bytes,
    dict: json.dumps,
    list: lambda items: json.dumps(items, default=str),
}


def write_rows(headers: list[str], batches: Iterable[Sequence[Sequence[Any]]], path: Path) -> str:
    """Write the rows, and return a checksum of the headers and the values, in their order."""
    digest = hashlib.sha256(json.dumps(headers).encode())
    columns: list[list[pa.Array]] = [[] for _ in headers]
    count = size = 0
    for batch in batches:
        for chunks, cells in zip(columns, zip(*batch, strict=True), strict=True):
            values = _plain(cells)
            digest.update(json.dumps(values, default=str).encode())
            chunks.append(_array(values))
            size += chunks[-1].nbytes
        refuse_rows(count := count + len(batch))
        if size > MOST_LOG_BYTES:
            raise InputError(f"its rows take over {MOST_LOG_BYTES >> 20:,} MiB. Select fewer rows or columns.")
    if not count:
        raise InputError("the query gave no rows. Check its conditions.")
    table = pa.table(list(map(_joined, columns)), distinct(headers), metadata={FROM_DATABASE: ""})
    pyarrow.parquet.write_table(table, os.fspath(path))
    return digest.hexdigest()


def _plain(cells: Sequence[Any]) -> Sequence[Any]:
    if not _CONVERTERS.keys() & set(map(type, cells)):
        return cells
    return [convert(cell) if (convert := _CONVERTERS.get(type(cell))) else cell for cell in cells]


def _array(values: Sequence[Any]) -> pa.Array:
    """Convert values to Arrow. Mixed types, as SQLite allows, and types such as UUID become text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {int, float} or kinds in ({str}, {bool}, {bytes}, {datetime}):
        with suppress(pa.ArrowException, OverflowError):
            is_zoned = kinds == {datetime} and any(value and value.tzinfo for value in values)
            return pa.array(values, pa.timestamp("us", "UTC") if is_zoned else None)
    return pa.array([None if value is None else str(value) for value in values], pa.string())


def _joined(chunks: list[pa.Array]) -> pa.ChunkedArray:
    """Join the batches of a column under one type, since each batch found its own."""
    kinds = {chunk.type for chunk in chunks} - {pa.null()}
    kind = pa.float64() if kinds == {pa.int64(), pa.float64()} else kinds.pop() if len(kinds) == 1 else pa.string()
    return pa.chunked_array([chunk.cast(kind, safe=False) for chunk in chunks], kind)
