"""Makes a command's flags from the fields of a request."""

from collections.abc import Callable
from typing import Any

import click

from bps_core.base.requests import Option, Request
from bps_core.cli.options import PATH, Command, reads_logs
from bps_core.cli.sources import LOG, NAME_OR_LOG

_TYPES = {"integer": click.INT, "number": click.FLOAT, "path": PATH, "log": LOG}


def flags_of(kind: type[Request]) -> Callable[[Command], Command]:
    """Add a flag for each of the request's options. The command gets them by name, and the request checks them."""

    def decorate(command: Command) -> Command:
        command = reads_logs(command) if "read_options" in kind.model_fields else command
        for option in reversed(kind.options()):
            if name := option.schema.get("flag", f"--{option.name.replace('_', '-')}"):
                command = click.option(name, option.name, **_settings(option))(command)
        return command

    return decorate


def _settings(option: Option) -> dict[str, Any]:
    schema, item = option.schema, option.item
    if schema["type"] == "boolean":
        return {"is_flag": True, "help": schema["description"]}
    is_repeatable = schema["type"] in ("array", "object")
    settings = {
        "type": NAME_OR_LOG if "names" in item else _TYPES.get(item.get("format") or item["type"]),
        "metavar": f"[{'|'.join(item['enum'])}]" if "enum" in item else schema.get("metavar"),
        "help": schema["description"] + " Repeatable." * is_repeatable,
        "multiple": is_repeatable,
        "required": option.is_required,
        "callback": _as_mapping if schema["type"] == "object" else None,
    }
    if option.default in (None, [], {}):
        return settings
    is_all = option.default == item.get("enum")
    return settings | {"default": option.default, "show_default": "all" if is_all else True}


def _as_mapping(_: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    pairs = [text.rpartition("=") for text in given]
    if not all(key.strip() for key, _, _ in pairs):
        raise click.BadParameter(f"Write it as {option.metavar}.")
    return {key.strip(): value.strip() for key, _, value in pairs}
