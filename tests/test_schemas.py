"""The published JSON schemas, and the messages of the reader that they come from."""

import json
import re
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from jsonschema import Draft202012Validator
from pydantic import Field

from bps_core.base.errors import InputError
from bps_core.base.sections import Section
from bps_core.cli.schema import FORMS, schema

PROJECT = Path(__file__).parents[1]


def published(name):
    return json.loads((PROJECT / f"docs/schemas/{name}.json").read_text())


@pytest.mark.parametrize("name", FORMS)
def test_a_published_schema_is_current(name):
    assert json.loads(CliRunner().invoke(schema, [name]).output) == published(name), "Run `make schemas`."
    Draft202012Validator.check_schema(published(name))


def test_the_examples_in_the_manual_fit_their_schemas():
    pages = "".join(path.read_text() for path in (PROJECT / "docs").rglob("*.md"))
    texts = [
        *re.findall(r"```yaml\n(.*?)```", pages, re.S),
        (PROJECT / "tests/release/version-1/scenario.yaml").read_text(),
    ]
    examples = [json.loads(json.dumps(yaml.safe_load(text), default=str)) for text in texts]
    marks = {"levers": "plan", "changes": "scenario", "datasets": "nightly"}
    kinds = [(marks[key], each) for each in examples for key in [key for key in marks if key in each][:1]]
    assert {name for name, _ in kinds} == set(FORMS)
    for name, example in kinds:
        Draft202012Validator(published(name)).validate(example)


@pytest.mark.parametrize("change", [{"resouces": "R", "add": 1}, {"resources": "R", "wait": "1h"}, {"add": 1}])
def test_the_schema_finds_a_key_out_of_place(change):
    assert not Draft202012Validator(published("scenario")).is_valid({"changes": [change]})


class Step(Section):
    name: str
    runs: int = Field(3, ge=3)


class Settings(Section):
    steps: list[Step]


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"steps": [{"name": "a"}, {}]}, "step 2: 'name' is missing. Add it."),
        ({"Steps": [{"name": "a", "runs": "2"}]}, "step 1: runs: '2' is too small. Give at least 3."),
        ({"steps": [{"name": "a", "runs": "x"}]}, "step 1: runs: 'x' should be a valid integer. Correct it."),
        ({"steps": [{"nam": "a"}]}, "step 1: Unknown key 'nam'. Did you mean 'name'?"),
        ({"steps": "a"}, "steps: 'a' is not a list. Begin each item with a dash."),
    ],
)
def test_a_mistake_in_a_section_is_named_with_its_place(written, message):
    with pytest.raises(InputError) as raised:
        Settings.of(written)
    assert str(raised.value) == message
