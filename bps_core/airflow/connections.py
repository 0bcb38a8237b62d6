"""Opens a log's source through an Airflow connection, which keeps the password."""

from typing import Any

from airflow.sdk import Connection
from airflow.sdk.exceptions import AirflowNotFoundException

from bps_core.base.addresses import Address, is_address
from bps_core.base.errors import InputError
from bps_core.logs.sources import Access

_DIALECTS = {"postgres": "postgresql", "mssql": "mssql+pymssql"}  # where SQLAlchemy's name is not Airflow's
_LIBPQ_OPTIONS = ("sslmode", "sslcert", "sslkey", "sslrootcert", "sslcrl", "options", "connect_timeout")


def access(address: Address) -> Access:
    try:
        connection = Connection.get(address.connection)
    except AirflowNotFoundException as error:
        raise InputError(
            f"Airflow has no connection '{address.connection}'. Add it under Admin > Connections, or set "
            f"AIRFLOW_CONN_{str(address.connection).upper()} where the tasks run."
        ) from error
    return _to_file(connection, Address.of(address.part)) if is_address(address.part) else _to_rows(connection, address)


def _to_rows(connection: Any, address: Address) -> Access:
    if connection.conn_type == "aws":
        raise InputError("which file? Add its URL after a '#', as in #s3://bucket/claims.csv.")
    extra = connection.extra_dejson if connection.conn_type == "postgres" else {}
    options = {name: extra[name] for name in _LIBPQ_OPTIONS if name in extra}  # the provider's URL leaves them out
    url = _database_url(connection).render_as_string(hide_password=False)
    return Access(Address(url, address.part), options, [connection.password or ""])


def _database_url(connection: Any) -> Any:
    """Return a connection's URL from its provider's hook or, if no provider is installed, from its fields."""
    from airflow.sdk.providers_manager_runtime import ProvidersManagerTaskRuntime
    from sqlalchemy import URL, make_url

    if ProvidersManagerTaskRuntime().hooks.get(connection.conn_type):
        hook = connection.get_hook()
        if not hasattr(hook, "get_sqlalchemy_engine"):
            raise InputError(f"a connection of the type '{connection.conn_type}' is no database. Name another.")
        try:
            return hook.sqlalchemy_url
        except NotImplementedError:
            return make_url(hook.get_uri())
    if connection.conn_type == "sqlite":
        return URL.create("sqlite", database=connection.host or connection.schema)
    dialect = _DIALECTS.get(connection.conn_type, connection.conn_type or "")
    login = connection.login or None, connection.password or None
    return URL.create(dialect, *login, connection.host or None, connection.port, connection.schema or None)


def _to_file(connection: Any, file: Address) -> Access:
    from airflow.sdk.io import get_fs, has_fs

    extra = connection.extra_dejson
    key, secret = connection.login or extra.get("aws_access_key_id"), connection.password
    secret, token = secret or extra.get("aws_secret_access_key"), extra.get("aws_session_token")
    secrets = [secret or "", token or ""]
    if has_fs(file.scheme):
        return Access(file, secrets=secrets, filesystem=get_fs(file.scheme, connection.conn_id))
    if file.scheme not in ("s3", "s3a") or connection.conn_type != "aws":
        raise InputError(
            f"a connection of the type '{connection.conn_type}' cannot open {file.scheme}:// here. Use one of the type "
            "'aws' for s3://, or install the Airflow provider for that store."
        )
    options = {"key": key, "secret": secret, "token": token, "endpoint_url": extra.get("endpoint_url")}
    options |= {"client_kwargs": {"region_name": extra["region_name"]}} if "region_name" in extra else {}
    return Access(file, {name: value for name, value in options.items() if value}, secrets)
