import bz2
import gzip
import io
import lzma
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest
from pandas.testing import assert_frame_equal

from bps_core.base.errors import InputError
from bps_core.logs.formats import unpack
from bps_core.logs.read import read_arrivals, read_log
from bps_core.logs.write import write_log
from tests.builders import log

HEADER = "case_id,activity,resource,start_time,end_time\n"
FIRST = "007,Prüfen,NA,2025-01-06 09:00,2025-01-06 10:00\n"
SECOND = "7,Zahlen für,José,2025-01-06 08:00,2025-01-06 09:00\n"
CLEAN = HEADER + FIRST + SECOND
EXPECTED = log(("007", "Prüfen", "NA", 9, 10), ("7", "Zahlen für", "José", 8, 9))


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


SAME_LOG = {
    "excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "a title of two cells": 'Case,all\n"Exported, today"\n\n' + CLEAN,
    "spaces before quotes": CLEAN.replace(",", ", ").replace("José", '"José"'),
    "separators at the end": HEADER + (FIRST + SECOND).replace("\n", ",,\n") + ",,,\n",
    "a total": CLEAN + "\n(2 rows affected)\n",
    "two files joined": HEADER + FIRST + "\ufeff" + HEADER + SECOND,
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "a remark of several lines": CLEAN.replace("\n", ',"one\ntwo"\n'),
    "separate accents, odd spaces": CLEAN.replace("é", "e\u0301").replace("n f", "n\u00a0f").replace("NA", "NA\0"),
    "a line break in a name": CLEAN.replace("Zahlen für", '"Zahlen\r\nfür"'),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "a Mac's zip": zipped({"log.csv": CLEAN, "__MACOSX/._log.csv": "?"}),
    "dates beside times": "case,task,user,Date,Start time,End time\n"
    "007,Prüfen,NA,2025-01-06,9:00,10:00\n7,Zahlen für,José,2025-01-06,8:00,9:00\n",
}


@pytest.mark.parametrize("kind", SAME_LOG)
def test_an_ordinary_file_reads_like_a_clean_one(read, kind):
    assert_frame_equal(read(SAME_LOG[kind]).log[EXPECTED.columns], EXPECTED)


@pytest.mark.parametrize(
    "header",
    [
        "Case ID,Activity,Resource,Start Timestamp,Complete Timestamp",
        "_CASE_KEY,ACTIVITY_EN,USER_NAME,START_TIME,EVENTTIME",
        "case,event,org:resource,startTime,completeTime",
        "case_id,activity_id,resource_id,start,complete",
        "caseid,task,user,start_timestamp,end_timestamp",
        "case:concept:name,concept:name,org:resource,start_timestamp,time:timestamp",
    ],
)
def test_the_headers_of_other_tools_are_known(read, header):
    assert_frame_equal(read(f"{header}\n{FIRST}{SECOND}").log, EXPECTED)


def test_flags_name_other_columns_below_a_title(read):
    content = f"Bericht\nFall,Schritt,Wer,Von,Bis\n{FIRST}{SECOND}"
    with pytest.raises(InputError, match=r"no case column among 'Fall', .* --case-column"):
        read(content)
    names = {"case_column": "fall", "activity_column": "Schritt", "resource_column": "Wer", "start_column": "Von"}
    assert_frame_equal(read(content, **names, end_column="Bis").log, EXPECTED)
    with pytest.raises(InputError, match="Did you mean 'Bis'"):
        read(content, **names, end_column="Biss")


@pytest.mark.parametrize("content", [CLEAN.encode("cp1252"), CLEAN.encode().replace("é".encode(), b"\xe9")])
def test_a_guessed_encoding_is_shown_and_can_be_overruled(read, content):
    assert re.search("It is not UTF-8, .* as in '.+'. If that is wrong, give --encoding", read(content).said)
    assert read(CLEAN.replace("Prüfen", "Kőnig").encode("cp1250"), encoding="cp1250").log["activity"][0] == "Kőnig"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Gonçalves", "cp1252"),
        ("Dvořák", "cp1250"),
        ("Анна Петров", "cp1251"),
        ("申請の確認", "cp932"),
        ("신청 확인", "cp949"),
    ],
)
def test_a_few_words_tell_a_code_page(read, name, encoding):
    assert read((HEADER + FIRST.replace("Prüfen", name)).encode(encoding)).log["activity"][0] == name


def test_spellings_of_a_name_are_merged_or_pointed_out(read):
    rows = [
        ("1", "Check  it", "10913.0"),
        ("1.0", "Check  it", "10913"),
        ("2", "Check it", "7"),
        ("2", "check it.", ""),
    ]
    reading = read(HEADER + "".join(f"{','.join(row)},2025-01-06 08:00,2025-01-06 09:00\n" for row in rows))
    assert list(reading.log["activity"]) == ["Check  it"] * 3 + ["check it."]
    assert list(reading.log["resource"].fillna("-")) == ["10913", "10913", "7", "-"]
    assert "are kept apart: 'Check  it', 'check it.'" in reading.said
    assert "with '.0', and kept apart: 1 case id" in reading.said


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "the file is empty"),
        (HEADER, "has no events"),
        ("title\n\n" + CLEAN + "\n" + FIRST.replace("007", ""), "row 7 has no case in 'case_id'"),
        (CLEAN + FIRST.replace("Prüfen", " "), "row 4 has no activity"),
        (CLEAN + "8,A,R,,\n", "row 4 has no time"),
        (CLEAN + FIRST.replace("NA", "Doe, J."), "row 4 has 6 cells, and the header 5"),
        (HEADER.replace("\n", ",remark\n") + FIRST.replace("\n", ',"oh\n') + SECOND, "row 2 has a stray quote"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be unpacked"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "the archive holds 'a.csv', 'b.csv'"),
        (b"\xd0\xcf\x11\xe0", "an old or protected Excel workbook"),
    ],
    ids=range(10),
)
def test_a_faulty_table_is_refused_with_its_place(read, content, complaint):
    with pytest.raises(InputError, match=f"log: .*{complaint}"):
        read(content)


def test_a_row_that_is_cut_off_is_pointed_out(read):
    assert "Shorter than the header: 1 row, from row 3 on" in read(CLEAN[:-18]).said


def test_a_workbook_with_typed_cells_and_several_sheets(read):
    rows = [
        HEADER.strip().split(","),
        ["007", "Prüfen", "NA", datetime(2025, 1, 6, 9), datetime(2025, 1, 6, 10)],
        [],
        [7.0, "Zahlen für", "José", datetime(2025, 1, 6, 8), "2025-01-06 09:00"],
    ]
    content = workbook(
        about=[["Export", "of today", "by", "me", "for", "you"]], events=[["Title"], *rows], old=rows[:2]
    )
    assert_frame_equal(read(content).log, EXPECTED)
    assert "The sheet 'events' is read, and not 'old'" in read(content).said
    assert len(read(content, sheet="old").log) == 1


def test_parquet_with_typed_columns(read):
    frame = log((1, "A", "R", 8, 9), (1, "B", None, 9, None)).assign(case_id=[10**12, 0.0], resource=[10913.0, None])
    frame["start_time"] = frame["start_time"].dt.tz_convert("Asia/Tokyo").dt.as_unit("ns")
    frame["end_time"] = frame["end_time"].dt.tz_localize(None)
    expected = log((10**12, "A", "10913", 8, 9), ("0", "B", None, 9, None))
    assert_frame_equal(read(frame.astype({"activity": "category"}).to_parquet()).log, expected)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lambda data: zipped({"[Content_Types].xml": data})], ids=["gz", "bz2", "xlsx"]
)
def test_a_file_that_unpacks_beyond_the_limit_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(unpack, "ALWAYS_ALLOWED", 1 << 20)
    with pytest.raises(InputError, match="unpacks to over"):
        read(pack(b"0" * (5 << 20)))


def test_a_table_with_too_many_rows_is_refused(read, monkeypatch):
    monkeypatch.setattr(unpack, "MOST_ROWS", 1)
    for content in (CLEAN, EXPECTED.to_parquet()):
        with pytest.raises(InputError, match="over 1 rows"):
            read(content)


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(unpack.MOST_LOG_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 8,192 MiB"):
        read_log(tmp_path / "huge.csv")


def test_names_stay_text_in_a_written_workbook(tmp_path):
    write_log(log(("007", "=1+1", "@me", 8, 9)), tmp_path / "log.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "log.xlsx").active[2][:3]
    assert [(cell.value, cell.data_type) for cell in cells] == [("007", "s"), ("=1+1", "s"), ("@me", "s")]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("10:00", "soon"),
        "Case;Arrival\n007;2025-01-06 09:00\n7;2025-01-06 08:00\n7;2025-01-06 11:00\n",
        "case,lifecycle,time\n007,schedule,2025-01-06 07:00\n007,start,2025-01-06 09:00\n7,complete,2025-01-06 08:00\n",
    ],
)
def test_arrivals_need_only_cases_and_first_times(tmp_path, content):
    (tmp_path / "log").write_text(content, encoding="utf-8")
    expected = EXPECTED[["case_id", "start_time"]][::-1].reset_index(drop=True)
    assert_frame_equal(read_arrivals(tmp_path / "log"), expected)
