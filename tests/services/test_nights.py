"""Nights of a growing log in real MLflow, without Airflow."""

import importlib
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

import bps_core
from bps_core.base.clock import DAY
from bps_core.logs.cuts import export_at
from bps_core.methods.catalogue import permit
from bps_core.model.formats.bpmn_write import bpmn_text
from bps_core.studies import artifacts
from bps_core.studies.compare import data
from bps_core.studies.models import open_model
from bps_core.studies.nightly import steps as nightly
from bps_core.studies.nightly.regression import allowance
from bps_core.studies.study import REPORT, RESULT
from bps_core.tracking import registry
from bps_core.tracking.store import client, load_mlflow, tracking_uri
from tests.builders import MONDAY, events, process
from tests.studies.steps import night

# It is a little slow on purpose, so that a change of its stretch changes its scores in proportion.
METHOD = """
import time
def fit(train, *, seed):
    began = time.process_time()
    while time.process_time() - began < {seconds}:
        pass
    return train[~train["open"]]
def simulate(log, *, start, cases, arrivals, seed):
    log = log[log["case_id"].isin(log["case_id"].drop_duplicates().sample(frac=0.9, random_state=seed))]
    ids = log["case_id"].unique()
    drawn = arrivals.assign(case_id=[ids[number % len(ids)] for number in range(cases)], new=range(cases))
    log = log.assign(first=log.groupby("case_id")["start_time"].transform("min"))
    log = log.merge(drawn.rename(columns={{"start_time": "arrival"}}), on="case_id")
    times = {{name: log["arrival"] + (log[name] - log["first"]) * {stretch} for name in ("start_time", "end_time")}}
    return log.assign(case_id=log["new"], **times)
"""
CRISP = "crisp:confidence=0.1,support=1,participation=0.1"
TWIN = "naive-crisp:kappa=1000"  # as good a model of the shop as that one


@cache
def shop(slower_from=np.inf):
    """Six cases a day, around the clock. Each takes about two hours of work, in two steps, and never waits."""
    random = np.random.default_rng(0)
    arrivals = np.sort(random.uniform(0, 70 * 24, 6 * 70))
    hours = random.gamma(4, 0.5, (len(arrivals), 2)) * np.where(arrivals > slower_from * 24, 8, 1)[:, None]
    steps = ((case, f"R{case % 2}", at, *took) for case, (at, took) in enumerate(zip(arrivals, hours, strict=True)))
    return events(
        *(
            row
            for case, who, at, a, b in steps
            for row in ((case, "A", who, at, at + a), (case, "B", who, at + a, at + a + b))
        )
    )


class Shop:
    def __init__(self, folder, name, variants=(CRISP,), **entry):
        self.folder, self.name, self.variants = folder, name, list(variants)
        (folder / "shop.bpmn").write_text(bpmn_text(process("start A B end")))
        self.entry = {"name": name, "log": str(folder / f"{name}.csv"), "bpmn": str(folder / "shop.bpmn"), **entry}

    def night(self, day=None, log=None, *, report=False, accept=False, **config):
        """Export the log up to a day, or leave the export as it is, and return the night's jobs by variant."""
        if day:
            frame = export_at(log or shop(), MONDAY + day * DAY).to_frame()
            bps_core.write_log(frame[~frame["open"]].drop(columns="open"), self.entry["log"])
        config = {"datasets": [self.entry], "variants": self.variants, "runs": 3, "iterations": 1} | config
        return night(config, accept=accept, report=report)

    def method(self, stretch=2.0, seconds=0.2):
        (self.folder / "mine.py").write_text(METHOD.format(stretch=stretch, seconds=seconds))
        return [*self.variants, permit(self.folder / "mine.py")]

    @property
    def champion(self):
        return registry.champion(self.entry.get("registered_model", self.name))


def verdicts(jobs):
    return {
        name.partition(":")[0]: job.tags[nightly.VERDICT] for name, job in jobs.items() if job.tags["kind"] == "entrant"
    }


def alarms(jobs):
    return " ".join(nightly.alarms(jobs["history"].parent))


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    """Twenty nights of a log that grows by a day."""
    calm = Shop(tmp_path_factory.mktemp("nightly"), "shop", [CRISP, TWIN])
    calm.nights = [calm.night(day) for day in range(30, 50)]
    return calm


def test_twenty_nights_of_a_growing_log_raise_no_alarm_and_keep_the_champions_variant(calm):
    assert [set(verdicts(jobs).values()) for jobs in calm.nights] == [{"first"}, *[{"steady"}] * 19]
    versions = client().search_model_versions("name = 'shop'")
    assert len(versions) > 1 and len({version.tags["variant"] for version in versions}) == 1
    assert calm.champion.tags.keys() >= {"settings", "protocol", "red", "ctd", "fidelity", "skill"}
    (day,) = (day for day, jobs in enumerate(calm.nights, start=30) if calm.champion.job in jobs.values())
    assert open_model("models:/shop@champion").learnt_until > MONDAY + (day - 1) * DAY  # it knows the whole export


def test_then_each_fault_is_caught_on_its_first_night_and_named(calm):
    assert verdicts(calm.night(50, variants=calm.method()))["mine"] == "first"

    worse = calm.night(51, variants=calm.method(stretch=2.25), report=True)
    assert verdicts(worse) == {"crisp": "steady", "naive-crisp": "steady", "mine": "worse"}
    assert worse["mine"].metrics["recheck/ctd"] == pytest.approx(1.25 * worse["mine"].metrics["usual/ctd"], rel=0.05)
    study = worse["mine"].parent
    assert study.load_json(RESULT)["verdicts"][0].startswith("shop / mine got worse: RED from")
    assert not study.failure.bad_input and b"Skill over replay on each night" in study.load_bytes(REPORT)

    assert alarms(calm.night(52, variants=calm.method(seconds=1.0))).startswith(
        "shop / mine got worse: CPU seconds from"
    )

    champion, cut_off = calm.champion, calm.night(10, variants=calm.method())
    assert set(verdicts(cut_off).values()) == {"broken"} and calm.champion == champion
    assert "The export of shop is broken: it has" in alarms(cut_off)

    assert set(verdicts(calm.night(53, variants=calm.method())).values()) == {"steady"}

    moved = calm.night(62, shop(slower_from=53), variants=calm.method(seconds=0.21), report=True)
    assert set(verdicts(moved).values()) == {"moved"} and alarms(moved) == ""
    assert "The process behind shop has moved" in moved["mine"].parent.load_json(RESULT)["verdicts"][0]


def test_an_alarm_lasts_until_it_is_accepted_and_an_upgrade_raises_none(tmp_path, monkeypatch):
    own = Shop(tmp_path, "lasting", [])
    found = [own.night(30, variants=own.method(seconds=0))]
    found += [own.night(variants=own.method(3, 0), accept=accept) for accept in (False, False, True, False)]
    monkeypatch.setattr(nightly, "RESULTS_VERSION", nightly.RESULTS_VERSION + 1)
    found.append(own.night(variants=own.method(4, 0)))
    assert [verdicts(jobs)["mine"] for jobs in found] == ["first", "worse", "worse", "accepted", "steady", "accepted"]
    assert own.champion is None  # a method leaves no model


def test_an_export_that_stops_growing_or_loses_a_column_is_broken(tmp_path):
    own = Shop(tmp_path, "stalled", ["replay"])
    found = [alarms(own.night(day)) for day in (30, 31, None, None, None, None)]
    assert found[:3] == ["", "", ""] and "it has not grown for" in found[-1]
    assert alarms(own.night(32)) == ""
    bps_core.write_log(bps_core.read_log(own.entry["log"]).assign(resource=None), own.entry["log"])
    assert "lost the values of 'resource'" in alarms(own.night())


def test_a_champion_is_defended_and_gives_way_only_to_a_model_that_beats_it(tmp_path):
    (part := tmp_path / "slow.py").write_text(
        "BASE = 'naive-crisp'\ndurations = lambda train, seed: train.assign(seconds=9 * 3600)[['activity', 'seconds']]"
    )
    own = Shop(tmp_path, "defended", [permit(part)])
    own.night(30)
    assert own.champion.job.variant == "slow" and "behind replay" in own.champion.warning

    beaten = own.night(31, variants=[CRISP])
    assert "slow" in beaten and own.champion.job == beaten[CRISP]
    assert "it beat slow in RED" in beaten["history"].tags["bps.champion"]

    twin = own.night(32, variants=[f"{CRISP},kappa=10"])
    assert own.champion.job == twin[CRISP]
    trial = own.night(33, protocol="rolling")
    assert own.champion.job == twin[CRISP] and "unless it is accepted" in trial["history"].tags["bps.champion"]
    assert own.night(protocol="rolling", accept=True)[CRISP] == own.champion.job


@pytest.mark.parametrize("reference", ["models:/shop@champion", "models:/shop/latest"])
def test_a_registered_model_simulates_like_its_folder(calm, bps, tmp_path, reference):
    bps_core.save_model(artifacts.load_job_model(calm.champion.job, "whole"), tmp_path / "model")
    for model, out in ((reference, "registered.csv"), (tmp_path / "model", "folder.csv")):
        bps("simulate", model, "--cases", 20, "--out", tmp_path / out)
    assert (tmp_path / "registered.csv").read_text() == (tmp_path / "folder.csv").read_text()


def test_mlflows_own_client_loads_the_champion_and_predicts_a_log(calm, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri())
    champion = load_mlflow().pyfunc.load_model("models:/shop@champion")
    arrivals = pd.DataFrame(
        {"case_id": ["b", "007"], "start_time": pd.to_datetime(["2025-06-03 10:00Z", "2025-06-02 10:00Z"])}
    )
    log = champion.predict(arrivals)
    assert log[["case_id", "activity"]].to_numpy().tolist() == [[case, step] for case in ("007", "b") for step in "AB"]
    assert log["enable_time"].iloc[[2, 0]].tolist() == arrivals["start_time"].tolist()
    assert not log.equals(champion.predict(arrivals, params={"seed": 1}))
    pinned = Path(load_mlflow().pyfunc.get_model_dependencies("models:/shop@champion")).read_text()
    assert all(f"{name}==" in pinned for name in ("numba", "xml2arrow")) and "airflow" not in pinned


@pytest.mark.parametrize(
    ("reference", "remedy"),
    [
        ("models:/shops@champion", "Did you mean 'shop'"),
        ("models:/shop@champ", "Did you mean 'champion'"),
        ("models:/shop/99", "no such version"),
        ("models:/shop", "Write models:/NAME@champion"),
    ],
)
def test_a_wrong_reference_gets_a_remedy(calm, reference, remedy):
    with pytest.raises(bps_core.InputError, match=remedy):
        open_model(reference)


def test_another_teams_registered_model_is_left_alone(bps, tmp_path):
    client().create_registered_model("claims", description="Detects fraud.")
    client().create_model_version("claims", "s3://models/fraud")
    client().set_registered_model_alias("claims", "champion", "1")
    before, own = client().get_registered_model("claims"), Shop(tmp_path, "claims")
    with pytest.raises(bps_core.InputError, match="'claims' that bps did not make"):
        own.night(20, accept=True)  # as a scheduled night does it
    (tmp_path / "nightly.yaml").write_text(yaml.safe_dump({"datasets": [own.entry]}))
    assert (
        "registered_model: claims-sim" in bps("run", "nightly", "--config", tmp_path / "nightly.yaml", expect=2).stderr
    )

    own = Shop(tmp_path, "claims", registered_model="claims-simulation")
    assert own.night()[CRISP] == own.champion.job
    assert client().get_registered_model("claims") == before
    client().create_registered_model("reserved")
    client().register_prompt("greeting", "Hello")
    for name in ("reserved", "greeting"):
        with pytest.raises(registry.NameTaken):
            registry.crown(name, own.champion.job, artifacts.MODEL, {})


def test_a_champion_whose_run_is_erased_is_explained_and_replaced(bps, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri())  # `gc` sets it, and this puts it back
    own = Shop(tmp_path, "erased")
    erased = own.night(20)[CRISP]
    client().delete_run(erased.id)
    assert open_model("models:/erased@champion").resources
    options = ["--backend-store-uri", tracking_uri(), "--tracking-uri", tracking_uri(), "--run-ids", erased.id]
    CliRunner().invoke(importlib.import_module("mlflow.cli").gc, options, catch_exceptions=False)

    simulating = ["simulate", "models:/erased@champion", "--cases", 5, "--out", tmp_path / "log.csv"]
    assert "the MLflow run that held version 1 was deleted" in bps(*simulating, expect=2).stderr
    assert own.champion is None
    job = own.night()[CRISP]
    assert own.champion == registry.Version("erased", 2, job)
    bps(*simulating)


def test_pruning_deletes_old_logs_and_nothing_else(calm, bps):
    old, recent = (jobs[CRISP] for jobs in calm.nights[:2])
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


def test_other_random_numbers_seldom_pass_for_worse_code():
    then, now = np.random.default_rng(0).normal(100, 20, (2, 1000, 10))
    rises = [new.mean() - old.mean() > allowance("red", old, new, 0.05) for old, new in zip(then, now, strict=True)]
    assert np.mean(rises) == pytest.approx(0.025, abs=0.015)
