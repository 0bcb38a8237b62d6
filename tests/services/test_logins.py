"""An MLflow server with logins, where the command and the workers have different accounts."""

import os

import httpx
import pytest

from bps_core.airflow.hosting.environment import python
from bps_core.airflow.hosting.launch import sent
from bps_core.datasets import SAMPLE
from bps_core.studies.inputs import UserFile, local
from bps_core.studies.study import add_job
from bps_core.tracking.record import Record
from bps_core.tracking.store import QUIET_MLFLOW
from tests.services.processes import PATIENCE, Running, free_ports
from tests.studies.steps import bare_study

pytest.importorskip("flask_wtf", reason="MLflow's logins need Flask-WTF")

PASSWORD = "only for this test"
NAMES = ["Q#3.csv", "really?.csv", "a%20b.csv", "50% über;a+b&c.csv.gz", 'it\'s a \\ "log".csv', "受注.xes"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, (port,) = tmp_path_factory.mktemp("logins"), free_ports(1)
    (folder / "auth.ini").write_text(
        f"[mlflow]\ndefault_permission = READ\ndatabase_uri = sqlite:///{folder}/auth.db\nadmin_username = admin\n"
        f"admin_password = {PASSWORD}\nauth_cache_ttl_seconds = 600\n"
    )
    settings = QUIET_MLFLOW | {
        "MLFLOW_AUTH_CONFIG_PATH": str(folder / "auth.ini"),
        "MLFLOW_FLASK_SERVER_SECRET_KEY": PASSWORD,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    command = python(
        "mlflow", "server", "--app-name", "basic-auth", "--host", "127.0.0.1", "--port", port, "--workers", 1
    )
    command += ["--backend-store-uri", f"sqlite:///{folder}/mlflow.db", "--gunicorn-opts", "--no-control-socket"]
    running = Running(command, folder, cwd=folder, env=os.environ | settings)
    address = f"http://127.0.0.1:{port}"
    try:
        running.until_it_says("Listening at")
        with httpx.Client(auth=("admin", PASSWORD), trust_env=False, timeout=PATIENCE) as admin:
            for name in ("ann", "worker"):
                account = {"username": name, "password": PASSWORD}
                admin.post(f"{address}/api/2.0/mlflow/users/create", json=account).raise_for_status()
        yield address
    finally:
        running.kill()


@pytest.fixture
def log_in(server, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server)
    monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", PASSWORD)
    return lambda name: monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", name)


def test_a_worker_records_a_study_on_files_of_any_name_that_another_account_sent(log_in, tmp_path):
    files = [tmp_path / "folder #1" / name for name in NAMES]
    files[0].parent.mkdir()
    for file in files:
        file.write_text(file.name)
    log_in("ann")
    assert Record.find_study("compare", "key") is None
    params = sent({"logs": list(map(UserFile, files)), "model": UserFile(files[0].parent)}, "key")

    log_in("worker")
    study = bare_study("compare", "key", **params)
    for fetched in (list(map(local, params["logs"])), local(params["model"]).iterdir()):
        assert {file.name: file.read_text() for file in fetched} == {name: name for name in NAMES}
    jobs = [add_job(study.id, name, "variant") for name in NAMES]
    study.save_json("result.json", {"rows": []})

    log_in("ann")
    assert Record.find_study("compare", "key").load_json("result.json") == {"rows": []}
    assert study.children() == jobs


def test_a_wrong_login_and_a_missing_right_are_explained_at_once(log_in, bps):
    log_in("nobody")
    assert "refuses the login. Check MLFLOW_TRACKING_USERNAME" in bps("prune", expect=2).stderr
    log_in("worker")
    with bare_study("compare", "ended").attempt():
        pass
    log_in("ann")
    assert "this account may not change them" in bps("prune", "--days", 0).stderr
    said = bps("run", "compare", "--log", SAMPLE, expect=2).stderr
    assert "does not let the account 'ann' create run. Have it granted EDIT" in said
