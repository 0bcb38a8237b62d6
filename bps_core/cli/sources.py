"""Handles the arguments that name a log, which may be a path or an address."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from bps_core.base.addresses import Address, is_address
from bps_core.base.errors import InputError
from bps_core.logs.sources import fetch


class _Log(click.ParamType):
    name = "path|url"

    def __init__(self, otherwise: Callable[..., Any]) -> None:
        self._otherwise = otherwise

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return Address.of(value) if is_address(value) else self._otherwise(value, param, ctx)

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[Any]:
        return click.Path().shell_complete(ctx, param, incomplete)


# Under `reads_logs`, a command gets the path of a local copy in place of an address.
LOG, NAME_OR_LOG = _Log(click.Path(path_type=Path)), _Log(click.STRING)

query_option = click.option(
    "--query", metavar="SQL", help="What to read, if the log is a database: a query or a table."
)


def with_copies(arguments: dict[str, Any], query: str | None) -> dict[str, Any]:
    """Fetch each address among a command's arguments. `bps run` leaves a connection to the tasks, as text."""
    values = [item for value in arguments.values() for item in (value if isinstance(value, tuple) else [value])]
    if query is not None and not any(isinstance(item, Address) and item.lacks_query for item in values):
        raise InputError("--query needs a database to ask. Give the log as its URL alone, like postgresql://host/name.")
    group = click.get_current_context().parent

    def copied(value: Any) -> Any:
        if not isinstance(value, Address):
            return tuple(map(copied, value)) if isinstance(value, tuple) else value
        address = value.with_query(query) if query and value.lacks_query else value
        return address.text if address.connection and group and group.command.name == "run" else fetch(address)

    return {name: copied(value) for name, value in arguments.items()}
