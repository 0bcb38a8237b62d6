"""Writing a log."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.files import replacing
from bps_core.logs.events import COLUMNS

_ROWS_AT_ONCE = 500_000


def write_log(log: pd.DataFrame, path: Path) -> None:
    """CSV with ISO 8601 times, gzipped if the name ends in `.gz`."""
    with replacing(path) as draft, draft.open("wb") as raw:
        # No name or time in the gzip header: the same log gives the same bytes.
        file = gzip.GzipFile("", "wb", 3, raw, mtime=0) if path.suffix == ".gz" else raw
        with file:
            file.write(",".join(COLUMNS).encode() + b"\n")
            for first in range(0, len(log), _ROWS_AT_ONCE):
                file.write(_csv_rows(log.iloc[first : first + _ROWS_AT_ONCE]))


def _csv_rows(log: pd.DataFrame) -> bytes:
    cells = [_quoted(log[name]) for name in COLUMNS[:3]] + [iso_times(log[name]) for name in COLUMNS[3:]]
    rows = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
    return "\n".join([*rows.to_pylist(), ""]).encode()


def _quoted(names: pd.Series) -> pa.Array:
    codes, distinct = pd.factorize(names.astype("str"))
    cells = distinct.where(~distinct.str.contains('[",\r\n]'), '"' + distinct.str.replace('"', '""') + '"')
    return pa.array(cells.tolist(), pa.string()).take(pa.array(codes, mask=codes < 0))


def iso_times(times: pd.Series) -> pa.Array:
    """Local times with their offsets; formatting each through pandas is some thirty times slower."""
    wall = times.dt.tz_localize(None).dt.as_unit("us")
    offsets = (wall - times.dt.tz_convert(None)).dt.total_seconds().fillna(0).to_numpy() // 60
    distinct, codes = np.unique(offsets.astype(int), return_inverse=True)
    spelt = [f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" for minutes in distinct]
    clock = pc.replace_substring(pa.array(wall).cast(pa.string()), " ", "T")
    return pc.binary_join_element_wise(clock, pa.array(spelt, pa.string()).take(codes), "")
