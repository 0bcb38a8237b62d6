"""The multitasking study through real Airflow and MLflow, on a small log in place of the paper's."""

import os
from pathlib import Path

import numpy as np
import pytest

from bps_core.choices import MULTITASKING_DATASETS
from bps_core.discovery.estimators.pools import pooled_model
from bps_core.discovery.evidence.log import Evidence
from bps_core.logs.write import write_log
from bps_core.studies.multitasking.experiment import EXPERIMENTS
from bps_core.studies.multitasking.steps import PROFILE
from bps_core.tracking.record import Record
from bps_core.tracking.store import client
from tests.builders import events, log, process


def couples(lag):
    """Twenty times, R does A for two cases, the second `lag` hours after the first. Then S and T do B."""
    starts = [(case, 100 * (case // 2) + lag * (case % 2)) for case in range(40)]
    first = [(case, "A", "R", start, start + 4) for case, start in starts]
    return log(*first, *((case, "B", "ST"[case % 2], start + 4, start + 5 + case / 40) for case, start in starts))


@pytest.fixture(scope="module")
def study(bps_process, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    write_log(couples(lag=0), folder / "logs/acr-disco.csv.gz")
    write_log(couples(lag=4), folder / "logs/purchasing.csv.gz")
    environment = os.environ | {"BPS_DATA_DIR": str(folder)}
    result = bps_process(
        "run",
        "multitasking",
        "--iterations",
        3,
        "--runs",
        4,
        "--shift",
        0,
        "--shift",
        0.15,
        "--eta",
        0.4,
        "--json",
        env=environment,
    ).json
    return result | {"by_variant": {row["variant"]: row for row in result["rows"]}}


def test_the_shifted_logs_have_the_overlap_asked_for(study):
    shifted = [row for row in study["rows"] if row["dataset"] == "purchasing"]
    assert [row["shift"] for row in shifted] == [0, 0.15]
    assert [row["mtwii"] for row in shifted] == pytest.approx([row["shift"] for row in shifted])
    assert {row["adjacent_pairs"] for row in shifted} == {20}


def test_the_adjustment_halves_work_that_is_done_two_at_a_time(study):
    original, adjusted = (study["by_variant"][name] for name in ("original", "adjusted"))
    assert [Record(row["run_id"]).load_json(PROFILE)["hours"]["simulated"]["A"] for row in (original, adjusted)] == [
        4,
        2,
    ]
    assert original["utilisation"]["Pool for A"] == pytest.approx(40 * 4 / 1910, rel=0.01)
    assert adjusted["utilisation"]["Pool for A"] == pytest.approx(40 * 2 / 1906, rel=0.01)
    assert original["tsd_recorded"] == original["tsd"]
    assert adjusted["tsd_recorded"] != adjusted["tsd"]


def test_mlflow_holds_the_trials_and_the_runs(study):
    row = study["by_variant"]["shift-15"]
    runs = [point.value for point in client().get_metric_history(row["run_id"], "run/dl_mae")]
    assert len(set(runs)) == 4
    assert row["dl_mae"] == pytest.approx(np.mean(runs))
    tried = [point.value for point in client().get_metric_history(row["run_id"], "trial/epsilon")]
    assert len(tried) == 3
    assert row["settings"]["epsilon"] in tried and row["settings"]["eta"] == 0.4


def test_the_claims_have_the_papers_figures_and_ours(study):
    assert list(EXPERIMENTS) == MULTITASKING_DATASETS
    similarity, cycle_time, _ = study["claims"]
    original, adjusted = (study["by_variant"][name] for name in ("original", "adjusted"))
    assert (similarity["paper"], similarity["ours"]) == (
        "0.9060 to 0.9290",
        f"{original['tsd']:.4f} to {adjusted['tsd']:.4f}",
    )
    assert cycle_time["verdict"] == "holds" and cycle_time["ours"].startswith(
        f"{1 - adjusted['cycle_time'] / original['cycle_time']:.0%}"
    )
    page = Path(study["report"]).read_text()
    assert all(part in page for part in ("MAE, h", "298.1", "duration per activity", "utilisation"))


def test_resources_that_do_the_same_work_share_a_pool():
    work = [("A", "R"), ("B", "R"), ("C", "T"), ("A", "S"), ("B", "S"), ("C", "T")]
    recorded = events(*((step // 3, name, who, step, step + 1) for step, (name, who) in enumerate(work)))
    model = pooled_model(Evidence(recorded, process("start A B C end")))
    people = {pool.id: pool.amount for pool in model.resources}
    assert {task: [people[pool] for pool in pools] for task, pools in model.durations.items()} == {
        "A": [2],
        "B": [2],
        "C": [1],
    }
