"""The experiments on availability in chunks."""

import numpy as np
import pytest
from scipy import stats

from bps_core import datasets
from bps_core.choices import CHUNKS_DATASETS
from bps_core.metrics.scores import estimate
from bps_core.studies import artifacts
from bps_core.studies.chunks import steps
from bps_core.studies.chunks.experiment import SCENARIOS, Terms, flow_times, scenario_model, steady_flow_time
from bps_core.studies.chunks.findings import report, trend
from bps_core.studies.chunks.request import ChunksRequest
from bps_core.studies.study import open_study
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
    models = (scenario_model(sweep, terms) for terms in SCENARIOS[sweep].values())
    assert trend([flow_times(model, 10_000, list(range(10))) for model in models]) == expected


@pytest.mark.parametrize("subruns", [[(9, 12, 10), (12, 9, 11)], [(10, 11, 12), (30, 31, 33), (20, 22, 22)]])
def test_noise_or_a_turn_is_no_trend(subruns):
    assert trend(subruns) == "shows no clear trend"


@pytest.mark.parametrize("terms", [Terms(5, 2000, 1, 50), Terms(0.5, 5, 0.4, 70)])
def test_claims_come_near_theory_at_full_availability_and_with_a_short_horizon(terms):
    theory = steady_flow_time("claims", terms.inter_arrival, terms.availability)
    assert measured("claims", terms)["flow_time"] == pytest.approx(theory, rel=0.05)


def test_the_theory_of_one_desk_is_mm1():
    assert steady_flow_time("chunk", 100, 0.2) == pytest.approx(1 / (0.2 / 15 - 1 / 100))


def test_every_experiment_is_on_offer():
    assert list(SCENARIOS) == CHUNKS_DATASETS


def test_a_sweep_takes_the_users_terms(bps_process):
    terms = ["--availability", 1, "--service-time", 50, "--chunk", 10, "--chunk", 20]
    result = bps_process("run", "chunks", "--dataset", "chunk", *terms, "--subruns", 2, "--json").json
    assert [row["chunk"] for row in result["rows"]] == [10, 20]
    assert [row["flow_time"] for row in result["rows"]] == pytest.approx([1 / (1 / 50 - 1 / 100)] * 2, rel=0.1)


def test_the_study_gives_table_1_and_its_claims_and_keeps_its_evidence():
    scenarios = steps.plan(open_study(ChunksRequest(datasets=["claims", "availability"], cases=3000, subruns=4), "key"))
    for scenario in scenarios:
        steps.simulate(scenario)
    study = Record(report(scenarios[0]))
    result = study.load_json("result.json")
    assert [claim["verdict"] for claim in result["claims"]] == [*["holds"] * 4, "does not hold"]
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
    assert flow_times(artifacts.load_job_model(base), 3000, seeds) == pytest.approx(subruns)

    page = study.load_bytes("report.html").decode()
    assert page.count("data:image/png") == 2
    assert "757.6 ± 65.0" in page
