"""Logs in Debian's PostgreSQL, and in a bucket of a local S3 server."""

import json
import os
import shutil
import tempfile
from pathlib import Path
from urllib.parse import quote

import boto3
import psycopg
import pytest
from moto.server import ThreadedMotoServer
from pandas.testing import assert_frame_equal

from bps_core import InputError, read_log
from bps_core.base.files import checksum
from bps_core.logs.sources import fetch
from tests.services.cluster import PATH, Cluster
from tests.services.processes import until
from tests.services.sources import COLUMNS, EVENTS, fill, leaks, sample

PASSWORD, SECRET_KEY = "s3cr#t@w0rd", "not-a-real-key"


@pytest.fixture(scope="module")
def database():
    """The URL of a database whose user may write, with the password as a person would paste it."""
    if not shutil.which("initdb", path=PATH):
        pytest.skip("needs Debian's postgresql")
    with tempfile.TemporaryDirectory(prefix="bps-") as folder:
        Path(folder).chmod(0o711)
        cluster = Cluster(Path(folder))
        try:
            cluster.start("postgres")
            until(lambda: cluster.is_healthy("postgres"), "PostgreSQL")
            with psycopg.connect(url := fill(cluster.database("postgres"), "shop")) as owner:
                owner.execute(f"CREATE ROLE ana LOGIN SUPERUSER PASSWORD '{PASSWORD}'")
            yield f"postgresql://ana:{PASSWORD}@{url.rpartition('@')[2]}"
        finally:
            cluster.down()


@pytest.fixture(scope="module")
def bucket():
    """A client of the server, on which `s3://logs/2025/shop log.csv` is the sample."""
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in settings.items():
            patch.setenv(name, value)
        client = boto3.client("s3", endpoint_url=settings["AWS_ENDPOINT_URL"])
        client.create_bucket(Bucket="logs")
        client.put_object(Bucket="logs", Key="2025/shop log.csv", Body=sample().to_csv(index=False).encode())
        yield client
    server.stop()


def execute(database, sql):
    with psycopg.connect(database.replace(PASSWORD, quote(PASSWORD))) as connection:
        result = connection.execute(sql)
        return result.description and result.fetchall()


def test_a_query_gives_the_log_that_its_export_gives(database, tmp_path):
    sample().to_csv(tmp_path / "export.csv", index=False)
    assert_frame_equal(read_log(database, query=EVENTS), read_log(tmp_path / "export.csv"))


def test_the_types_of_postgresql_keep_their_meaning(database):
    query = """
        SELECT md5(n::text)::uuid AS case_id, 'a;b :c' AS activity, n::numeric AS resource, (1200 + n)::text AS code,
            timestamptz '2025-03-03 09:00+02' AS start_time, interval '1 day 90 min' AS duration, n + 0.5 AS amount,
            '{"a": 1}'::jsonb AS details, 1 AS commit
        FROM generate_series(1, 3) n; -- three cases
    """
    first = read_log(database, query=query).iloc[0]
    assert list(first[["activity", "resource", "code", "amount"]]) == ["a;b :c", "1", "1201", 1.5]
    assert first["end_time"].isoformat() == "2025-03-04T08:30:00+00:00"


@pytest.mark.parametrize("zone", ["UTC", "Europe/Amsterdam", "America/New_York"])
@pytest.mark.parametrize("kind", ["timestamptz", "timestamp", "date"])
def test_the_times_of_postgresql_are_read_as_those_of_a_file(database, caplog, monkeypatch, zone, kind):
    monkeypatch.setenv("PGTZ", zone)
    ends = "'2025-03-04 12:00Z', 'infinity', '-infinity', '0001-01-01 00:00Z', '9999-12-31 23:59:59Z'"
    query = f"""
        SELECT n AS case_id, 'A' AS activity, timestamptz '2025-03-03 09:00Z' AS start_time, at::{kind} AS end_time
        FROM unnest(ARRAY[{ends}]) WITH ORDINALITY AS ends (at, n) WHERE n # 0 > 0
    """
    assert read_log(database, query=query)["end_time"].isna().tolist() == [False, True, True, True, True]
    assert "A placeholder" in caplog.text and "For calendars in local time, give --timezone" in caplog.text


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM events",
        "SELECT 1; COMMIT; DELETE FROM events",
        r"SELECT 'C:\'; COMMIT; DELETE FROM events; SELECT 'D:\'",
        "WITH gone AS (DELETE FROM events RETURNING *) SELECT * FROM gone",
        "SELECT * INTO backup FROM events",
        "SELECT nextval('events_id_seq')",
    ],
)
def test_a_query_cannot_write(database, query):
    state = "SELECT count(*), to_regclass('backup'), (SELECT last_value FROM events_id_seq) FROM events"
    before = execute(database, state)
    with pytest.raises(InputError, match=r"may only read|refused the query"):
        read_log(database, query=query)
    assert execute(database, state) == before


def test_the_checksum_follows_the_rows_and_not_the_address(database):
    execute(database, "CREATE TABLE changing AS SELECT * FROM events")
    first = checksum(fetch(f"{database}#changing"))
    assert checksum(fetch(f"{database}?options=-cTimeZone%3DAsia/Tokyo#SELECT * FROM events")) == first
    execute(database, "UPDATE changing SET resource = 'Zoe' WHERE id = (SELECT max(id) FROM events)")
    assert checksum(fetch(f"{database}#changing")) != first


def test_a_wrong_login_or_query_is_explained_without_the_password(database, bps):
    said = bps("inspect", database.replace("w0rd", "wr0ng"), "--query", "events", expect=2).stderr
    assert "password authentication failed" in said
    said += bps("inspect", database, "--query", "SELECT * FROM event", expect=2).stderr
    assert 'relation "event" does not exist' in said
    assert "postgresql://ana:***@127.0.0.1" in said
    assert not any(part in said for part in ("s3cr", "w0rd", "wr0ng"))


def test_a_bucket_is_read_by_its_url_or_a_signed_one(bucket):
    signed = bucket.generate_presigned_url("get_object", {"Bucket": "logs", "Key": "2025/shop log.csv"})
    for url in ("s3://logs/2025/shop log.csv", signed):
        assert_frame_equal(read_log(url)[COLUMNS], sample())
    for url, message in {"s3://logs/none.csv": "no such file", "s3://logs/2025/": "a folder"}.items():
        with pytest.raises(InputError, match=message):
            read_log(url)


def test_a_study_reads_every_kind_of_source_and_stores_no_secret(database, bucket, background, twins, tmp_path):
    home = Path(twins[0]["report"]).parents[1]  # its databases are made already, which saves half a minute
    signed = bucket.generate_presigned_url("get_object", {"Bucket": "logs", "Key": "2025/shop log.csv"})
    bucket.copy_object(Bucket="logs", Key="lake.csv", CopySource="logs/2025/shop log.csv")
    lake = {"conn_type": "aws", "login": "test", "password": SECRET_KEY}
    lake["extra"] = {"endpoint_url": bucket.meta.endpoint_url, "region_name": "us-east-1"}
    names = [database, signed, "airflow://lake#s3://logs/lake.csv", "airflow://nowhere#missing"]
    options = ["--query", EVENTS, "--variant", "replay", "--cut", 0.5, "--runs", 2, "--json"]
    datasets = [word for name in names for word in ("--dataset", name)]
    settings = {"BPS_HOME": home, "AIRFLOW_CONN_LAKE": json.dumps(lake)}
    command = background("run", "benchmark", *datasets, *options, **settings)
    assert command.end() == 2
    result = json.loads(command.stdout)
    scores = {row["dataset"]: row["red"] for row in result["rows"] if row["variant"] == "replay"}
    assert scores.keys() == {"events", "shop log", "lake"}
    assert "Airflow has no connection 'nowhere'" in result["failures"][0]["cause"]
    assert "postgresql://ana:***@127.0.0.1" in Path(result["report"]).read_text()
    for secret in ("w0rd", SECRET_KEY, "Signature="):
        assert leaks(secret, tmp_path, home) == []
