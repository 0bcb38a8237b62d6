"""Finding, and the first time creating, the MLflow store."""

import logging
import os
from functools import cache
from typing import Any

from filelock import FileLock

from bps_core.home import home

QUIET_MLFLOW = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
}


def embedded_uri() -> str:
    return f"sqlite:///{home() / 'mlflow' / 'mlflow.db'}"


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or embedded_uri()


def client() -> Any:
    return _client(tracking_uri())


@cache
def _client(uri: str) -> Any:
    for name, value in QUIET_MLFLOW.items():
        os.environ.setdefault(name, value)
    import mlflow

    logging.getLogger("alembic").setLevel(logging.WARNING)
    mlflow.set_tracking_uri(uri)  # a server's proxied artifacts are found through the global address
    with _creation_lock():
        return mlflow.MlflowClient(uri)


def experiment_id(study: str) -> str:
    """Each kind of study has an experiment."""
    name, mlflow = f"bps-{study}", client()
    with _creation_lock():
        if experiment := mlflow.get_experiment_by_name(name):
            return str(experiment.experiment_id)
        served = tracking_uri().startswith("http")
        return str(mlflow.create_experiment(name, None if served else (home() / "mlflow" / study).as_uri()))


def _creation_lock() -> FileLock:
    """MLflow crashes if several processes create a store at once."""
    (home() / "mlflow").mkdir(parents=True, exist_ok=True)
    return FileLock(home() / "mlflow" / "creation.lock")
