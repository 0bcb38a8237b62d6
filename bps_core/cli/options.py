"""Defines the options and the output that several commands share."""

import json
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from bps_core.cli.sources import query_option, with_copies
from bps_core.cli.terminal import bar
from bps_core.logs.options import ReadOptions

Command = Callable[..., None]

PATH = click.Path(path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def reads_logs(command: Command) -> Command:
    """Add a flag for each field of `ReadOptions`, and pass those that are given as the dictionary `read_options`.

    It also adds `--query`, and fetches each log that is given as an address.
    """
    names = [field.name for field in fields(ReadOptions)]

    @wraps(command)
    def with_read_options(query: str | None, **arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in names}
        given = {name: value for name, value in flags.items() if value not in (None, ())}
        as_json = {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}
        command(read_options=as_json, **with_copies(arguments, query))

    decorated: Command = with_read_options
    for field in reversed(fields(ReadOptions)):
        flag, choices = field.metadata["flag"], field.metadata["choices"]
        kind = click.Choice(choices, case_sensitive=False) if choices else None
        multiple = field.metadata.get("repeatable", False)
        decorated = click.option(flag, field.name, type=kind, multiple=multiple, help=field.metadata["help"])(decorated)
    return query_option(decorated)


def show(result: dict[str, Any], as_json: bool, text: str) -> None:
    bar.hide()
    click.echo(json.dumps(result, indent=2) if as_json else text)


def aligned(facts: dict[str, Any]) -> str:
    width = max(map(len, facts))
    return "\n".join(f"{name:<{width}}  {value}" for name, value in facts.items())
