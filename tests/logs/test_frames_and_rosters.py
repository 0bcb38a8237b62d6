import gzip

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import bps_core
from bps_core.base.errors import InputError
from bps_core.logs.events import Events
from bps_core.logs.frames import checked_arrivals
from bps_core.logs.roster import checked_roster, read_roster
from tests.builders import log
from tests.logs.test_tables import workbook

LOG = log((1, "A", "7", 8, 9), (1, "B", None, 9, 10), (2, "A", "7", 9, None))
SHIFTS = pd.DataFrame(
    {
        "resource": ["Ann", "7"],
        "start": pd.to_datetime(["2025-01-13 09:00", "2025-01-13 22:00"]).tz_localize("Asia/Tokyo"),
        "end": pd.to_datetime(["2025-01-13 17:00", "2025-01-14 06:00"]).tz_localize("Asia/Tokyo"),
    }
)


def with_times(change):
    return LOG.assign(**{name: change(LOG[name]) for name in ("start_time", "end_time")}).drop(columns="enable_time")


FRAMES = {
    "no enablement": LOG.drop(columns="enable_time"),
    "another order and index": LOG.iloc[:, ::-1].set_axis([5, 5, 0]),
    "numbers as names": LOG.assign(case_id=[1, 1, 2], resource=[7.0, None, 7.0]),
    "categories": LOG.astype({"case_id": "category", "activity": "category", "resource": object}),
    "naive times": with_times(lambda times: times.dt.tz_localize(None).dt.as_unit("s")),
    "text": with_times(lambda times: times.dt.strftime("%FT%RZ")),
    "a fixed offset": with_times(lambda times: times.dt.tz_convert("+05:30")),
    "Arrow's times": with_times(lambda times: times.astype("timestamp[us, tz=UTC][pyarrow]")),
    "two zones": LOG.assign(end_time=LOG["end_time"].dt.tz_convert("Asia/Tokyo")),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_of_the_users_own_works_like_a_read_one(kind, tmp_path):
    assert_frame_equal(Events.of(FRAMES[kind]).to_frame(), LOG)
    bps_core.write_log(FRAMES[kind], tmp_path / "log.csv")
    assert_frame_equal(bps_core.read_log(tmp_path / "log.csv"), LOG)


def test_a_frame_is_no_path():
    with pytest.raises(InputError, match="takes the path or URL of a file, not a DataFrame"):
        bps_core.read_log(LOG)


def test_a_frame_needs_only_cases_activities_and_ends():
    frame = Events.of(LOG[["case_id", "activity", "end_time"]][:2]).to_frame()
    assert_frame_equal(frame, log((1, "A", None, 9, 9), (1, "B", None, 10, 10)))


@pytest.mark.parametrize(
    ("frame", "complaint"),
    [
        ("log.csv", "it is a str, not a data frame"),
        (LOG.drop(columns="activity"), r"no column 'activity' among 'case_id'.* bps_core.read_log\(path\)"),
        (LOG.rename(columns={"start_time": "start_timestamp"}), "rename.columns={'start_timestamp': 'start_time'}"),
        (LOG.rename(columns={"resource": "activity"}), "two columns are called 'activity'"),
        (LOG.assign(case_id=["1", None, None]), r"index 1 \(and 1 more\) has no case_id"),
        (LOG.assign(activity=["A", "B", None]), "index 2 has no activity"),
        (LOG.assign(start_time=[1, 2, 3]), "'1' in 'start_time', which is not a time"),
        (LOG.assign(end_time="01/02/2025"), "'01/02/2025' in 'end_time', which is not a time"),
        (LOG.assign(start_time=None), "index 2 has no start and no end"),
        (LOG.assign(end_time=LOG["start_time"].min()), "index 1 .* ends before it starts"),
    ],
)
def test_a_faulty_frame_is_refused(frame, complaint):
    with pytest.raises(InputError, match=f"The log: .*{complaint}"):
        bps_core.split_log(frame)


def test_arrivals_from_a_frame_are_each_cases_first_row():
    arrivals = checked_arrivals(LOG.assign(amount=[1.0, 2.0, 3.0])[::-1])
    assert arrivals.drop(columns="start_time").to_dict("list") == {"case_id": ["1", "2"], "amount": [1, 3]}


@pytest.mark.parametrize(
    "content",
    [
        "resource,start,end\nAnn,2025-01-13 09:00,2025-01-13 17:00\n7.0,2025-01-13T13:00Z,2025-01-13T21:00Z\n",
        "Week 3\nName;Date;From;To\nAnn;13.01.2025;9:00;17:00\nBo;13.01.2025;;\n7;13.01.2025;22:00;06:00\n",
    ],
)
def test_a_roster_is_read_as_tolerantly_as_a_log(tmp_path, content):
    (tmp_path / "roster").write_text(content)
    assert_frame_equal(read_roster(tmp_path / "roster", "Asia/Tokyo"), SHIFTS)


def test_a_compressed_workbook_keeps_its_sheet_of_time_off(tmp_path):
    header = ["resource", "start", "end"]
    shifts, off = [header, ["Ann", "2025-01-13 09:00", "2025-01-13 17:00"]], ["2025-01-13 12:00", "2025-01-13 17:00"]
    (tmp_path / "roster").write_bytes(gzip.compress(workbook(Shifts=shifts, Leave=[header, ["Ann", *off]])))
    assert read_roster(tmp_path / "roster", "UTC")["end"].dt.hour.tolist() == [12]


def test_a_shift_that_ends_on_a_date_includes_that_day(tmp_path):
    (tmp_path / "roster").write_text("resource,start,end\nAnn,2025-01-13,2025-01-14")
    shift = read_roster(tmp_path / "roster", "UTC").iloc[0]
    assert shift["end"] - shift["start"] == pd.Timedelta(days=2)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("resource,start\nAnn,2025-01-13 09:00", "no column 'end' among"),
        ("resource,start,end\n", "it has no shifts"),
        ("resource,start,end\n,2025-01-13 09:00,2025-01-13 17:00", "row 2 has no resource"),
        ("resource,start,end\nAnn,2025-01-13 09:00,", "row 2 has no end"),
        ("resource,start,end\nAnn,2025-01-13 09:00,2025-01-13 08:00", "row 2 ends before it starts"),
        ("resource,start,end\nAnn,2025-01-13 09:00,late", r"row 2: 'late' in 'end' .* like 2025-03-31T09:00\.$"),
    ],
)
def test_a_faulty_roster_is_refused(tmp_path, content, complaint):
    (tmp_path / "roster").write_text(content)
    with pytest.raises(InputError, match=f"roster: {complaint}"):
        read_roster(tmp_path / "roster", "UTC")


def test_a_roster_as_a_frame():
    naive = SHIFTS.assign(start=["2025-01-13 09:00", "2025-01-13 22:00"], end=SHIFTS["end"].dt.tz_localize(None))
    for frame in (naive, SHIFTS.assign(start=SHIFTS["start"].dt.tz_convert("UTC"), note="x")):
        assert_frame_equal(checked_roster(frame, "Asia/Tokyo"), SHIFTS)
    with pytest.raises(InputError, match=r"The roster: the row with index 0 .* ends before it starts"):
        checked_roster(SHIFTS.rename(columns={"start": "end", "end": "start"}), "UTC")


def test_a_frame_gets_the_refusals_and_warnings_of_a_file(caplog):
    with pytest.raises(InputError, match=r"The log: 'activity' has 2,500 activities, .* as titles and ids do"):
        bps_core.discover(log(*((case, f"Fix bug {case}", "R", case, case + 1) for case in range(2500))))
    rows = [(case, "Pay", "R", case, case + 1) for case in range(12)]
    frame = log(*rows, rows[0], (12, "pay", "Unassigned", 12, 13), (13, "Pay", "R", 9000, 9001))
    assert sum(map(len, bps_core.split_log(frame))) == len(frame) - 1
    for words in ("kept apart: 'pay', 'Pay'", "'Unassigned'", "Identical to an earlier row", "row with index 14"):
        assert words in caplog.text
