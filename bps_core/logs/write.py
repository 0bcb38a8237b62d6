"""Writes a log as CSV, TSV, XES, Parquet or xlsx."""

import gzip
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.errors import InputError
from bps_core.base.files import replacing
from bps_core.base.names import xml_attribute, xml_text
from bps_core.base.replication import on_threads, usable_cores
from bps_core.logs.events import COLUMNS
from bps_core.logs.formats.unpack import MOST_SHEET_ROWS
from bps_core.logs.formats.xes import key_for
from bps_core.logs.frames import checked_log

_ROWS_AT_ONCE = 200_000
_XES_EXTENSIONS = {"Concept": "concept", "Lifecycle": "lifecycle", "Organizational": "org", "Time": "time"}


def write_log(log: pd.DataFrame, path: Path) -> None:
    """Write a log in the format that the path's suffix names, by default CSV. A further `.gz` compresses it."""
    name, log = path.name.lower(), checked_log(log)
    suffix = Path(name.removesuffix(".gz")).suffix
    with replacing(path) as draft, draft.open("wb") as raw:
        # No name or time in the gzip header: the same log gives the same bytes.
        file = gzip.GzipFile("", "wb", 3, raw, mtime=0) if name.endswith(".gz") else raw
        with file:
            if suffix == ".parquet":
                file.write(log.astype(dict.fromkeys(log.columns[log.dtypes == "O"], "str")).to_parquet(index=False))
            elif suffix == ".xlsx":
                file.write(_workbook(log))
            elif suffix == ".xes":
                file.writelines(map(str.encode, _xes(log)))
            else:
                file.writelines(_csv(log, "\t" if suffix == ".tsv" else ","))


def _workbook(log: pd.DataFrame) -> bytes:
    """Write a sheet whose names and times are typed as text, so that none becomes a formula or loses its offset."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(log) >= MOST_SHEET_ROWS:
        raise InputError(f"{len(log):,} events do not fit on a sheet. Write them as CSV or Parquet.")
    book, content = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("log")

    def cell(text: str | float | None) -> object:
        if isinstance(text, float):
            return text
        typed = WriteOnlyCell(sheet, xml_text(text or ""))
        typed.data_type = "s"
        return typed if text else None

    columns = [pa.array(column.astype(float)) if _is_number(column) else _spelt(column) for _, column in log.items()]
    sheet.append([cell(name) for name in log.columns])
    for row in zip(*(column.to_pylist() for column in columns), strict=True):
        sheet.append([cell(text) for text in row])
    book.save(content)
    return content.getvalue()


def _csv(log: pd.DataFrame, separator: str) -> Iterator[bytes]:
    def lines(first: int) -> bytes:
        part = log.iloc[first : first + _ROWS_AT_ONCE]
        cells = [_quoted(column) if _is_text(column) else _spelt(column) for _, column in part.items()]
        rows = pc.binary_join_element_wise(*cells, separator, null_handling="replace")
        rows = rows.combine_chunks() if isinstance(rows, pa.ChunkedArray) else rows
        return pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "\n")[0].as_buffer().to_pybytes() + b"\n"

    yield (separator.join(_quoted(log.columns.to_series()).to_pylist()) + "\n").encode()
    firsts, threads = range(0, len(log), _ROWS_AT_ONCE), usable_cores()
    for place in range(0, len(firsts), threads):
        yield from on_threads(lines, firsts[place : place + threads])


def _is_number(values: pd.Series) -> bool:
    return values.name not in COLUMNS and values.dtype.kind in "fiu"


def _is_text(values: pd.Series) -> bool:
    return not _is_number(values) and not isinstance(values.dtype, pd.DatetimeTZDtype)


def _spelt(values: pd.Series) -> pa.Array:
    if _is_number(values):
        return pa.array(values).cast(pa.string())
    return pa.array(values.astype("str")).cast(pa.string()) if _is_text(values) else _iso_times(values)


def _quoted(names: pd.Series) -> pa.Array:
    codes, distinct = pd.factorize(names.astype("str"))
    cells = distinct.where(~distinct.str.contains('[",\t\r\n]'), '"' + distinct.str.replace('"', '""') + '"')
    return pa.array(cells.tolist(), pa.string()).take(pa.array(codes, mask=codes < 0))


def _xes(log: pd.DataFrame) -> Iterator[str]:
    """Write each row as a `start` and a `complete` event that share a `concept:instance`, in order of time."""
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<log xes.version="1849-2016" xmlns="http://www.xes-standard.org/">\n'
    for name, prefix in _XES_EXTENSIONS.items():
        yield f'<extension name="{name}" prefix="{prefix}" uri="http://www.xes-standard.org/{prefix}.xesext"/>\n'
    log = log.reset_index(drop=True)
    steps = log[COLUMNS].assign(case=pd.factorize(log["case_id"])[0], instance=np.arange(len(log)))
    starts = steps.assign(transition="start", time=steps["start_time"])
    completions = steps.assign(transition="complete", time=steps["end_time"], enable_time=steps["enable_time"][:0])
    events = pd.concat([starts, completions]).dropna(subset="time").sort_values(["case", "time", "instance"])
    events["opens"], events["closes"] = (~events["case"].duplicated(keep=end) for end in ("first", "last"))
    for first in range(0, len(events), _ROWS_AT_ONCE):
        part = events.iloc[first : first + _ROWS_AT_ONCE]
        yield _xes_events(part, log.drop(columns=COLUMNS).take(part["instance"].to_numpy()))
    yield "</log>\n"


def _xes_events(events: pd.DataFrame, attributes: pd.DataFrame) -> str:
    def attribute(kind: str, key: str, values: pa.Array) -> pa.Array:
        return pc.binary_join_element_wise(f'<{kind} key="{key}" value="', values, '"/>', "")

    def text(key: str, values: pd.Series) -> pa.Array:
        codes, distinct = pd.factorize(values.astype("str"))
        escaped = pa.array(map(xml_attribute, distinct.tolist()), pa.string())
        return attribute("string", key, escaped.take(pa.array(codes, mask=codes < 0)))

    def typed(values: pd.Series) -> pa.Array:
        key = xml_attribute(key_for(str(values.name)))
        if values.dtype.kind == "b":
            return attribute("boolean", key, pa.array(values).cast(pa.string()))
        if _is_text(values):
            return text(key, values)
        if _is_number(values):  # XML Schema spells infinity in capitals
            return attribute("float", key, pc.replace_substring(_spelt(values), "inf", "INF"))
        return attribute("date", key, _spelt(values))

    opening = pc.binary_join_element_wise("<trace>", text("concept:name", events["case_id"]), "\n", "")
    lines = pc.binary_join_element_wise(
        pc.if_else(events["opens"].to_numpy(), opening, ""),
        "  <event>",
        text("concept:name", events["activity"]),
        attribute("string", "concept:instance", pa.array(events["instance"].to_numpy()).cast(pa.string())),
        text("lifecycle:transition", events["transition"]),
        text("org:resource", events["resource"]),
        attribute("date", "time:timestamp", _iso_times(events["time"])),
        attribute("date", "enable_time", _iso_times(events["enable_time"])),
        *(typed(values) for _, values in attributes.items()),
        pc.if_else(events["closes"].to_numpy(), "</event>\n</trace>\n", "</event>\n"),
        "",
        null_handling="replace",
    )
    return "".join(lines.to_pylist())


def _iso_times(times: pd.Series) -> pa.Array:
    """Spell times in ISO 8601 with their offsets. Formatting them through pandas is some thirty times slower."""
    wall = times.dt.tz_localize(None).dt.as_unit("us")
    offsets = (wall - times.dt.tz_convert(None)).dt.total_seconds().fillna(0).to_numpy() // 60
    distinct, codes = np.unique(offsets.astype(int), return_inverse=True)
    spelt = [f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" for minutes in distinct]
    clock = pc.replace_substring(pa.array(wall).cast(pa.string()), " ", "T")
    return pc.binary_join_element_wise(clock, pa.array(spelt, pa.string()).take(codes), "")
