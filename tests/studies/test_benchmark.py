"""A benchmark in real MLflow. The tutorial's test runs one through Airflow."""

import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import bps_core
from bps_core.base.files import checksum
from bps_core.base.version import library_versions
from bps_core.choices import YARDSTICKS
from bps_core.datasets import SAMPLE
from bps_core.discovery.variants import settings_of_variant
from bps_core.methods.catalogue import permit
from bps_core.report.page import Table
from bps_core.report.tables import as_csv, as_latex, as_markdown
from bps_core.studies.benchmark.request import BenchmarkRequest
from bps_core.studies.compare import cache, steps
from bps_core.studies.rerun import Restorer
from bps_core.studies.study import open_study, study_of
from bps_core.tracking.record import Record
from bps_core.tracking.store import client, load_mlflow, tracking_uri
from tests.studies.steps import benchmark, split_all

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
    (folder / "stretch.py").write_text(f"{EXAMPLE.read_text()}import helper\n")
    (folder / "helper.py").touch()
    for name, body in BROKEN.items():
        (folder / f"{name}.py").write_text(f"fit = lambda train, seed: train\ndef simulate(log, **_):\n    {body}\n")
    return folder


def options(folder, *variants, **others):
    named = [permit(folder / name) if name.endswith(".py") else name for name in variants]
    usual = {"datasets": [str(folder / "shop.csv")], "cuts": [0.5, 0.6], "iterations": 3, "runs": 2, "time_limit": "5s"}
    return usual | {"variants": named} | others


@pytest.fixture(scope="module")
def result(bps_process, folder):
    """An outside tool enters too. It returns the training log's last finished cases."""
    for split in bps_process("splits", "--dataset", "shop.csv", *CUTS, "--out", "tool", "--json", cwd=folder).json[
        "splits"
    ]:
        place = folder / split["folder"]
        finished = bps_core.read_log(place / "train.csv").query("not open")
        last = finished["case_id"].unique()[-json.loads((place / "task.json").read_text())["cases"] :]
        bps_core.write_log(finished[finished["case_id"].isin(last)], place / "simulated.csv")
    variants = ["naive-crisp", *(f"{name}.py" for name in ("stretch", *BROKEN))]
    return benchmark(**options(folder, *variants, results=[str(folder / "tool")]))


def row(result, variant):
    return next(found for found in result["rows"] if found["variant"] == variant)


def test_the_example_method_is_short_tuned_and_ranked(result):
    assert len(EXAMPLE.read_text().splitlines()) < 40
    trials = client().get_metric_history(row(result, "stretch")["run_id"], "trial/red")
    stretches = client().get_metric_history(row(result, "stretch")["run_id"], "trial/stretch")
    best = min(zip(trials, stretches, strict=True), key=lambda pair: pair[0].value)[1].value
    assert len(trials) == 3 and row(result, "stretch")["settings"]["stretch"] == best
    entry = next(ranked for ranked in result["leaderboard"] if ranked["variant"] == "stretch")
    expected = 1 - row(result, "stretch")["ctd"] / row(result, "replay")["ctd"]
    assert entry["distances"]["ctd"]["skill"] == pytest.approx(expected, abs=1e-4)
    assert entry["skill_low"] <= entry["skill"] <= entry["skill_high"] and entry["seconds"] > 0


def test_a_broken_method_fails_its_own_row_alone(result):
    causes = {job["variant"]: job["cause"] for job in result["failures"] if job["dataset"] == "shop"}
    assert causes.keys() == BROKEN.keys()
    assert "SIGABRT during `simulate`, at line 3" in causes["aborts"]
    assert "--time-limit" in causes["hangs"] and "returned the columns ['case_id']" in causes["misshapen"]
    assert {job["variant"] for job in result["rows"]} == {
        "history",
        "hindsight",
        "recent",
        "replay",
        "naive-crisp",
        "stretch",
        "tool",
    }
    assert [(entry["variant"] in BROKEN, entry["skill"]) for entry in result["leaderboard"][-3:]] == [(True, None)] * 3
    assert "hindsight" not in [entry["variant"] for entry in result["leaderboard"] + result["pairs"]]


def test_stored_results_are_scored_and_marked_and_one_run_has_no_half_width(result):
    assert row(result, "tool")["external"] and row(result, "tool")["ngd2"] < 0.3
    assert row(result, "tool")["red_half_width"] is None
    assert b"tool (results only)" in Record(result["run_id"]).load_bytes("report.html")


def test_the_tables_hold_the_leaderboard(result):
    with Record(result["run_id"]).loading("tables") as tables, (tables / "leaderboard.csv").open() as file:
        skills = [float(line["skill"]) if line["skill"] else None for line in csv.DictReader(file)]
        latex = (tables / "leaderboard.tex").read_text()
        assert (tables / "skill.png").stat().st_size > 5000
    assert skills == [entry["skill"] for entry in result["leaderboard"]]
    assert all(
        part in latex for part in (r"\caption{", r"\label{tab:leaderboard}", "$-$", r"\textbf{", "aborts & -- & --")
    )
    names = [line.split(" ")[0] for line in latex.splitlines() if " & " in line and not line.startswith("variant")]
    assert names == [entry["variant"] for entry in result["leaderboard"]] * 2
    assert 0 < result["noise_floor"][0]["ngd2"] < 0.2


def test_results_are_one_tidy_table(result, bps, tmp_path):
    table = bps_core.results(result["run_id"])
    assert list(table) == ["dataset", "variant", "cut", "run", "distance", "value"]
    reds = table.query("variant == 'stretch' and distance == 'red'")
    assert reds.groupby("cut")["value"].mean().tolist() == pytest.approx(
        [cut["red"] for cut in row(result, "stretch")["cuts"]]
    )
    bps("results", result["run_id"], "--out", tmp_path / "results.csv")
    assert pd.read_csv(tmp_path / "results.csv")["value"].tolist() == pytest.approx(table["value"].tolist())
    assert "is no study" in bps("results", "0" * 32, expect=2).stderr


def test_mlflow_knows_each_runs_data_and_user_and_the_studys_best_scores(result):
    run = client().get_run(row(result, "stretch")["run_id"])
    assert sorted(log.tags[0].value for log in run.inputs.dataset_inputs) == ["evaluation"] * 2 + ["training"] * 2
    assert run.info.user_id == run.data.tags["mlflow.user"] != "unknown"
    best = min(row(result, name)["red"] for name in ("naive-crisp", "stretch", "tool"))
    assert Record(result["run_id"]).metrics["red"] == best


def test_only_what_has_changed_is_computed_again(result, folder, monkeypatch):
    def computed(**changes):
        all_splits = split_all(BenchmarkRequest(**options(folder, "naive-crisp", "stretch.py", **changes)))
        planned = [entry["variant"]["label"] for entry in steps.plan(all_splits) if entry["variant"]["entries"]]
        jobs = study_of(all_splits[0]).children()
        for job in (job for job in jobs if cache.REUSED in job.tags):
            assert job.metrics["ctd"] == row(result, job.variant)["ctd"]
            assert job.tags[cache.REUSED] in job.tags["mlflow.note.content"]
        source = load_mlflow().data.get_source(client().get_run(jobs[0].id).inputs.dataset_inputs[0].dataset)
        assert all_splits[0]["run_id"] in source.uri and len(pd.read_parquet(source.load()))
        return planned

    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri())
    assert computed() == []
    assert computed(seed=1) == ["naive-crisp", "stretch"]
    with monkeypatch.context() as upgraded:
        upgraded.setitem(library_versions(), "numpy", "99")
        assert computed() == ["naive-crisp", "stretch"]
    (folder / "helper.py").write_text("# changed\n")
    assert computed() == ["stretch"]


def test_a_sweep_has_a_row_for_each_setting_with_the_scores_that_it_has_alone(folder):
    fixed = "probabilistic:performer_test=false"
    sweeps, metrics = ["beta=0,0.5,1", "granule=30m,1h"], [permit(EXAMPLE.with_name("tail.py"))]
    swept = benchmark(**options(folder, fixed, "crisp", cuts=[0.6], sweeps=sweeps))
    names = {found["variant"] for found in swept["rows"]} - set(YARDSTICKS)
    assert len(names) == 8 and names >= {"crisp:granule=30m", f"{fixed},beta=0.5,granule=1h"}
    last = row(swept, f"{fixed},beta=1,granule=1h")
    assert Record(last["run_id"]).params["granule"] == "60" and last["settings"]["beta"] == 1
    alone = benchmark(**options(folder, last["variant"], cuts=[0.6], metrics=metrics))
    assert row(alone, last["variant"])["red"] == last["red"] and row(alone, last["variant"])["tail"] > 0
    assert b"over beta and granule" in Record(swept["run_id"]).load_bytes("report.html")


def test_an_ablation_says_what_a_part_adds(folder):
    kept = ("queues", "waits")
    others = (part.name for part in settings_of_variant("contextual") if part.is_part and part.name not in kept)
    plain = "contextual:" + ",".join(f"{name}=false" for name in others)
    result = benchmark(**options(folder, plain, cuts=[0.6], ablate=True))
    assert {item["variant"] for item in result["rows"]} - set(YARDSTICKS) == {
        plain,
        *(f"{plain},{name}=false" for name in kept),
    }
    (pair,) = (item for item in result["pairs"] if (item["variant"], item["other"]) == (plain, f"{plain},waits=false"))
    assert pair["distances"]["ctd"]["skill"] > 0.1  # the shop waits days for its parts
    assert [line[0] for line in result["printed"][-1]["rows"]] == list(kept)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--sweep", "bta=0,1"], "--sweep: no variant has a setting 'bta'. Did you mean 'beta'?"),
        (["--sweep", "beta=0,2"], "the nearest is 1"),
        (["--sweep", "beta"], "Write it like beta=0,0.5,1"),
        (["--variant", "crisp:beta=1"], "--variant: crisp has no setting 'beta'"),
        (
            ["--variant", "crisp", "--sweep", f"kappa={','.join(map(str, range(1, 502)))}", "--sweep", "support=0,1"],
            "1,002 rows",
        ),
        (["--objective", "cdt"], "there is no distance 'cdt'"),
        (["--variant", "crisp", "--ablate"], "no variant has a part"),
    ],
)
def test_a_mistake_is_refused_before_the_study_starts(bps, arguments, said):
    assert said in bps("run", "benchmark", "--dataset", "sample", *arguments, expect=2).stderr


def test_a_rerun_says_which_pruned_log_to_supply_and_takes_it(bps, folder, tmp_path):
    log = Path(shutil.copy(folder / "shop.csv", tmp_path))
    study = Record(open_study(BenchmarkRequest(datasets=[str(log)]), "pruned")["run_id"])
    study.delete("data")  # as `bps prune` does
    moved = log.rename(tmp_path / "moved.csv")
    said = bps("rerun", study.id, expect=2).stderr
    assert f"{log} was pruned. Supply that file with --log; its SHA-256 is {checksum(moved)}." in said
    (restored,) = Restorer(study, tmp_path / "rerun", [moved]).request({"benchmark": BenchmarkRequest}).datasets
    assert Path(restored).name == "shop.csv" and Path(restored).read_bytes() == moved.read_bytes()


def test_a_warning_about_the_log_is_not_repeated_for_each_cut(tmp_path, caplog):
    bps_core.write_log(bps_core.read_log(SAMPLE).iloc[:400], log := tmp_path / "short.csv")
    (splits,) = split_all(BenchmarkRequest(datasets=[str(log)], cuts=[0.3, 0.5], iterations=1, runs=1))
    steps.discover_and_tune(splits, steps.named("naive-crisp"))
    assert len(Record(splits["run_id"]).load_json("splits.json")) == 2
    assert caplog.text.count("The model is learnt from only") == 1


def test_a_name_stays_text_in_every_table():
    table = Table(["name"], [["=1+1 & _a|b"]])
    assert as_csv([{"name": "=1+1", "skill": -0.5}]).splitlines()[1] == "'=1+1,-0.5"
    assert r"=1+1 \& \_a\textbar{}b" in as_latex(table, "names") and r"\_a\|b" in as_markdown(table)
