"""Finds the MLflow store, creates it on first use, and gives the client for it."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from filelock import FileLock

from bps_core.base.errors import InputError
from bps_core.base.home import MLFLOW_PORT, home, home_folder
from bps_core.tracking.relocation import point_artifacts_at_folder

QUIET_MLFLOW = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
}
_WRITES_TO_A_RUN = {"log_batch", "log_inputs", "update_run", "set_terminated", "delete_tag", "delete_run"}
# Without it, MLflow's UI opens on its pages for language models.
TRAINING_VIEW = "?workflowType=machine_learning"
DEFAULT_UI = f"http://127.0.0.1:{MLFLOW_PORT}"  # that of `bps up`
_NOT_MLFLOW = (
    "what answers there is not MLflow, since it refuses without a reason. On macOS, AirPlay has port 5000. "
    "Start MLflow on another port, and correct MLFLOW_TRACKING_URI."
)


class Denied(InputError):
    """Says that MLflow refuses the login, or does not let this account do what was asked."""


def embedded_uri() -> str:
    return f"sqlite:///{_embedded_database()}"


def _embedded_database() -> Path:
    return home() / "mlflow" / "mlflow.db"


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or embedded_uri()


def is_served() -> bool:
    return tracking_uri().startswith(("http://", "https://"))


def ui_address() -> str | None:
    """Return where a browser finds MLflow, if that is known."""
    address = os.environ.get("BPS_MLFLOW_URL") or (re.sub(r"//[^/]*@", "//", tracking_uri()) if is_served() else "")
    return address.rstrip("/") or None


def shown_uri() -> str:
    """Return the store's address with its password hidden."""
    return re.sub(r"(://[^:/@]*):.*@", r"\1:***@", tracking_uri())


def check_store() -> None:
    """Refuse a store that does not answer at once.

    MLflow's client would wait for minutes. That carries a study over a restart, but is too long for a mistyped address.
    """
    if tracking_uri() == embedded_uri():
        return
    variable = "MLFLOW_HTTP_REQUEST_MAX_RETRIES"
    mlflow, users_choice = client(), os.environ.get(variable)
    from mlflow.exceptions import MlflowException

    os.environ[variable] = users_choice or "1"
    try:
        mlflow.search_experiments(max_results=1)
    except MlflowException as error:
        raise InputError(
            f"{shown_uri()}: no MLflow server answers there. Start it, or check MLFLOW_TRACKING_URI."
        ) from error
    finally:
        if users_choice is None:
            del os.environ[variable]


def client() -> Any:
    return _client(tracking_uri())


@contextmanager
def remembering_runs() -> Iterator[None]:
    """Keep each run that is fetched or found during the block, and fetch it again only after writing to it."""
    mlflow = client()
    outer = mlflow.runs
    mlflow.runs = {} if outer is None else outer
    try:
        yield
    finally:
        mlflow.runs = outer


def account() -> str | None:
    """Return the user name with which this process logs in to MLflow, if it has one."""
    load_mlflow()
    from mlflow.utils.credentials import get_default_host_creds

    return get_default_host_creds(tracking_uri()).username or urlsplit(tracking_uri()).username


def unless_missing(get: Callable[..., Any], *keys: str) -> Any:
    """Call a getter of the client, and return None if MLflow has no such thing."""
    with ignoring("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
        return get(*keys)
    return None


@contextmanager
def ignoring(*error_codes: str) -> Iterator[None]:
    """Leave the block quietly if MLflow raises an error with one of these codes."""
    load_mlflow()
    from mlflow.exceptions import MlflowException

    try:
        yield
    except MlflowException as error:
        if error.error_code not in error_codes:
            raise


def load_mlflow() -> Any:
    for name, value in QUIET_MLFLOW.items():
        os.environ.setdefault(name, value)
    import mlflow

    logging.getLogger("alembic").setLevel(logging.WARNING)
    return mlflow


def creation_lock() -> FileLock:
    """Return the lock for creating a store. MLflow crashes if several processes do that at once."""
    return FileLock(home_folder("mlflow") / "creation.lock")


@cache
def _client(uri: str) -> Any:
    mlflow = load_mlflow()
    if is_served():
        mlflow.set_tracking_uri(uri)  # a server's proxied artifacts are found through the global address
    with nullcontext() if is_served() else creation_lock():
        try:
            opened = mlflow.MlflowClient(uri)
            if uri.partition("?")[0] == embedded_uri():
                point_artifacts_at_folder(_embedded_database())
            return _Client(opened)
        except Exception as error:  # each kind of store and each driver has errors of its own
            raise InputError(f"{shown_uri()}: {_why_unusable(uri, error)}") from error


def _why_unusable(uri: str, error: Exception) -> str:
    choices = "Set MLFLOW_TRACKING_URI to a server (http://...) or a database (sqlite:///...), or unset it."
    if uri.startswith("file:") or "://" not in uri:
        return f"MLflow no longer keeps its records in a plain folder. {choices}"
    cause = str(error).strip().partition("\n")[0].replace(uri, shown_uri())
    return f"MLflow cannot open this store ({cause}). {'Use another BPS_HOME.' if uri == embedded_uri() else choices}"


class _Client:
    """Wraps MLflow's client, to explain a refused login or permission and to remember fetched runs."""

    def __init__(self, mlflow: Any) -> None:
        self._mlflow = mlflow
        self.runs: dict[str, Any] | None = None  # by id, during `remembering_runs`

    def get_run(self, run_id: str) -> Any:
        known = {} if self.runs is None else self.runs
        if (run := known.get(run_id)) is None:
            run = known[run_id] = self.__getattr__("get_run")(run_id)
        return run

    def search_runs(self, *arguments: Any, **options: Any) -> Any:
        found = self.__getattr__("search_runs")(*arguments, **options)
        if self.runs is not None:
            self.runs |= {run.info.run_id: run for run in found}
        return found

    def __getattr__(self, name: str) -> Callable[..., Any]:
        from mlflow.exceptions import MlflowException

        def call(*arguments: Any, **options: Any) -> Any:
            if self.runs and name in _WRITES_TO_A_RUN:
                self.runs.pop(arguments[0], None)
            try:
                return getattr(self._mlflow, name)(*arguments, **options)
            except MlflowException as error:
                if error.get_http_status_code() == HTTPStatus.UNAUTHORIZED:
                    remedy = "Check MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD."
                    raise Denied(f"{shown_uri()} refuses the login. {remedy}") from error
                if error.get_http_status_code() == HTTPStatus.FORBIDDEN and "Response body: ''" in error.message:
                    raise InputError(f"{shown_uri()}: {_NOT_MLFLOW}") from error
                if error.get_http_status_code() == HTTPStatus.FORBIDDEN:
                    who = f"the account '{account()}'" if account() else "this account"
                    remedy = "Have it granted EDIT on the experiments and registered models of bps."
                    raise Denied(f"{shown_uri()} does not let {who} {name.replace('_', ' ')}. {remedy}") from error
                raise

        return call
