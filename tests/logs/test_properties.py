import csv
import io
from contextlib import suppress
from dataclasses import replace
from functools import cache

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from bps_core.base.errors import InputError
from bps_core.logs.events import COLUMNS
from bps_core.logs.options import ReadOptions
from bps_core.logs.read import read_log
from bps_core.logs.write import write_log
from tests.builders import log
from tests.mutations import mutated

ZONES = ["UTC", "Europe/Amsterdam", "America/St_Johns", "Asia/Kolkata"]
SUFFIXES = ["csv", "tsv", "csv.gz", "xes", "xlsx", "parquet"]
NAMES = st.sampled_from(["007", "NA", "null", "=1+1", "{{ 7 }}", "<b>&amp;"]) | st.text(
    "aZ1é€ ,;|\"'<&\\", min_size=1, max_size=8
).map(lambda name: " ".join(name.split()) or "x")
HEADERS = [
    ("case_id", "activity", "resource", "start_time", "end_time"),
    ("Case ID", "Activity", "Resource", "Start Timestamp", "Complete Timestamp"),
    ("case:concept:name", "concept:name", "org:resource", "start_timestamp", "time:timestamp"),
]
SPELLINGS = {
    "%Y-%m-%dT%H:%M:%S%z": None,
    "%Y/%m/%d %H:%M:%S.%f": None,
    "%d.%m.%Y %H:%M:%S": None,
    "%d/%m/%y %H:%M:%S": "dmy",
    "%m/%d/%Y %I:%M:%S %p": "mdy",
    "%a, %d %b %Y %H:%M:%S %z": None,
    "epoch": None,
}


@st.composite
def logs(draw):
    """In whole seconds of the weeks around the change to summer time, with some work in progress."""
    seconds = st.integers(60 * 86400, 100 * 86400)
    rows = st.tuples(NAMES, NAMES, st.none() | NAMES, seconds, st.none() | st.integers(0, 86400))
    drawn = draw(st.lists(rows, min_size=1, max_size=6))
    frame = log(*((*names, at / 3600, None if lasts is None else (at + lasts) / 3600) for *names, at, lasts in drawn))
    timezone = draw(st.sampled_from(ZONES))
    return frame.assign(**{name: frame[name].dt.round("s").dt.tz_convert(timezone) for name in COLUMNS[3:]})


@settings(max_examples=60)
@given(original=logs(), data=st.data())
def test_a_log_in_any_dialect_reads_back(original, data, tmp_path_factory):
    def one_of(*choices):
        return data.draw(st.sampled_from(choices))

    spelling = one_of(*SPELLINGS)

    def spelt(value):
        if isinstance(value, pd.Timestamp):
            return int(value.timestamp()) if spelling == "epoch" else value.strftime(spelling)
        return "" if pd.isna(value) else value

    header = list(map(one_of(str, str.upper, " {} ".format), one_of(*HEADERS)))
    rows = [header, *([spelt(value) for value in row] for row in original.drop(columns="enable_time").values)]
    order, extra = data.draw(st.permutations(range(5))), one_of([], [""], ["a remark\nof two lines"])
    rows = [[row[place] for place in order] + extra for row in rows]
    rows.insert(data.draw(st.integers(1, len(rows))), one_of([], [""] * 5))
    text = io.StringIO()
    dialect = {"delimiter": one_of(*",;\t|"), "quoting": one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)}
    writer = csv.writer(text, lineterminator=one_of("\n", "\r\n"), **dialect)
    writer.writerows([*one_of([], [["Export"], []], [["Case", "all"]]), *rows])
    encoding = one_of("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")
    path = tmp_path_factory.getbasetemp() / "dialect"
    path.write_bytes(text.getvalue().encode(encoding))
    options = ReadOptions(timezone=str(original["start_time"].dt.tz), date_order=SPELLINGS[spelling])
    options = replace(options, shared_tasks="keep", encoding=encoding if encoding == "cp1252" else None)
    assert_frame_equal(read_log(path, options)[COLUMNS], original)


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=15)
@given(original=logs())
def test_a_written_log_reads_back(original, suffix, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / f"written.{suffix}"
    write_log(original, path)
    again = read_log(path, ReadOptions(timezone=str(original["start_time"].dt.tz)))
    if suffix == "xes":  # which keeps a case's events together
        again, original = (each.sort_values(COLUMNS, ignore_index=True) for each in (again, original))
    assert_frame_equal(again, original)


@cache
def specimen(path):
    write_log(log((1, "Prüfen", "R", 8, 9), (1, "B, C", None, 9, 9.5), (2, "Prüfen", "S", 9, None)), path)
    return path.read_bytes()


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=50)
@given(data=st.data())
def test_a_mutated_file_gives_a_valid_log_or_a_clean_error(suffix, data, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / f"mutated.{suffix}"
    path.write_bytes(data.draw(mutated(specimen(path))))
    with suppress(InputError):
        result = read_log(path)
        assert list(result.columns[: len(COLUMNS)]) == COLUMNS
        assert len(result) > 0
        assert result[["case_id", "activity", "start_time"]].notna().all(axis=None)
        assert not (result["end_time"] < result["start_time"]).any()
