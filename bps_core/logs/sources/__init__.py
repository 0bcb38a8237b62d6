"""Fetches a log from a bucket, a server or a database into a local file, which is then read like any other."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bps_core.base.addresses import Address, is_address, without
from bps_core.base.copies import Copy
from bps_core.base.errors import InputError
from bps_core.base.progress import stage


class Unreachable(InputError):
    """Says that a source did not answer or refused the login. Unlike other bad input, it may work on another try."""


@dataclass(frozen=True, repr=False)
class Access:
    """Holds what a connection knows about how to reach a source."""

    address: Address
    options: dict[str, Any] = field(default_factory=dict)  # for fsspec, or for the database's driver
    secrets: list[str] = field(default_factory=list)
    filesystem: Any = None  # of fsspec, if the connection made one


# An Airflow task puts the function here that looks up a connection. The library itself does not need Airflow.
connectors: dict[str, Callable[[Address], Access]] = {}


def fetch(name: str | Path | Address) -> Path:
    """Return a path as it is, or a fresh local copy of what an address names."""
    if not isinstance(name, Address) and not is_address(name):
        return name if isinstance(name, Path) else Path(name)
    address = name if isinstance(name, Address) else Address.of(str(name))
    copy, access = Copy.new(address.file_name, str(address)), Access(address)
    try:
        with stage("Fetching the log"):
            access = _access(address)
            _write(access, copy)
        return copy
    except Exception as error:  # each driver and each file system has errors of its own
        kind = type(error) if isinstance(error, InputError) else Unreachable
        message = (
            str(error) if isinstance(error, InputError) else f"cannot be read ({cause(error)}). Check the address."
        )
    # Raised outside the handler, so that no traceback shows the library's own error, which may quote a secret.
    raise kind(f"{address}: {without(access.secrets, access.address.without_secrets(message))}")


def with_query(name: str | Path, query: str | None) -> str | Path:
    """Return the address of a query's rows, given a database and the query apart."""
    if query is None:
        return name
    if not is_address(name) or not (address := Address.of(str(name))).lacks_query:
        raise InputError("A query needs a database to ask. Give the log as its URL alone, like postgresql://host/name.")
    return address.with_query(query).text


def cause(error: BaseException) -> str:
    """Return the first line of a library's error."""
    return next(iter(str(error).strip().splitlines()), type(error).__name__).rstrip(". ")


def _access(address: Address) -> Access:
    if address.connection is None:
        return Access(address)
    if address.scheme not in connectors:
        raise InputError("only Airflow's tasks know its connections. Use it with `bps run`, or give the source's URL.")
    return connectors[address.scheme](address)


def _write(access: Access, copy: Copy) -> None:
    if access.filesystem or access.address.is_file:
        from bps_core.logs.sources.files import download

        download(access, copy)
    else:
        from bps_core.logs.sources.database import export

        copy.sha256 = export(access, copy)
