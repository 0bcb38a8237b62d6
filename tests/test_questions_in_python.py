import pandas as pd
import pytest
import yaml

import bps_core
from bps_core.base.clock import HOUR
from bps_core.model.distribution import fixed
from bps_core.model.model import Resource
from tests.builders import log, model

# Nothing is left to chance: a case every three hours, and two tasks of an hour.
OFFICE = model("start A B end", fixed(HOUR), [Resource("c", "Ann", pool="Clerk")], fixed(3 * HOUR))
FASTER = [{"activities": "B", "duration": {"scale": 0.5}}]
ONGOING = log(("open", "A", "Ann", 0, 1))
ROSTER = pd.DataFrame(
    {
        "resource": "Ann",
        "start": ["2025-01-05 00:00", "2025-01-06 05:00"],
        "end": ["2025-01-05 01:00", "2025-01-09 00:00"],
    }
)


def test_a_scenario_is_a_path_or_the_same_data(tmp_path):
    path = tmp_path / "faster.yaml"
    path.write_text(yaml.safe_dump({"changes": FASTER}))
    for given in (path, str(path), [path], FASTER, {"changes": FASTER}, [{"name": "Faster", "changes": FASTER}]):
        assert bps_core.what_if(OFFICE, given, cases=20, runs=2)["cycle_time"].tolist() == pytest.approx([2, 1.5])
    rows = bps_core.what_if(OFFICE, [FASTER, {"changes": FASTER * 2}], cases=20, runs=2)
    assert rows["cycle_time"].tolist() == pytest.approx([2, 1.5, 1.25]) and rows["scenario"].is_unique
    simulated = bps_core.simulate(OFFICE, cases=1, scenario=FASTER)
    assert (simulated["end_time"] - simulated["start_time"]).dt.seconds.tolist() == [3600, 1800]


def test_a_handling_time_may_be_written_as_on_the_command_line():
    assert bps_core.what_if(OFFICE, FASTER, cases=20, runs=2, handling_time="Clerk=30m")["cycle_time"][0] == 1


def test_finishes_follow_a_scenario_and_a_deadline():
    def finish(**more):
        return bps_core.forecast_finishes(OFFICE, ONGOING, deadline="100m", runs=3, horizon="1h", **more).iloc[0]

    assert [
        (each["finish_median"].strftime("%H:%M"), each["miss_chance"]) for each in (finish(), finish(scenario=FASTER))
    ] == [("02:00", 1), ("01:30", 0)]


def test_a_roster_holds_in_every_function():
    """Ann comes at five."""
    arrivals = log(("new", "A", "Ann", 0, 1))
    assert bps_core.simulate(OFFICE, arrivals=arrivals, roster=ROSTER)["start_time"].min().hour == 5
    assert bps_core.what_if(OFFICE, FASTER, arrivals=arrivals, roster=ROSTER, runs=2)["cycle_time"].tolist() == [7, 6.5]
    future = bps_core.forecast(OFFICE, ONGOING, horizon="1h", roster=ROSTER)
    assert future.query("case_id == 'open'")["end_time"].max().hour == 6


def test_the_recommended_team_is_a_scenario():
    """Two hours of work arrive every 45 minutes, which takes three people."""
    busy = model("start A B end", fixed(HOUR), OFFICE.resources, fixed(0.75 * HOUR))
    plan = {"levers": [{"resources": "Clerk", "headcount": [1, 5]}], "goal": {"cycle_time": "4h"}}
    team = bps_core.staffing(busy, plan, cases=200, runs=8).query("recommended").iloc[0]
    assert team["headcount"] == {"Clerk": 3}
    assert bps_core.what_if(busy, team["changes"], cases=200, runs=2)["cycle_time"].iloc[1] < 4


def test_a_notebook_shows_a_models_map_and_summary(tmp_path):
    bps_core.save_model(OFFICE, tmp_path)
    shown = bps_core.load_model(tmp_path)._repr_html_()
    assert "A model of 2 activities and 1 resource" in shown and shown.count('class="activity"') == 2
