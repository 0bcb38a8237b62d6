"""The experiments on availability in chunks."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from bps_core import datasets
from bps_core.choices import CHUNKS_DATASETS
from bps_core.metrics.scores import estimate
from bps_core.studies import artifacts
from bps_core.studies.chunks.experiment import SCENARIOS, Terms, flow_times, scenario_model, steady_flow_time
from bps_core.studies.chunks.findings import trend
from bps_core.tracking.record import Record
from bps_core.tracking.store import client


def measured(dataset, terms):
    mean, half_width = estimate(flow_times(scenario_model(dataset, terms), 10_000, list(range(10))), 0.9)
    return {"flow_time": mean, "half_width": half_width}


@pytest.mark.parametrize(
    ("sweep", "expected"),
    [("availability", "falls"), ("chunk", "rises"), ("horizon", "falls"), ("utilisation", "rises")],
)
def test_the_sweeps_show_the_papers_trends(sweep, expected):
    assert trend([measured(sweep, terms) for terms in SCENARIOS[sweep].values()]) == expected


@pytest.mark.parametrize("flow_times", [(10, 10.5, 11), (10, 30, 20)])
def test_noise_or_a_turn_is_no_trend(flow_times):
    assert trend([{"flow_time": minutes, "half_width": 1} for minutes in flow_times]) == "shows no clear trend"


@pytest.mark.parametrize("terms", [Terms(5, 2000, 1, 50), Terms(0.5, 5, 0.4, 70)])
def test_claims_come_near_theory_at_full_availability_and_with_a_short_horizon(terms):
    theory = steady_flow_time("claims", terms.inter_arrival, terms.availability)
    assert measured("claims", terms)["flow_time"] == pytest.approx(theory, rel=0.05)


def test_the_theory_of_one_desk_is_mm1():
    assert steady_flow_time("chunk", 100, 0.2) == pytest.approx(1 / (0.2 / 15 - 1 / 100))


def test_every_experiment_is_on_offer():
    assert list(SCENARIOS) == CHUNKS_DATASETS


def test_the_study_gives_table_1_and_keeps_its_evidence(bps_process):
    arguments = ["--dataset", "claims", "--dataset", "availability", "--cases", 300, "--subruns", 4]
    result = bps_process("run", "chunks", *arguments, "--json").json
    claims = [row for row in result["rows"] if row["dataset"] == "claims"]
    terms = ("chunk", "horizon", "availability", "inter_arrival")
    ours, theirs = (
        [[row[name] for name in terms] for row in rows] for rows in (claims, datasets.published()["chunks"])
    )
    assert ours == theirs

    base = Record(claims[0]["run_id"])
    subruns = [point.value for point in client().get_metric_history(base.id, "run/flow_time")]
    low, high = stats.t.interval(0.9, 3, np.mean(subruns), stats.sem(subruns))
    assert (claims[0]["flow_time"], claims[0]["half_width"]) == pytest.approx(((low + high) / 2, (high - low) / 2))
    seeds = [int(seed) for seed in base.params["run_seeds"].strip("[]").split(",")]
    assert flow_times(artifacts.load_job_model(base), 300, seeds) == pytest.approx(subruns)

    page = Path(result["report"]).read_text()
    assert page.count("data:image/png") == 2
    assert "757.6 ± 65.0" in page
