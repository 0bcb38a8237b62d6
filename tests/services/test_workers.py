"""Two Celery workers, on real PostgreSQL and Redis, set up as docker-compose.yaml says."""

import json
import shutil
import signal
import subprocess
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import psycopg
import pytest

from bps_core.airflow.hosting.rest import Airflow
from bps_core.base.errors import InputError
from bps_core.base.files import checksum
from bps_core.datasets import SAMPLE
from bps_core.logs.sources import fetch
from bps_core.tracking.record import Record
from tests.services.cluster import PATH, PROJECT, Cluster
from tests.services.processes import TRIALS, comparison, listening, scores, until
from tests.services.records import ONE_FINISHED_STUDY, runs, statuses, trials
from tests.services.sources import EVENTS, fill, leaks

EXAMPLE = PROJECT / "docs/examples/busy_hours.py"

pytestmark = pytest.mark.skipif(
    not all(shutil.which(program, path=PATH) for program in ("initdb", "redis-server")),
    reason="needs Debian's postgresql and redis-server",
)


@pytest.fixture(scope="module")
def cluster():
    with tempfile.TemporaryDirectory(prefix="bps-") as folder, pytest.MonkeyPatch.context() as patch:
        Path(folder).chmod(0o711)  # PostgreSQL may run as another user, whom pytest's own folders keep out
        cluster = Cluster(Path(folder), BPS_WORKER_TIMEOUT="12", BPS_METHODS_DIR=str(EXAMPLE.parent))
        try:
            cluster.up()
            patch.setenv("MLFLOW_TRACKING_URI", cluster.address("mlflow"))
            patch.setenv("BPS_AIRFLOW_URL", cluster.address("api-server"))
            patch.setenv("BPS_AIRFLOW_PASSWORD", cluster.variables["BPS_AIRFLOW_PASSWORD"])
            yield cluster
        finally:
            cluster.down()


@pytest.fixture(scope="module")
def airflow(cluster):
    airflow = Airflow.at(cluster.address("api-server"))
    until(lambda: airflow.find("dags/compare"), "the DAG processor", pause=1)
    return airflow


def tuning_task(airflow):
    (task,) = airflow.items("dags/compare/dagRuns/~/taskInstances", "task_instances", state="running")
    assert task["task_id"] == "variant.discover_and_tune"
    return task


def scheduled_now(cluster, airflow, dag):
    """Bring a DAG's next scheduled run forward to now, and return it when it has ended."""
    due = datetime.now(UTC).replace(microsecond=0)
    columns = (
        f"next_dagrun{each} = %(due)s" for each in ("", "_create_after", "_data_interval_start", "_data_interval_end")
    )
    until(lambda: airflow.find(f"dags/{dag}"), "the DAG processor", pause=1)
    with psycopg.connect(cluster.database("airflow")) as database:
        database.execute(f"UPDATE dag SET {', '.join(columns)} WHERE dag_id = %(dag)s", {"due": due, "dag": dag})

    def ended():
        runs = (
            run for run in airflow.items(f"dags/{dag}/dagRuns", "dag_runs") if run["state"] in ("success", "failed")
        )
        return next((run for run in runs if datetime.fromisoformat(run["run_after"]) == due), None)

    return until(ended, "the scheduled run", pause=1)


def test_every_health_check_passes_and_all_listen_on_loopback(cluster, airflow):
    for name in cluster.running.keys() - {"migrate"}:
        until(lambda name=name: cluster.is_healthy(name), name)
    addresses = listening(process for each in cluster.running.values() for process in each.family())
    assert {host for host, _ in addresses} == {"127.0.0.1"}


def test_a_wrong_login_and_a_paused_dag_are_explained(airflow, bps, monkeypatch):
    airflow.send("PATCH", "dags/compare", json={"is_paused": True})
    assert "is paused" in bps(*comparison(), expect=2).stderr
    airflow.send("PATCH", "dags/compare", json={"is_paused": False})
    monkeypatch.setenv("BPS_AIRFLOW_PASSWORD", "wrong")
    assert "refuses the login" in bps(*comparison(), expect=2).stderr
    assert statuses() == []


def test_two_workers_give_the_embedded_scores_through_three_failures(cluster, airflow, background, twins):
    """One study meets them all, since each study takes most of a minute."""
    interrupted = background(*comparison())
    interrupted.until_it_says("Following")
    assert interrupted.end(signal.SIGINT) != 0
    command = background(*comparison())

    until(lambda: len(trials()) > 10, "some trials")
    pid = tuning_task(airflow)["pid"]
    (worker,) = (each for each in cluster.running.values() if pid in (process.pid for process in each.family()))
    worker.kill()
    done = len(trials())

    until(lambda: len(trials()) > done, "the other worker to take over")
    cluster.running["mlflow"].kill()
    assert tuning_task(airflow)["try_number"] == 2
    cluster.start("mlflow")

    assert scores(command.result()) == scores(twins[0])
    assert command.stderr.count("discovering and tuning") == 2
    assert command.stderr.count(": 10 trials") == 1
    assert statuses() == ONE_FINISHED_STUDY
    assert trials() == list(range(TRIALS))

    (run,) = airflow.items("dags/compare/dagRuns", "dag_runs")
    assert run["conf"]["log"].startswith("runs:/")
    assert all(each.info.artifact_uri.startswith("mlflow-artifacts:") for each in runs().values())


def test_the_workers_sweep_their_operators_part_file_and_run_no_other_file(airflow, background, tmp_path):
    options = ["--dataset", SAMPLE, "--cut", 0.5, "--sweep", "threshold=0.1,0.5", "--runs", 2, "--json"]
    (tmp_path / "mine.py").write_text(EXAMPLE.read_text())
    result = background("run", "benchmark", *options, "--variant", EXAMPLE).result()
    red = {row["variant"]: row["red"] for row in result["rows"]}
    assert red["busy_hours:threshold=0.1"] != red["busy_hours:threshold=0.5"]
    refused = background("run", "benchmark", *options, "--variant", tmp_path / "mine.py")
    assert refused.end() == 2 and "only the methods of its operator" in refused.stderr


def test_a_scheduled_night_reads_its_log_from_postgresql(cluster, airflow):
    url, password = fill(cluster.database("postgres"), "shop"), "n1ght-0nly"
    with psycopg.connect(url) as database:
        database.execute(f"CREATE ROLE reader LOGIN PASSWORD '{password}'; GRANT SELECT ON events TO reader")
        login = {"host": "127.0.0.1", "port": database.info.port, "schema": "shop", "login": "reader"}
    connection = {"connection_id": "shop", "conn_type": "postgres", "password": password} | login
    airflow.send("POST", "connections", json=connection)
    shop = {"name": "shop", "connection": "shop", "query": EVENTS}
    config = {"datasets": [shop], "variants": ["naive-crisp"], "iterations": 1, "runs": 3}
    for worker in ("worker.1", "worker.2"):
        cluster.home(worker).mkdir(parents=True, exist_ok=True)
        (cluster.home(worker) / "nightly.yaml").write_text(json.dumps(config))

    run = scheduled_now(cluster, airflow, "nightly")
    study = Record.find_study("nightly", run["dag_run_id"])
    assert (run["run_type"], run["state"], study.failure) == ("scheduled", "success", None)
    job = study.child("shop", "naive-crisp")
    assert job.tags["bps.nightly.verdict"] == "first"
    assert job.params["input_sha256"] == checksum(fetch(f"{url}#{EVENTS}"))
    assert "airflow://shop#SELECT" in study.params["datasets"]

    # A form's password is refused before there is a run to store it with.
    with pytest.raises(InputError):
        conf = {"log": "postgresql://reader:typed@127.0.0.1/shop#events"}
        airflow.send("POST", "dags/compare/dagRuns", json={"logical_date": None, "conf": conf})
    assert ":typed@" not in json.dumps(list(airflow.items("dags/compare/dagRuns", "dag_runs")))
    dump = [shutil.which("pg_dump", path=PATH), "--data-only"]
    for name in ("airflow", "mlflow"):
        assert password.encode() not in subprocess.check_output([*dump, cluster.database(name)])
    assert leaks(password, *(cluster.folder / name for name in cluster.running if name != "postgres")) == []
