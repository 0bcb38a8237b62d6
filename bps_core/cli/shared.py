"""Options of the commands that take a model."""

from collections.abc import Callable
from functools import reduce
from pathlib import Path

import click

from bps_core.cli.launching import existing
from bps_core.cli.options import PATH, Command

scenario_option = click.option("--scenario", type=PATH, help="A YAML file of changes to the model.")


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: reduce(lambda decorated, option: option(decorated), reversed(options), command)


def model_reference(model: str) -> str:
    return model if model.startswith("models:/") else existing(Path(model))
