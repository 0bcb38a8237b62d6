"""Files that a release wrote open whole, and mean what they meant."""

import json
import math

import pytest

import bps_core
from bps_core.model.state import state_from_json, state_to_json
from tests.release import stored

each_model = pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release, names in stored.MODELS.items() for name in names]
)


def written(*path):
    return json.loads(stored.FOLDER.joinpath(*path).read_text())


@pytest.mark.parametrize("setting", stored.SETTINGS)
@each_model
def test_a_released_model_gives_the_same_distributions(release, name, setting):
    for measure, (mean, error) in stored.behaviour(release, name, setting).items():
        released, released_error = written(release, "behaviour.json")[name][setting][measure]
        assert abs(mean - released) <= 3.5 * math.hypot(error, released_error), measure


@each_model
def test_a_released_model_is_saved_again_without_loss(release, name, tmp_path):
    bps_core.save_model(bps_core.load_model(stored.FOLDER / release / name), tmp_path)
    again, released = written(tmp_path, "model.json"), written(release, name, "model.json")
    assert again["bps"].pop("format_version") >= released["bps"].pop("format_version")
    assert again == released


@pytest.mark.parametrize("release", stored.MODELS)
def test_a_released_state_opens_whole(release):
    released = written(release, "state.json")
    again = state_to_json(state_from_json(released, "UTC"), "UTC")
    assert again | {"format_version": released["format_version"]} == released


def test_a_released_plan_offers_the_same_levers():
    folder = stored.FOLDER / "version-2"
    front = bps_core.staffing(
        bps_core.load_model(folder / "contextual"), folder / "plan.yaml", teams=10, cases=60, runs=8
    )
    today = front.query("today").iloc[0]
    assert {key: today[key] for key in ("headcount", "settings", "cost")} == written("version-2", "today.json")
