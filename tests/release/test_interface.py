"""Whatever worked with a release still does. New commands, flags, keys and parameters may join."""

import json
from pathlib import Path

import pytest

import bps_core
from bps_core.datasets import SAMPLE
from tests.release import interface

RELEASES = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*/interface.json"))]


def promised(kind):
    return [pytest.param(*item, id=item[0]) for release in RELEASES for item in release[kind].items()]


@pytest.mark.parametrize(("command", "released"), promised("commands"))
def test_a_command_keeps_its_flags_and_asks_for_no_more(command, released):
    now = interface.commands()[command]
    for flag, was in released.items():
        assert was["default"] in (None, now[flag]["default"]), flag  # a release left some defaults to its DAGs
        assert now[flag]["multiple"] == was["multiple"], flag
    assert [flag for flag, each in now.items() if each["required"] and not released.get(flag, {}).get("required")] == []


@pytest.mark.parametrize(("name", "released"), promised("python"))
def test_a_function_keeps_its_parameters_and_asks_for_no_more(name, released):
    now = interface.python_names()[name]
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
    for dag, parameters in (item for release in RELEASES for item in release["dags"].items()):
        assert now[dag].keys() >= parameters.keys(), dag
        stated = {name: default for name, default in parameters.items() if default not in (None, "", [])}
        assert {name: now[dag][name] for name in stated} == stated, dag


def test_the_commands_keep_their_json_keys(bps, tmp_path):
    now = interface.json_keys(lambda *arguments: bps(*arguments).json, tmp_path, SAMPLE)
    for name, keys in (item for release in RELEASES for item in release["json"].items()):
        assert set(keys) - set(now[name]) == set(), name
