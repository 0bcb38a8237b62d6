"""Logs that are named by an address. PostgreSQL and S3 are in tests/services."""

import os
import re
import sqlite3
import threading
import traceback
import zipfile
from contextlib import closing
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pyarrow.parquet
import pytest
from pandas.testing import assert_frame_equal

from bps_core import InputError, read_log
from bps_core.base.addresses import SECRET, hidden
from bps_core.base.files import checksum, stem_of
from bps_core.logs.sources import fetch
from bps_core.logs.sources.rows import write_rows
from bps_core.logs.sources.statements import reading_statement
from bps_core.studies.inputs import local, with_snapshots
from bps_core.studies.what_if.request import WhatIfRequest
from bps_core.tracking.record import Record

HEADERS = "case_id,activity,resource,start_time,end_time"
ROWS = [
    (case, activity, "Ann", f"2025-03-0{day} {hour}:00", f"2025-03-0{day} {hour}:30")
    for day, case in enumerate(["007", "008"], start=3)
    for activity, hour in (("Check", 13), ("Pay", 14))
]
CSV = "\n".join([HEADERS, *map(",".join, ROWS)])


def execute(database, sql):
    with closing(sqlite3.connect(database.removeprefix("sqlite:///"))) as connection:
        connection.executescript(sql)


@pytest.fixture
def database(tmp_path):
    url = f"sqlite:///{tmp_path}/shop.db"
    execute(url, f"CREATE TABLE events ({HEADERS}); INSERT INTO events VALUES {', '.join(map(str, ROWS))};")
    return url


@pytest.fixture
def export(tmp_path):
    (tmp_path / "export.csv").write_text(CSV)
    return tmp_path / "export.csv"


@pytest.fixture
def web(tmp_path):
    class Files(SimpleHTTPRequestHandler):
        def do_GET(self):
            return self.send_error(403) if "private" in self.path else super().do_GET()

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Files, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize(
    ("address", "shown", "name"),
    [
        ("postgresql://ana:pw@db:5432/shop#sales.events", "postgresql://ana:***@db:5432/shop#sales.events", "events"),
        ("postgresql://ana:p#w@/ x@db/shop#log", "postgresql://ana:***@db/shop#log", "log"),
        ("postgresql://ana@srv:12#w@db/shop#log", "postgresql://ana@srv:***@db/shop#log", "log"),
        ("postgresql://db/shop?password=pw#log", "postgresql://db/shop?***#log", "log"),
        ("mssql+pyodbc:///?odbc_connect=PWD%3Dpw#log", "mssql+pyodbc:///?***#log", "log"),
        ("https://host/a%20b.csv.gz?X-Amz-Signature=pw", "https://host/a%20b.csv.gz?***", "a b"),
        ("https://pw@host/log.csv", "https://***@host/log.csv", "log"),
        ("zip://log.csv::sftp://ana:pw@host/all.zip", "zip://log.csv::sftp://ana:***@host/all.zip", "log"),
        ("airflow://lake#https://host/log.csv?sv=1&sig=pw", "airflow://lake#https://host/log.csv?***", "log"),
        ("postgresql://ana@db:5432/shop#SELECT * FROM log WHERE who = 'a:b@c?'", None, "log"),
        ('airflow://shop#SELECT extract(day FROM at) FROM "Sales"."Log 2" JOIN b', None, "Log 2"),
        ("airflow://shop#north=SELECT * FROM log", None, "north"),
        ("https://host:8080/by/ana@work/log.csv", None, "log"),
        ("abfs://logs@account.dfs.core.windows.net/log#1.csv", None, "log_1"),
        ("exports/log.csv.gz", None, "log"),
    ],
)
def test_an_address_is_shown_without_secrets_and_has_a_name(address, shown, name):
    assert (hidden(address), stem_of(address)) == (shown or address, name)
    assert bool(re.search(SECRET, address)) == bool(shown)


def test_every_kind_of_address_gives_the_same_log(database, export, web, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("one.csv", CSV)
        archive.writestr("other.csv", "")
    files = [export.as_uri(), f"http://{web}/export.csv?token=a%2Fb", f"zip://one.csv::{tmp_path.as_uri()}/all.zip"]
    for address in [*files, f"{database}#events", f"{database}#SELECT * FROM events WHERE activity LIKE '%';"]:
        assert_frame_equal(read_log(address), read_log(export))
    assert_frame_equal(read_log(database, query="events"), read_log(export))


def test_a_command_takes_an_address_for_each_log_and_table(bps, database, export):
    assert bps("score", database, export.as_uri(), "--query", "events", "--json").json["red"] == 0
    tables = ["--cases-table", f"{database}#SELECT DISTINCT case_id, 'gold' AS tier FROM events"]
    tables += ["--open-cases", f"{database}#SELECT '008' AS case_id"]
    read = bps("inspect", f"{database}#events", *tables, "--json").json
    assert (read["open_cases"], [each["name"] for each in read["attributes"]][:1]) == (1, ["tier"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["{database}"], "which rows? Add a query"),
        (["{database}#DELETE FROM events"], "may only read"),
        (["{database}#WITH a AS (SELECT 1) DELETE FROM events"], "readonly database"),
        (["{database}#SELECT * FROM events WHERE 0"], "gave no rows"),
        (["{database}#SELECT 1 AS one"], "shop.db#SELECT 1 AS one: "),
        (["{database}x#events"], "there is no such file"),
        (["postgrsql://ana:pw@127.0.0.1/shop#events"], "Did you mean 'postgresql'"),
        (["airflow://shop#events"], "Use it with `bps run`"),
        (["export.csv", "--query", "events"], "--query needs a database"),
    ],
)
def test_a_bad_source_is_refused_with_a_remedy(bps, database, arguments, message):
    assert message in bps("inspect", *(each.format(database=database) for each in arguments), expect=2).stderr
    assert len(read_log(f"{database}#events")) == len(ROWS)


@pytest.mark.parametrize("file", ["missing.csv", "private.csv", "unnamed.csv", "nobody.csv"])
def test_no_error_or_warning_has_a_password_or_a_token(web, tmp_path, file, caplog):
    (tmp_path / "unnamed.csv").write_text(CSV.replace(HEADERS, "a,b,c,start_time,end_time"))
    (tmp_path / "nobody.csv").write_text(CSV.replace("resource,", "").replace("Ann,", ""))
    url = f"http://ana:hush1@{web}/{file}?t=hush2"
    try:
        read_log(url, open_cases=url)
        said = caplog.text
    except InputError as error:
        said = "".join(traceback.format_exception(error))
    assert f"http://ana:***@{web}/{file}?***" in said
    assert "hush" not in said


@pytest.mark.parametrize("query", ["SELECT 1 DELETE FROM log", "SELECT ';'", "SELECT 1 EXEC tidy_up"])
def test_a_database_that_cannot_hold_a_query_to_reading_gets_a_stricter_check(query):
    with pytest.raises(InputError, match="may only read"):
        reading_statement(query, is_read_only=False, takes_one_statement=False)
    plain = "(SELECT [update], \"commit\", start FROM log WHERE action = 'delete')"
    assert reading_statement(f"{plain}; -- all", is_read_only=False, takes_one_statement=False) == plain


def test_a_hash_is_a_comment_only_in_mysql():
    query, guards = "SELECT * FROM log WHERE flags # 1 = 0", {"is_read_only": True, "takes_one_statement": True}
    assert reading_statement(query, **guards) == query
    assert reading_statement(query, **guards, hash_comments=True) == "SELECT * FROM log WHERE flags"


def test_batches_of_different_types_make_one_table(tmp_path):
    write_rows(["a", "a", "b"], [[(None, 1, 1)], [("x", 1.5, "y")]], tmp_path / "rows")
    assert pyarrow.parquet.read_table(tmp_path / "rows").to_pydict() == {
        "a": [None, "x"],
        "a (2)": [1, 1.5],
        "b": ["1", "y"],
    }


def test_a_copy_is_deleted_when_it_is_no_longer_used(database):
    copy = fetch(f"{database}#events")
    folder = Path(os.fspath(copy)).parent
    assert folder.exists()
    del copy
    assert not folder.exists()


def test_a_studys_jobs_read_the_rows_that_its_first_step_saw(database):
    address = f"{database}#events"
    first, request = checksum(fetch(address)), WhatIfRequest(model="model", scenarios=["a.yaml"], arrivals=address)
    request = with_snapshots(request, Record.of_study("what-if", "snapshot"))
    execute(database, "DELETE FROM events WHERE case_id = '008'")
    later = local(request.arrivals)
    assert (str(later), checksum(later), len(read_log(later))) == (address, first, len(ROWS))
    assert checksum(fetch(address)) != first
