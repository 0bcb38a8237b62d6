"""A BPS_HOME that a release wrote opens whole, and carries on."""

import shutil
import sqlite3
from contextlib import closing

import pytest

import bps_core
from bps_core.studies import artifacts
from bps_core.studies.models import open_model
from bps_core.studies.nightly.nights import series_of
from bps_core.studies.study import RESULT
from bps_core.tracking import registry
from bps_core.tracking.record import Record
from bps_core.tracking.store import client
from tests.release import home


@pytest.fixture(params=home.RELEASES)
def printed(request, tmp_path, monkeypatch):
    """What the release's studies printed. Their home has been moved to `tmp_path`."""
    monkeypatch.setenv("BPS_HOME", str(tmp_path))
    return home.moved(request.param, tmp_path)


def crisp(result):
    return next(row for row in result["rows"] if row["variant"] == "crisp")


def test_its_runs_and_its_champion_open(printed, bps, tmp_path):
    for name, result in printed.items():
        study = Record(result["run_id"])
        assert Record.find_study(name, study.key) == study and study.is_finished
        assert study.load_json(RESULT)["rows"] == result["rows"]
        assert {job.id for job in study.children()} >= {row["run_id"] for row in result["rows"] if "run_id" in row}
    jobs = {row["variant"]: Record(row["run_id"]) for row in printed["compare"]["rows"]}
    history, model = jobs["history"], jobs["naive-crisp"]
    assert [artifacts.load_events(history, part).cases for part in ("train", "test")] == [60, 60]
    assert artifacts.load_job_model(model).process.tasks_named("Diagnose")
    assert len(artifacts.load_trials(model)) == 1

    tidy = bps_core.results(printed["compare"]["run_id"]).query("variant == 'naive-crisp' and distance == 'red'")
    assert tidy["value"].mean() == pytest.approx(model.metrics["red"])

    assert registry.champion("shop") == registry.Version("shop", 1, Record(crisp(printed["nightly"])["run_id"]))
    bps("simulate", "models:/shop@champion", "--cases", 20, "--out", tmp_path / "log.csv")
    assert bps_core.read_log(tmp_path / "log.csv")["activity"].tolist().count("Diagnose") == 20

    client().update_registered_model("shop", "Edited by its user.")
    registry.check_name("shop")
    assert bps("prune", "--days", 0, "--json").json["runs"] >= 4
    assert open_model("models:/shop/1").resources


def test_a_further_night_continues_its_series_without_an_alarm(printed, bps_process, tmp_path):
    tonight = home.run("nightly", tmp_path, bps_process).json
    assert home.keys_of(printed["nightly"]) <= home.keys_of(tonight)
    assert crisp(tonight)["verdict"] in ("steady", "accepted")
    assert crisp(tonight)["usual"]["red"] == crisp(printed["nightly"])["red"]
    assert len(series_of(Record(crisp(tonight)["run_id"]))) == 2
    assert any(verdict.startswith("models:/shop@champion is version") for verdict in tonight["verdicts"])
    with closing(sqlite3.connect(tmp_path / "airflow/airflow.db")) as airflow:
        states = airflow.execute("select state from dag_run where dag_id = 'nightly'").fetchall()
    assert states == [("success",), ("success",)]


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_pruning_a_copy_frees_the_copy_and_leaves_the_original_as_it_was(bps, tmp_path, monkeypatch):
    original, copy = tmp_path / "original", tmp_path / "a copy"
    home.unpack("version-3", original)
    shutil.copytree(original, copy)
    before = files_in(original)
    monkeypatch.setenv("BPS_HOME", str(copy))
    assert bps("prune", "--days", 0, "--json").json["runs"] >= 4
    assert files_in(original) == before
    assert list(original.rglob("train.parquet")) and not list(copy.rglob("train.parquet"))


def test_pruning_leaves_the_files_of_another_home_that_shares_the_database(bps, tmp_path, monkeypatch):
    home.unpack("version-3", other := tmp_path / "other")
    monkeypatch.setenv("BPS_HOME", str(tmp_path / "mine"))
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{other}/mlflow/mlflow.db")
    done = bps("prune", "--days", 0, "--json")
    assert done.json["runs"] == 0 and "their files are outside" in done.stderr
    assert list(other.rglob("train.parquet"))
