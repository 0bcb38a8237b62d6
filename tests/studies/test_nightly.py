"""A week of nights in real MLflow. The night that goes wrong also runs through real Airflow."""

import importlib
import os
import time
from pathlib import Path

import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

import bps_core
from bps_core.datasets import SAMPLE
from bps_core.discovery.variants import VARIANTS
from bps_core.model.formats.bpmn_write import bpmn_text
from bps_core.studies import artifacts, study
from bps_core.studies.compare import data
from bps_core.studies.models import open_model
from bps_core.studies.nightly import findings
from bps_core.studies.nightly import steps as nightly
from bps_core.studies.nightly.config import read_config
from bps_core.studies.nightly.request import NightlyRequest
from bps_core.tracking import registry
from bps_core.tracking.record import Record
from bps_core.tracking.store import client, load_mlflow, tracking_uri
from tests.builders import process
from tests.studies.steps import score_all, split_all

# Python runs a `sitecustomize` module on starting, and so do Airflow's tasks.
SPOIL_CRISP = """
from dataclasses import replace
from bps_core.discovery.estimators.estimator import Estimator
from bps_core.discovery.variants import VARIANTS
from bps_core.model.distribution import fixed

class Spoiler(Estimator):
    def fit(self, draft):
        slow = {task: dict.fromkeys(times, fixed(4 * 3600)) for task, times in draft.model.durations.items()}
        return replace(draft, model=replace(draft.model, durations=slow))

VARIANTS["crisp"] = (*VARIANTS["crisp"], Spoiler())
"""
SPLITS = {}  # by a job's id


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nightly")
    log = bps_core.read_log(SAMPLE).query("activity in ('Register', 'Diagnose')")
    bps_core.write_log(log, folder / "shop.csv")
    (folder / "shop.bpmn").write_text(bpmn_text(process("start Register Diagnose end")))
    shop = {"name": "shop", "log": str(folder / "shop.csv"), "bpmn": str(folder / "shop.bpmn")}
    return {"datasets": [shop], "variants": ["crisp"], "iterations": 1, "runs": 5}


def night(config, accept=False):
    """The DAG's steps up to the check. Gives the variant's job."""
    all_splits = split_all(nightly.configure(NightlyRequest(config=config, accept=accept)))
    first, *_ = score_all(all_splits)
    nightly.judge(all_splits[0])
    nightly.crown_champions(all_splits)
    SPLITS[first["run_id"]] = all_splits[0]
    return Record(first["run_id"])


def verdict(job):
    return job.tags[nightly.VERDICT]


@pytest.fixture(scope="module")
def calm_nights(config):
    return [night(config) for _ in range(5)]


@pytest.fixture(scope="module")
def bad_night(config, calm_nights, bps_process, tmp_path_factory):
    folder = tmp_path_factory.mktemp("spoilt")
    (folder / "sitecustomize.py").write_text(SPOIL_CRISP)
    (folder / "nightly.yaml").write_text(yaml.safe_dump(config))
    search_path = os.pathsep.join([str(folder), str(Path(bps_core.__file__).parents[1])])
    arguments = ["run", "nightly", "--config", folder / "nightly.yaml", "--json"]
    return bps_process(*arguments, expect=1, env=os.environ | {"PYTHONPATH": search_path})


def test_five_unchanged_nights_raise_no_alarm(calm_nights):
    assert list(map(verdict, calm_nights)) == ["first", *["steady"] * 4]
    for job in calm_nights:
        nightly.check(SPLITS[job.id])


def test_a_worsened_variant_fails_the_run_and_is_named(bad_night, calm_nights):
    assert "shop / crisp got worse: RED from" in bad_night.stderr
    (row,) = (row for row in bad_night.json["rows"] if row["variant"] == "crisp")
    assert row["usual"]["red"] == pytest.approx(calm_nights[0].metrics["red"])
    assert {"red", "ctd"} <= set(row["over_limit"])
    assert "ngd2" not in row["over_limit"]
    page = Path(bad_night.json["report"]).read_text()
    assert all(words in page for words in ("got worse", "Leaderboard", "RED on each night"))


def test_neither_an_equal_nor_a_worse_model_ousts_the_champion(bad_night, calm_nights):
    assert registry.champion("shop") == registry.Version("shop", 1, calm_nights[0])


@pytest.mark.parametrize("reference", ["models:/shop@champion", "models:/shop/1", "models:/shop/latest"])
def test_a_registered_model_simulates_like_its_folder(calm_nights, bps, tmp_path, reference):
    bps_core.save_model(artifacts.load_job_model(calm_nights[0]), tmp_path / "model")
    assert bps_core.load_model(reference).durations == bps_core.load_model(tmp_path / "model").durations
    for model, out in ((reference, "registered.csv"), (tmp_path / "model", "folder.csv")):
        bps("simulate", model, "--cases", 20, "--out", tmp_path / out)
    assert (tmp_path / "registered.csv").read_text() == (tmp_path / "folder.csv").read_text()


def test_mlflows_own_client_loads_the_champion_and_predicts_a_log(calm_nights, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri())
    champion = load_mlflow().pyfunc.load_model("models:/shop@champion")
    arrivals = pd.DataFrame(
        {"case_id": ["b", "a"], "start_time": pd.to_datetime(["2025-06-03 10:00Z", "2025-06-02 10:00Z"])}
    )
    log = champion.predict(arrivals)
    assert log[["case_id", "activity"]].to_numpy().tolist() == [
        [case, each] for case in "ab" for each in ("Register", "Diagnose")
    ]
    assert log["enable_time"].iloc[[2, 0]].tolist() == arrivals["start_time"].tolist()
    assert not log.equals(champion.predict(arrivals, params={"seed": 1}))


def test_a_night_takes_a_protocol_and_judges_a_method_but_never_crowns_it(config, tmp_path):
    example = Path(__file__).parents[2] / "docs/examples/stretch.py"
    given = renamed(config, name="rolled") | {"protocol": "rolling", "variants": [str(example), "naive-crisp"]}
    (tmp_path / "nightly.yaml").write_text(yaml.safe_dump(given))
    job = night(read_config(tmp_path / "nightly.yaml"))
    assert (job.tags["variant"], job.params["protocol"], verdict(job)) == ("stretch", "rolling", "first")
    assert registry.champion("rolled").job.tags["variant"] == "naive-crisp"
    with pytest.raises(bps_core.InputError, match="no file that a form names"):
        night(given)


@pytest.mark.parametrize(
    ("reference", "remedy"),
    [
        ("models:/shops@champion", "Did you mean 'shop'"),
        ("models:/shop@champ", "Did you mean 'champion'"),
        ("models:/shop/99", "no such version"),
        ("models:/shop", "Write models:/NAME@champion"),
    ],
)
def test_a_wrong_reference_gets_a_remedy(calm_nights, reference, remedy):
    with pytest.raises(bps_core.InputError, match=remedy):
        open_model(reference)


def test_a_worse_score_stays_an_alarm_until_it_is_accepted(config, bad_night, monkeypatch):
    monkeypatch.setitem(VARIANTS, "crisp", VARIANTS["crisp"])  # so that it is put back
    exec(SPOIL_CRISP, {})
    again = night(config | {"nights": 1})
    with pytest.raises(nightly.Regression, match="--accept"):
        nightly.check(SPLITS[again.id])
    accepted = night(config, accept=True)
    assert list(map(verdict, [again, accepted, night(config)])) == ["worse", "accepted", "steady"]
    assert registry.champion("shop").job == accepted


def test_a_changed_log_is_no_regression_and_gets_a_new_champion(config, calm_nights, tmp_path):
    (shop,) = config["datasets"]
    bps_core.write_log(bps_core.read_log(shop["log"]).iloc[:200], tmp_path / "fewer.csv")
    job = night(config | {"datasets": [shop | {"log": str(tmp_path / "fewer.csv")}]})
    assert verdict(job) == "first"
    assert registry.champion("shop").job == job


def renamed(config, **keys):
    return config | {"datasets": [config["datasets"][0] | keys]}


def test_another_teams_registered_model_is_left_alone(config, bps, tmp_path):
    client().create_registered_model("claims", description="Detects fraud.")
    client().create_model_version("claims", "s3://models/fraud")
    client().set_registered_model_alias("claims", "champion", "1")
    before = client().get_registered_model("claims")

    (tmp_path / "nightly.yaml").write_text(yaml.safe_dump(renamed(config, name="claims")))
    assert (
        "registered_model: claims-sim" in bps("run", "nightly", "--config", tmp_path / "nightly.yaml", expect=2).stderr
    )
    with pytest.raises(bps_core.InputError, match="'claims' that bps did not make"):
        night(renamed(config, name="claims"), accept=True)  # as a scheduled night does it
    job = night(renamed(config, name="claims", registered_model="claims-simulation"))

    assert registry.champion("claims-simulation").job == job
    assert client().get_registered_model("claims") == before
    assert len(client().search_model_versions("name = 'claims'")) == 1


def test_a_prompt_and_a_model_without_versions_are_not_ours_either(calm_nights):
    client().create_registered_model("reserved")
    client().register_prompt("greeting", "Hello")
    for name in ("reserved", "greeting"):
        with pytest.raises(registry.NameTaken):
            registry.crown(name, calm_nights[0], artifacts.MODEL, {})


def test_a_champion_whose_run_is_erased_is_explained_and_replaced(config, bps, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri())  # `gc` sets it, and this puts it back
    erased = night(renamed(config, name="erased"))
    client().delete_run(erased.id)
    assert open_model("models:/erased@champion").resources
    options = ["--backend-store-uri", tracking_uri(), "--tracking-uri", tracking_uri(), "--run-ids", erased.id]
    CliRunner().invoke(importlib.import_module("mlflow.cli").gc, options, catch_exceptions=False)

    simulating = ["simulate", "models:/erased@champion", "--cases", 5, "--out", tmp_path / "log.csv"]
    assert "the MLflow run that held version 1 was deleted" in bps(*simulating, expect=2).stderr
    assert registry.champion("erased") is None
    job = night(renamed(config, name="erased"))
    assert registry.champion("erased") == registry.Version("erased", 2, job)
    bps(*simulating)


def test_an_upgrade_raises_no_alarm_but_a_regression_after_it_does(config, monkeypatch):
    config = renamed(config, name="upgraded")
    first = night(config)
    monkeypatch.setattr(nightly, "RESULTS_VERSION", nightly.RESULTS_VERSION + 1)
    monkeypatch.setitem(VARIANTS, "crisp", VARIANTS["crisp"])  # so that it is put back
    exec(SPOIL_CRISP, {})
    upgraded = night(config)
    nightly.check(SPLITS[upgraded.id])
    findings.report(SPLITS[upgraded.id])
    assert "so that is the new norm" in upgraded.parent.load_json(study.RESULT)["verdicts"][1]
    exec(SPOIL_CRISP.replace("4 * 3600", "40 * 3600"), {})
    assert list(map(verdict, [first, upgraded, night(config)])) == ["first", "accepted", "worse"]
    assert registry.champion("upgraded").job == first


def test_pruning_deletes_old_logs_and_nothing_else(calm_nights, bps):
    old, recent = calm_nights[:2]
    history, scores = data.holder_of(old), old.metrics
    for job in (old, history):
        client().set_terminated(job.id, end_time=int(time.time() - 40 * 86400) * 1000)
    foreseen = bps("prune", "--dry-run", "--json").json
    assert old.has("simulated")
    assert bps("prune", "--json").json == foreseen
    assert foreseen["runs"] == 2
    assert not old.has("simulated") and not history.has("data")
    assert recent.has("simulated")
    assert old.metrics == scores
    assert open_model("models:/shop/1").resources
    assert bps("prune", "--json").json == {"runs": 0, "bytes": 0}
