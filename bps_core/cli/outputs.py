"""Keeps every command from writing over one of its inputs, or writing two results to one file."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from bps_core.base.addresses import Address, is_address
from bps_core.base.errors import InputError
from bps_core.base.files import check_not_an_input, protecting

OUTPUT = click.Path(path_type=Path)  # the type of each option that names something to write


@contextmanager
def inputs_protected(context: click.Context) -> Iterator[None]:
    """Protect each file that an argument names, and refuse the outputs that clash before any work is done."""
    outputs: dict[Path, str] = {}
    inputs: list[Path] = []
    for parameter in context.command.params:
        given = context.params.get(str(parameter.name))
        if parameter.type is not OUTPUT:
            inputs += filter(None, map(_file_named_by, given if isinstance(given, tuple) else [given]))
        elif given and (first := outputs.setdefault(given.resolve(), parameter.opts[0])) != parameter.opts[0]:
            raise InputError(f"{given}: both would be written there. Give {first} and {parameter.opts[0]} a file each.")
    with protecting(inputs):
        for path in outputs:
            check_not_an_input(path)
        yield


def _file_named_by(argument: object) -> Path | None:
    """Return the local file that an argument names, as a path or in an address such as `sqlite:///shop.db#events`."""
    if isinstance(argument, Address) or is_address(argument):
        address = argument if isinstance(argument, Address) else Address.of(str(argument))
        argument = re.sub(r"^(.*::)?(sqlite\S*?:///|file://|local://)", "", address.place)
    return Path(argument) if isinstance(argument, str | Path) and os.path.isfile(argument) else None  # noqa: PTH113
