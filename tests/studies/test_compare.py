"""The main job, through real Airflow and MLflow."""

import json
import os
import re
import sqlite3
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import bps_core
from bps_core.base.files import checksum
from bps_core.choices import DEFAULT_VARIANTS, METRICS
from bps_core.datasets import SAMPLE
from bps_core.evaluation import entrants
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.scoring import Scorer, evaluate
from bps_core.evaluation.splits import split_log
from bps_core.logs.archive import read_archive
from bps_core.logs.events import Events
from bps_core.logs.write import write_log
from bps_core.model.formats.bpmn_write import bpmn_text
from bps_core.studies import artifacts
from bps_core.studies.compare import steps as comparison
from bps_core.studies.compare.data import holder_of
from bps_core.studies.compare.refs import RowsRef
from bps_core.studies.compare.request import CompareRequest
from bps_core.tracking.record import Record
from bps_core.tracking.store import client
from tests.builders import events, process, traces
from tests.studies.steps import split_all


@pytest.fixture(scope="module")
def compared(bps_process):
    with_workers = os.environ | {"BPS_THREADS": "2"}
    options = ["--iterations", 3, "--runs", 4, "--json"]
    return bps_process("run", "compare", "--log", SAMPLE, *options, env=with_workers).json


def job(compared, variant):
    return next(Record(row["run_id"]) for row in compared["rows"] if row["variant"] == variant)


def test_there_is_a_row_for_each_variant_and_for_each_yardstick(compared):
    rows = {row["variant"]: row for row in compared["rows"]}
    assert rows.keys() >= {"history", "naive-crisp", "crisp", "probabilistic"}
    assert all(row.keys() >= {"dataset", "run_id", *METRICS} for row in rows.values())
    train, test = bps_core.split_log(bps_core.read_log(SAMPLE))
    assert rows["history"]["red"] == pytest.approx(bps_core.score(test, train)["red"])
    assert rows["recent"]["red"] == pytest.approx(bps_core.score(test, bps_core.split_log(train)[1])["red"])


def test_the_verdict_follows_from_the_paired_test(compared):
    rows = {row["variant"]: row for row in compared["rows"]}
    best = min((row for row in rows.values() if "against" in row), key=lambda row: row["red"])
    assert compared["verdicts"][0].startswith(f"On sample, {best['variant']} ")
    for name in ("history", "recent", "replay"):
        assert best["against"][name]["red"]["gain"] == pytest.approx(rows[name]["red"] - best["red"])
    pairs = {(pair["variant"], pair["other"]): pair["distances"]["red"] for pair in compared["pairs"]}
    assert len(pairs) == 20 and pairs["naive-crisp", "replay"]["verdict"] == "worse"
    assert rows["naive-crisp"]["against"]["replay"]["red"]["verdict"] == "behind"
    is_best = all(
        pairs[best["variant"], other]["verdict"] == "better" for other in {*DEFAULT_VARIANTS} - {best["variant"]}
    )
    assert ("is the best model" in compared["verdicts"][0]) == is_best
    assert Record(compared["run_id"]).tags["mlflow.note.content"].startswith("On sample, ")


def test_the_real_side_of_where_it_is_wrong_is_the_same_for_every_variant(compared):
    found = (job(compared, name).load_json("details.json")["breakdown"]["activities"] for name in DEFAULT_VARIANTS)
    assert len({json.dumps(sorted((row["name"], row["real"]) for row in rows)) for rows in found}) == 1


def test_in_memory_a_comparison_gives_what_the_study_records(compared):
    protocol = Protocol(iterations=3, runs=4)
    (split,) = split_log(Events.of(bps_core.read_log(SAMPLE)), protocol).splits
    tuned, found, _ = evaluate(entrants.BuiltIn("naive-crisp"), split, Scorer(split, protocol), protocol)
    row = next(row for row in compared["rows"] if row["variant"] == "naive-crisp")
    assert found.measured.means["red"] == pytest.approx(row["red"])
    fidelity = tuned.model.fidelity
    assert row["fidelity"] == json.loads(json.dumps(fidelity and fidelity.to_json()))


def test_mlflow_holds_the_trials_the_runs_and_their_provenance(compared):
    crisp = job(compared, "crisp")
    runs = [point.value for point in client().get_metric_history(crisp.id, "run/red")]
    assert len(set(runs)) == 4
    assert crisp.metrics["red"] == pytest.approx(np.mean(runs))
    assert len(client().get_metric_history(crisp.id, "trial/red")) == 3
    assert crisp.params.keys() >= {"confidence", "support", "participation", "seed"}
    assert crisp.params["input_sha256"] == checksum(SAMPLE)
    assert crisp.tags["code_version"]
    assert crisp.parent.id == compared["run_id"]
    assert crisp.parent.is_finished


def test_the_stored_model_and_seed_give_back_the_stored_log(compared):
    stored = job(compared, "probabilistic")
    _, test = bps_core.split_log(bps_core.read_log(SAMPLE))
    seed = int(re.findall(r"\d+", stored.params["run_seeds"])[0])
    again = bps_core.simulate(artifacts.load_job_model(stored), arrivals=test, seed=seed)
    with stored.loading("simulated/holdout/run-0.parquet") as path:
        assert read_archive(path).ordered().to_frame().equals(again)


def test_scoring_again_tunes_nothing_and_doubles_nothing(compared):
    crisp, request = job(compared, "crisp"), {"iterations": 3, "runs": 4}
    before, jobs = crisp.metrics, {crisp.id: {"reference": "crisp"}}
    rows = RowsRef(run_id=holder_of(crisp).id, label="crisp", request=request, jobs=jobs)
    assert comparison.score(rows)[0]["red"] == before["red"] and crisp.metrics == before
    assert comparison.score(comparison.simulate(rows))[0]["red"] == before["red"]
    assert len(client().get_metric_history(crisp.id, "run/red")) == 4
    assert len(client().get_metric_history(crisp.id, "trial/red")) == 3
    assert len(crisp.parent.children()) == len(compared["rows"])


def test_two_variants_are_at_work_at_once_and_airflows_durations_cover_the_work(compared, bps_home):
    if os.cpu_count() < 2:
        pytest.skip("needs two cores")
    with closing(sqlite3.connect(bps_home / "airflow/airflow.db")) as database:
        query = "SELECT task_id, rendered_map_index, start_date, end_date, duration FROM task_instance WHERE dag_id = ?"
        tasks = {(task, label): rest for task, label, *rest in database.execute(query, ["compare"])}
    stages = sorted(times for (task, _), times in tasks.items() if task.startswith("variant."))
    assert any(start < end for (_, end, _), (start, _, _) in pairwise(stages))
    for row in (row for row in compared["rows"] if row["variant"] in DEFAULT_VARIANTS):
        own = (tasks[f"variant.{stage}", f"sample / {row['variant']}"] for stage in ("discover_and_tune", "simulate"))
        assert sum(duration for _, _, duration in own) > row["seconds"]


def test_one_task_takes_several_rows_in_turn_and_a_refused_one_costs_only_itself():
    (splits,) = split_all(CompareRequest(log=str(SAMPLE), iterations=1, runs=2))
    rows = comparison.discover_and_tune(splits, comparison.named(["naive-crisp", "unheard-of", "crisp"]))
    scored = comparison.score(comparison.simulate(rows))
    assert [row["variant"] for row in scored] == ["naive-crisp", "crisp"]
    assert len({row["run_id"] for row in scored}) == 2


def test_the_report_needs_no_other_file(compared):
    page = Path(compared["report"]).read_text()
    assert page.count("data:image/png") >= 8
    assert compared["verdicts"][0] in page
    assert not re.search(r'(src|href)="(?!data:|http://127.0.0.1:5000/#/)', page)


def test_one_data_sets_failure_keeps_the_others_results(bps_process, tmp_path):
    write_log(traces(*["AB"] * 12).to_frame(), tmp_path / "logs/acr.csv.gz")
    (tmp_path / "logs/bpic12.csv.gz").write_text("no,log\n1,2\n")
    (tmp_path / "models").mkdir()
    for name in ("acr", "bpic12"):
        (tmp_path / f"models/{name}.bpmn").write_text(bpmn_text(process("start A B end")))
    arguments = ["run", "calendars", "--dataset", "acr", "--dataset", "bpic12", "--variant", "naive-crisp", "--json"]
    done = bps_process(*arguments, expect=2, env=os.environ | {"BPS_DATA_DIR": str(tmp_path)})
    assert {(row["dataset"], row["variant"]) for row in done.json["rows"]} == {
        ("acr", "history"),
        ("acr", "recent"),
        ("acr", "replay"),
        ("acr", "naive-crisp"),
    }
    assert "bpic12.csv.gz" in done.stderr
    assert "Beside the paper" in Path(done.json["report"]).read_text()


def test_cases_without_a_named_end_count_for_no_yardstick():
    weeks = enumerate(["ABC", "A"] * 10)
    log = events(
        *((n, name, "R", 168 * n + at, 168 * n + at + 1) for n, names in weeks for at, name in enumerate(names))
    )

    def ctd(name, protocol):
        (split,), _ = split_log(log, protocol)
        return evaluate(entrants.Yardstick(name), split, Scorer(split, protocol), protocol).scored.measured.means["ctd"]

    assert ctd("recent", Protocol()) > 0
    assert [ctd(name, Protocol(end_activities=["C"])) for name in ("history", "recent", "replay")] == [0, 0, 0]
