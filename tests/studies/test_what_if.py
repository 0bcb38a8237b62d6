import math

import pytest

from bps_core.base.clock import HOUR
from bps_core.base.errors import InputError
from bps_core.model.distribution import exponential
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import Allocation, Resource
from bps_core.studies.study import open_study
from bps_core.studies.what_if import steps as what_if
from bps_core.studies.what_if.experiment import Experiment
from bps_core.studies.what_if.request import Question, WhatIfRequest
from tests.builders import model

SCENARIOS = {
    "same": "{activities: A, duration: {scale: 1}}",
    "second": "{resources: R, add: 1}",
    "flood": "{arrivals: {scale: 3}}",
    "mistyped": "{resources: Q, add: 1}",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """M/M/1 with a load of one half."""
    folder = tmp_path_factory.mktemp("what-if") / "{{ no template }} {% nor this {#"
    staff = [Resource("R", "R", cost_per_hour=30)]
    queue = model("start A end", exponential(HOUR), staff, exponential(2 * HOUR), allocation=Allocation.FIRST_FREE)
    save_model(queue, folder / "model")
    for name, change in SCENARIOS.items():
        (folder / f"{name}.yaml").write_text(f"changes: [{change}]")
    return folder


@pytest.fixture(scope="module")
def study(bps_process, folder):
    scenarios = [word for name in ("same", "second", "flood") for word in ("--scenario", folder / f"{name}.yaml")]
    result = bps_process(
        "run", "what-if", "--model", folder / "model", *scenarios, "--cases", 5000, "--deadline", "2h", "--json"
    ).json
    return result | {"rows": {row["scenario"]: row for row in result["rows"]}}


def test_the_figures_agree_with_queueing_theory(study):
    measures = ("cycle_time", "waiting_time", "utilisation", "cost")
    baseline, second = (study["rows"][name] for name in ("baseline", "second"))
    assert [baseline[name] for name in measures] == pytest.approx([2, 1, 0.5, 30], rel=0.05)
    assert [second[name] for name in measures] == pytest.approx([16 / 15, 1 / 15, 0.25, 30], rel=0.05)
    assert second["cycle_time_change"] == pytest.approx(second["cycle_time"] - baseline["cycle_time"])
    assert baseline["within_deadline"] == pytest.approx(1 - math.exp(-1), rel=0.03)


def test_the_study_gives_the_very_rows_of_the_experiment(study, folder):
    experiment = Experiment(load_model(folder / "model"), Question(cases=5000, deadline="2h"))
    for row in experiment.compare([folder / "second.yaml"]).rows():
        assert {key: study["rows"][row["scenario"]][key] for key in row} == row


def test_scenarios_share_their_random_numbers(study):
    same, second = (study["rows"][name] for name in ("same", "second"))
    assert same["cycle_time_change"] == same["cycle_time_change_half_width"] == 0 < same["cycle_time_half_width"]
    assert second["cost_change_half_width"] == pytest.approx(0, abs=1e-9)


def test_more_work_than_time_is_warned_of(study):
    assert {name: row["overloaded"] for name, row in study["rows"].items() if row["overloaded"]} == {
        "flood": {"R": pytest.approx(1.5, rel=0.05)}
    }
    assert any("In flood, there is more work than time for 'R'" in line for line in study["verdicts"])


def test_a_mistaken_scenario_stops_the_study_before_any_run(folder):
    request = WhatIfRequest(model=str(folder / "model"), scenarios=[str(folder / "mistyped.yaml")])
    with pytest.raises(InputError, match=r"mistyped\.yaml: change 1: There is no resource 'Q'"):
        what_if.plan(open_study(request, "mistyped"))
