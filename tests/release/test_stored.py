"""Files that the release wrote open whole, and mean what they meant."""

import json
import math

import pytest

import bps_core
from bps_core.model.state import state_from_json, state_to_json
from tests.release import stored

BEHAVIOUR = json.loads((stored.FOLDER / "behaviour.json").read_text())


@pytest.mark.parametrize("setting", ["plain", "scenario", "forecast"])
@pytest.mark.parametrize("name", stored.MODELS)
def test_a_released_model_gives_the_same_distributions(name, setting):
    for measure, (mean, error) in stored.behaviour(name, setting).items():
        released, released_error = BEHAVIOUR[name][setting][measure]
        assert abs(mean - released) <= 3.5 * math.hypot(error, released_error), measure


@pytest.mark.parametrize("name", stored.MODELS)
def test_a_released_model_is_saved_again_without_loss(name, tmp_path):
    bps_core.save_model(bps_core.load_model(stored.FOLDER / name), tmp_path)
    before, after = (json.loads((folder / "model.json").read_text()) for folder in (stored.FOLDER / name, tmp_path))
    assert after == before


def test_a_released_state_opens_whole():
    written = json.loads((stored.FOLDER / "state.json").read_text())
    assert {"format_version": 1} | state_to_json(state_from_json(written, "UTC"), "UTC") == written
