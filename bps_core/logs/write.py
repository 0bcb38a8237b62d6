"""Writing a log."""

import gzip
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.files import replacing
from bps_core.logs.events import COLUMNS
from bps_core.names import xml_attribute

_ROWS_AT_ONCE = 200_000
_XES_EXTENSIONS = {"Concept": "concept", "Lifecycle": "lifecycle", "Organizational": "org", "Time": "time"}


def write_log(log: pd.DataFrame, path: Path) -> None:
    """XES if the name ends in `.xes` or `.xes.gz`, and otherwise CSV. A name that ends in `.gz` is gzipped."""
    name = path.name.lower()
    pieces = _xes(log) if name.removesuffix(".gz").endswith(".xes") else _csv(log)
    with replacing(path) as draft, draft.open("wb") as raw:
        # No name or time in the gzip header: the same log gives the same bytes.
        file = gzip.GzipFile("", "wb", 3, raw, mtime=0) if name.endswith(".gz") else raw
        with file:
            for piece in pieces:
                file.write(piece.encode())


def _csv(log: pd.DataFrame) -> Iterator[str]:
    yield ",".join(COLUMNS) + "\n"
    for first in range(0, len(log), _ROWS_AT_ONCE):
        part = log.iloc[first : first + _ROWS_AT_ONCE]
        cells = [_quoted(part[name]) for name in COLUMNS[:3]] + [iso_times(part[name]) for name in COLUMNS[3:]]
        yield "\n".join([*pc.binary_join_element_wise(*cells, ",", null_handling="replace").to_pylist(), ""])


def _quoted(names: pd.Series) -> pa.Array:
    codes, distinct = pd.factorize(names.astype("str"))
    cells = distinct.where(~distinct.str.contains('[",\r\n]'), '"' + distinct.str.replace('"', '""') + '"')
    return pa.array(cells.tolist(), pa.string()).take(pa.array(codes, mask=codes < 0))


def _xes(log: pd.DataFrame) -> Iterator[str]:
    """Each row gives a `start` and a `complete` event that share a `concept:instance`, in time order."""
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<log xes.version="1849-2016" xmlns="http://www.xes-standard.org/">\n'
    for name, prefix in _XES_EXTENSIONS.items():
        yield f'<extension name="{name}" prefix="{prefix}" uri="http://www.xes-standard.org/{prefix}.xesext"/>\n'
    steps = log.reset_index(drop=True).assign(case=pd.factorize(log["case_id"])[0], instance=np.arange(len(log)))
    starts = steps.assign(transition="start", time=steps["start_time"])
    completions = steps.assign(transition="complete", time=steps["end_time"], enable_time=steps["enable_time"][:0])
    events = pd.concat([starts, completions]).dropna(subset="time").sort_values(["case", "time", "instance"])
    events["opens"], events["closes"] = (~events["case"].duplicated(keep=end) for end in ("first", "last"))
    for first in range(0, len(events), _ROWS_AT_ONCE):
        yield _xes_events(events.iloc[first : first + _ROWS_AT_ONCE])
    yield "</log>\n"


def _xes_events(events: pd.DataFrame) -> str:
    def attribute(kind: str, key: str, values: pa.Array) -> pa.Array:
        return pc.binary_join_element_wise(f'<{kind} key="{key}" value="', values, '"/>', "")

    def text(key: str, column: str) -> pa.Array:
        codes, distinct = pd.factorize(events[column].astype("str"))
        escaped = pa.array(map(xml_attribute, distinct.tolist()), pa.string())
        return attribute("string", key, escaped.take(pa.array(codes, mask=codes < 0)))

    opening = pc.binary_join_element_wise("<trace>", text("concept:name", "case_id"), "\n", "")
    lines = pc.binary_join_element_wise(
        pc.if_else(events["opens"].to_numpy(), opening, ""),
        "  <event>",
        text("concept:name", "activity"),
        attribute("string", "concept:instance", pa.array(events["instance"].to_numpy()).cast(pa.string())),
        text("lifecycle:transition", "transition"),
        text("org:resource", "resource"),
        attribute("date", "time:timestamp", iso_times(events["time"])),
        attribute("date", "enable_time", iso_times(events["enable_time"])),
        pc.if_else(events["closes"].to_numpy(), "</event>\n</trace>\n", "</event>\n"),
        "",
        null_handling="replace",
    )
    return "".join(lines.to_pylist())


def iso_times(times: pd.Series) -> pa.Array:
    """Local times with their offsets; formatting each through pandas is some thirty times slower."""
    wall = times.dt.tz_localize(None).dt.as_unit("us")
    offsets = (wall - times.dt.tz_convert(None)).dt.total_seconds().fillna(0).to_numpy() // 60
    distinct, codes = np.unique(offsets.astype(int), return_inverse=True)
    spelt = [f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" for minutes in distinct]
    clock = pc.replace_substring(pa.array(wall).cast(pa.string()), " ", "T")
    return pc.binary_join_element_wise(clock, pa.array(spelt, pa.string()).take(codes), "")
