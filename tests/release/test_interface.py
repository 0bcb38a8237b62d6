"""Whatever worked with the release still does. New commands, flags, keys and parameters may join."""

import json
from pathlib import Path

import pytest

import bps_core
from bps_core.datasets import SAMPLE
from tests.release import interface

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text())


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_flags_and_asks_for_no_more(command):
    released, now = RELEASED["commands"][command], interface.commands()[command]
    for flag, was in released.items():
        assert (now[flag]["default"], now[flag]["multiple"]) == (was["default"], was["multiple"]), flag
    assert [flag for flag, each in now.items() if each["required"] and not released.get(flag, {}).get("required")] == []


@pytest.mark.parametrize("name", RELEASED["python"])
def test_a_function_keeps_its_parameters_and_asks_for_no_more(name):
    released, now = RELEASED["python"][name], interface.python_names()[name]
    positional = [each for each in released if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [each for each in released if each not in now] == []
    assert [each for each in now if each not in released and "_empty" in each[2]] == []


def test_bad_input_is_still_a_value_error():
    with pytest.raises(ValueError, match="not a model") as raised:
        bps_core.load_model("nowhere")
    assert isinstance(raised.value, bps_core.InputError)


def test_the_dags_keep_their_ids_and_parameters():
    now = interface.dags()
    for dag, parameters in RELEASED["dags"].items():
        assert {name: now[dag][name] for name in parameters} == parameters, dag


def test_the_commands_keep_their_json_keys(bps, tmp_path):
    now = interface.json_keys(lambda *arguments: bps(*arguments).json, tmp_path, SAMPLE)
    assert {name: sorted(set(keys) - set(now[name])) for name, keys in RELEASED["json"].items()} == {
        name: [] for name in RELEASED["json"]
    }
