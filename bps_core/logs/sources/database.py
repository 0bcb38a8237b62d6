"""Runs a query through SQLAlchemy, in a transaction that cannot write and is never committed."""

from datetime import datetime
from pathlib import Path
from typing import Any

import fsspec
from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, dialects, exc, make_url

from bps_core.base.errors import InputError, suggest
from bps_core.logs.sources import Access, Unreachable, cause
from bps_core.logs.sources.rows import write_rows
from bps_core.logs.sources.statements import reading_statement

_READ_ONLY = dict.fromkeys(("postgresql", "mysql", "mariadb", "oracle"), "SET TRANSACTION READ ONLY")
_READ_ONLY["sqlite"] = "PRAGMA query_only = ON"
_ONE_STATEMENT_DRIVERS = ("psycopg", "pysqlite")  # psycopg, because its cursor is on the server
_CONNECT_SECONDS = 30
_ROWS_AT_ONCE = 20_000


def export(access: Access, copy: Path) -> str:
    """Write the query's rows to a Parquet file, and return their checksum."""
    engine = _engine(access)
    if not access.address.query:
        raise InputError("which rows? Add a query or a table after '#', as in #SELECT * FROM events, or give --query.")
    guard = _READ_ONLY.get(engine.dialect.name)
    statement = reading_statement(
        access.address.query,
        is_read_only=bool(guard),
        takes_one_statement=engine.driver in _ONE_STATEMENT_DRIVERS,
        hash_comments=engine.dialect.name in ("mysql", "mariadb"),
    )
    with _connected(engine) as connection:  # closing it rolls the transaction back
        try:
            if engine.driver == "psycopg":
                _allow_endless_times(connection.connection.driver_connection)
            if guard:
                connection.exec_driver_sql(guard)
            # Without parameters, `%` and `:name` in the query stay text.
            options = {"no_parameters": True, "stream_results": True}
            result = connection.exec_driver_sql(statement, execution_options=options)
            return write_rows(list(result.keys()), result.partitions(_ROWS_AT_ONCE), copy)
        except exc.DBAPIError as error:
            if error.connection_invalidated:
                raise Unreachable(f"the connection was lost ({cause(error.orig or error)}). Try again.") from error
            raise InputError(f"the database refused the query ({cause(error.orig or error)}). Correct it.") from error


def _allow_endless_times(connection: Any) -> None:
    """Load `infinity`, and any other time that Python cannot hold, as the placeholder 9999-12-31."""
    from psycopg import DataError
    from psycopg.types.datetime import DateLoader, TimestampLoader, TimestamptzLoader

    for name, usual in {"date": DateLoader, "timestamp": TimestampLoader, "timestamptz": TimestamptzLoader}.items():

        class Loader(usual):  # type: ignore[valid-type, misc]
            def load(self, data: Any) -> Any:
                try:
                    return super().load(data)
                except DataError:
                    return datetime.max

        connection.adapters.register_loader(name, Loader)


def _engine(access: Access) -> Engine:
    url, options = _url(access.address.url), access.options
    if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():  # or SQLite would make one
        raise InputError("there is no such file. A path in full follows four slashes, as in sqlite:////srv/shop.db.")
    try:
        if url.get_driver_name().startswith("psycopg") and "connect_timeout" not in url.query:
            options = {"connect_timeout": _CONNECT_SECONDS} | options
        return create_engine(url, poolclass=NullPool, connect_args=options)
    except exc.NoSuchModuleError as error:
        known = suggest(url.drivername, [*dialects.__all__, "airflow", *fsspec.available_protocols()])
        raise InputError(
            f"neither fsspec nor SQLAlchemy knows '{url.drivername}'. {known} Or install the package for it."
        ) from error
    except ImportError as error:
        package = "'psycopg[binary]'" if error.name == "psycopg" else "it"
        raise InputError(f"the database's driver is missing ({cause(error)}). Install {package} with pip.") from error


def _url(text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError) as error:
        raise InputError("not a database's URL. Write it like postgresql://user:password@host:5432/name.") from error
    return url.set(drivername="postgresql+psycopg") if url.drivername in ("postgres", "postgresql") else url


def _connected(engine: Engine) -> Connection:
    try:
        return engine.connect()
    except exc.DBAPIError as error:
        raise Unreachable(f"cannot connect ({cause(error.orig or error)}). Check the address and the login.") from error
