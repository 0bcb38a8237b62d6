"""Every kind of table goes through one reader, so each may be saved in any usual way."""

import re

import pandas as pd
import pytest

from bps_core.base.errors import InputError
from bps_core.logs.read import read_log
from bps_core.logs.roster import read_roster
from bps_core.logs.volumes import read_volumes

TABLES = {
    "log": (
        lambda path: read_log(path).to_csv(),
        "case,activity,user,start,end",
        "1,Prüfen,Jürgen Müller,2025-07-14 09:00,2025-07-14 10:00",
        "1,Zahlen,Ann,2025-07-14 14:00,2025-07-15 15:00",
    ),
    "list": (
        lambda path: read_log(path).to_csv(),
        "Ticket,Assignee,Opened,Closed",
        "T1,Jürgen Müller,2025-07-14 09:00,2025-07-14 15:00",
        "T2,Ann,2025-07-15 14:00,",
    ),
    "roster": (
        lambda path: read_roster(path, "UTC").to_csv(),
        "resource,start,end",
        "Jürgen Müller,2025-07-14 09:00,2025-07-14 17:00",
        "Ann,2025-07-15 09:00,2025-07-15 17:00",
    ),
    "volumes": (
        lambda path: read_volumes(path, "UTC"),
        "start,end,cases",
        "2025-07-07,2025-07-13,40",
        "2025-07-14,2025-07-20,65",
    ),
}
WAYS = {
    "semicolons in a code page": lambda text: text.replace(",", ";").encode("cp1252"),
    "tabs in UTF-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "the day first": lambda text: re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", text).encode("utf-8-sig"),
    "the month first": lambda text: re.sub(r"(\d{4})-0(\d)-0?(\d+)", r"\2/\3/\1", text).encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n").encode(),
    "a title and a total": lambda text: f"Plan\n\n{text}Total,,105\n".encode(),
    "a repeated header": lambda text: (text + text.splitlines()[0]).encode(),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", TABLES)
def test_a_table_saved_in_another_way_reads_the_same(tmp_path, kind, way):
    read, *lines = TABLES[kind]
    (tmp_path / "clean").write_bytes((text := "\n".join([*lines, ""])).encode())
    (tmp_path / "saved").write_bytes(WAYS[way](text))
    assert read(tmp_path / "saved") == read(tmp_path / "clean")


def test_a_frame_of_volumes_is_read_as_its_file_is(tmp_path):
    (path := tmp_path / "volumes.csv").write_text("\n".join([*TABLES["volumes"][1:], ",,", "Total,,105"]))
    assert read_volumes(pd.read_csv(path), "Europe/Berlin") == read_volumes(path, "Europe/Berlin")
    with pytest.raises(InputError, match="add a column 'end'"):
        read_volumes(pd.DataFrame({"Week": ["2025-07-07"], "Tickets": [40]}), "UTC")
