"""`bps run benchmark`, through real Airflow and MLflow."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import bps_core
from bps_core.datasets import SAMPLE
from bps_core.methods.catalogue import permit
from bps_core.report.page import Table
from bps_core.report.tables import as_csv, as_latex, as_markdown
from bps_core.studies.benchmark.request import BenchmarkRequest
from bps_core.studies.compare import steps
from bps_core.studies.study import study_of
from bps_core.tracking.record import Record
from bps_core.tracking.store import client
from tests.studies.steps import split_all

EXAMPLE = Path(__file__).parents[2] / "docs/examples/stretch.py"
BROKEN = {
    "aborts": "import os; os.abort()",
    "hangs": "import time; time.sleep(600)",
    "misshapen": "return log[['case_id']]",
}
CUTS = ["--cut", 0.5, "--cut", 0.6]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("benchmark")
    bps_core.write_log(bps_core.read_log(SAMPLE).iloc[:2000], folder / "shop.csv")
    shutil.copy(EXAMPLE, folder)
    for name, body in BROKEN.items():
        (folder / f"{name}.py").write_text(f"fit = lambda train, seed: train\ndef simulate(log, **_):\n    {body}\n")
    return folder


@pytest.fixture(scope="module")
def result(bps_process, folder):
    """An outside tool enters too. It returns the training log's last finished cases."""
    for each in bps_process("splits", "--dataset", "shop.csv", *CUTS, "--out", "tool", "--json", cwd=folder).json[
        "splits"
    ]:
        own = folder / each["folder"]
        finished = bps_core.read_log(own / "train.csv").query("not open")
        last = finished["case_id"].unique()[-json.loads((own / "task.json").read_text())["cases"] :]
        bps_core.write_log(finished[finished["case_id"].isin(last)], own / "simulated.csv")
    variants = ["naive-crisp", "tool", *(f"{name}.py" for name in ("stretch", *BROKEN))]
    options = [*CUTS, "--iterations", 3, "--runs", 2, "--time-limit", "6s", *(f"--variant={each}" for each in variants)]
    return bps_process("run", "benchmark", "--dataset", "shop.csv", *options, "--json", cwd=folder, expect=2).json


def row(result, variant):
    return next(each for each in result["rows"] if each["variant"] == variant)


def test_the_example_method_is_short_tuned_and_ranked(result):
    assert len(EXAMPLE.read_text().splitlines()) < 40
    trials = client().get_metric_history(row(result, "stretch")["run_id"], "trial/red")
    stretches = client().get_metric_history(row(result, "stretch")["run_id"], "trial/stretch")
    best = min(zip(trials, stretches, strict=True), key=lambda pair: pair[0].value)[1].value
    assert len(trials) == 3 and row(result, "stretch")["settings"]["stretch"] == best
    entry = next(each for each in result["leaderboard"] if each["variant"] == "stretch")
    expected = 1 - row(result, "stretch")["ctd"] / row(result, "replay")["ctd"]
    assert entry["distances"]["ctd"]["skill"] == pytest.approx(expected, abs=1e-4)
    assert entry["skill_low"] <= entry["skill"] <= entry["skill_high"] and entry["seconds"] > 0


def test_a_broken_method_fails_its_own_row_alone(result):
    causes = {each["variant"]: each["cause"] for each in result["failures"] if each["dataset"] == "shop"}
    assert causes.keys() == BROKEN.keys()
    assert "SIGABRT during `simulate`, at line 3" in causes["aborts"]
    assert "--time-limit" in causes["hangs"] and "returned the columns ['case_id']" in causes["misshapen"]
    assert {each["variant"] for each in result["rows"]} == {
        "history",
        "recent",
        "replay",
        "naive-crisp",
        "stretch",
        "tool",
    }
    assert [(each["variant"] in BROKEN, each["failures"]) for each in result["leaderboard"][-3:]] == [(True, 1)] * 3


def test_stored_results_are_scored_and_marked(result):
    assert row(result, "tool")["external"] and row(result, "tool")["ngd2"] < 0.3
    assert "tool (results only)" in Path(result["report"]).read_text()


def test_the_tables_hold_the_leaderboard(result):
    tables = Path(result["tables"])
    with (tables / "leaderboard.csv").open() as file:
        assert [float(each["skill"]) for each in csv.DictReader(file)] == [
            each["skill"] for each in result["leaderboard"]
        ]
    assert all("naive-crisp" in (tables / name).read_text() for name in ("leaderboard.tex", "leaderboard.md"))
    assert (tables / "skill.png").stat().st_size > 5000
    assert 0 < result["noise_floor"][0]["ngd2"] < 0.2


def test_mlflow_knows_each_runs_data_and_user_and_the_studys_best_scores(result):
    run = client().get_run(row(result, "stretch")["run_id"])
    assert sorted(each.tags[0].value for each in run.inputs.dataset_inputs) == ["evaluation"] * 2 + ["training"] * 2
    assert run.info.user_id == run.data.tags["mlflow.user"] != "unknown"
    best = min(row(result, name)["red"] for name in ("naive-crisp", "stretch", "tool"))
    assert Record(result["run_id"]).metrics["red"] == best


def test_only_what_has_changed_is_computed_again(result, folder):
    def computed(**changes):
        params = {"protocol": "rolling", "cuts": [0.5, 0.6], "iterations": 3, "runs": 2, "fresh": False} | changes
        params["variants"] = ["naive-crisp", permit(folder / "stretch.py")]
        all_splits = split_all(BenchmarkRequest(datasets=[str(folder / "shop.csv")], **params))
        planned = [entry["variant"]["label"] for entry in steps.plan(all_splits) if entry["variant"]["entries"]]
        jobs = study_of(all_splits[0]).children()
        reused = {job.tags["variant"]: job.metrics["ctd"] for job in jobs if steps.REUSED in job.tags}
        assert reused == {name: row(result, name)["ctd"] for name in reused} and len(reused) + len(planned) in (2, 5)
        return planned

    assert computed() == []
    assert computed(seed=1) == ["naive-crisp", "stretch"]
    with (folder / "stretch.py").open("a") as file:
        file.write("# changed\n")
    assert computed() == ["stretch"]


def test_a_name_stays_text_in_every_table():
    table = Table(["name"], [["=1+1 & _a|b"]])
    assert as_csv([{"name": "=1+1", "skill": -0.5}]).splitlines()[1] == "'=1+1,-0.5"
    assert r"=1+1 \& \_a\textbar{}b" in as_latex(table) and r"\_a\|b" in as_markdown(table)
