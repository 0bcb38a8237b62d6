"""Stores a simulated log between two tasks, so that it comes back exactly and quickly.

The file is an ordinary Parquet log. Its times have nanoseconds, which hold every bit of an instant.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from bps_core.base.compiled import Array
from bps_core.logs.events import COLUMNS, NOBODY, Events

_BILLION = 10**9


def write_archive(events: Events, path: Path) -> None:
    """Write a log, with the numbers of its cases in place of their ids."""
    activity = pa.DictionaryArray.from_arrays(events.activity, pa.array(events.activities, pa.string()))
    resources = pa.array(events.resources, pa.string())
    resource = pa.DictionaryArray.from_arrays(events.resource, resources, mask=events.resource == NOBODY)
    times = (_timestamps(instants, events.timezone) for instants in (events.enable, events.start, events.end))
    columns = dict(zip(COLUMNS, (events.case, activity, resource, *times), strict=True)) | events.attributes
    pq.write_table(pa.table(columns), path, use_dictionary=list(COLUMNS[1:3]), write_statistics=False)


def read_archive(path: Path) -> Events:
    """Read what `write_archive` wrote, without the attributes."""
    table = pq.ParquetFile(path).read(list(COLUMNS), use_threads=False).unify_dictionaries()
    case, activity, resource, *times = (column.combine_chunks() for column in table.columns)
    numbers = case.to_numpy(zero_copy_only=False, writable=True)
    enable, start, end = map(_instants, times)
    activity_codes, resource_codes = (names.indices.fill_null(NOBODY).to_numpy() for names in (activity, resource))
    return Events(
        numbers,
        activity_codes.astype(np.int32),
        resource_codes.astype(np.int32),
        enable,
        start,
        end,
        case_ids=pd.RangeIndex(numbers.max(initial=-1) + 1),
        activities=activity.dictionary.to_pylist(),
        resources=resource.dictionary.to_pylist(),
        timezone=times[0].type.tz,
    )


def _timestamps(instants: Array, timezone: str) -> pa.Array:
    unknown = np.isnan(instants)
    known = np.where(unknown, 0, instants)
    fraction = known - (seconds := np.floor(known))
    nanoseconds = seconds.astype(np.int64) * _BILLION + np.rint(fraction * _BILLION).astype(np.int64)
    return pa.array(nanoseconds, pa.timestamp("ns", timezone), mask=unknown)


def _instants(timestamps: pa.Array) -> Array:
    seconds, nanoseconds = np.divmod(timestamps.cast(pa.int64()).fill_null(0).to_numpy(), _BILLION)
    return np.where(timestamps.is_null().to_numpy(zero_copy_only=False), np.nan, seconds + nanoseconds / _BILLION)
