"""Finding, and the first time creating, the MLflow store."""

import logging
import os
from functools import cache
from typing import Any

from filelock import FileLock

from bps_core.base.errors import InputError
from bps_core.base.home import home

QUIET_MLFLOW = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
}
# Without it, MLflow's UI opens on its pages for language models.
TRAINING_VIEW = "?workflowType=machine_learning"


def embedded_uri() -> str:
    return f"sqlite:///{home() / 'mlflow' / 'mlflow.db'}"


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or embedded_uri()


def is_served() -> bool:
    return tracking_uri().startswith(("http://", "https://"))


def check_server() -> None:
    """MLflow's client waits minutes for a server. That carries a study over a restart, but is too long for a typo."""
    if not is_served():
        return
    patience = "MLFLOW_HTTP_REQUEST_MAX_RETRIES"
    mlflow, usual = client(), os.environ.get(patience)
    from mlflow.exceptions import MlflowException

    os.environ[patience] = usual or "1"
    try:
        mlflow.search_experiments(max_results=1)
    except MlflowException as error:
        remedy = "Start it, or check MLFLOW_TRACKING_URI and the login"
        raise InputError(f"{tracking_uri()}: no MLflow server answers there. {remedy}.") from error
    finally:
        if usual is None:
            del os.environ[patience]


def client() -> Any:
    return _client(tracking_uri())


def load_mlflow() -> Any:
    for name, value in QUIET_MLFLOW.items():
        os.environ.setdefault(name, value)
    import mlflow

    logging.getLogger("alembic").setLevel(logging.WARNING)
    return mlflow


@cache
def _client(uri: str) -> Any:
    mlflow = load_mlflow()
    mlflow.set_tracking_uri(uri)  # a server's proxied artifacts are found through the global address
    with _creation_lock():
        return mlflow.MlflowClient(uri)


def experiment_id(study: str) -> str:
    """Each kind of study has an experiment."""
    name, mlflow = f"bps-{study}", client()
    with _creation_lock():
        if experiment := mlflow.get_experiment_by_name(name):
            return str(experiment.experiment_id)
        folder = None if is_served() else (home() / "mlflow" / study).as_uri()
        return str(mlflow.create_experiment(name, folder, {"mlflow.experimentKind": "custom_model_development"}))


def experiment_ids() -> list[str]:
    return [each.experiment_id for each in client().search_experiments(filter_string="name LIKE 'bps-%'")]


def _creation_lock() -> FileLock:
    """MLflow crashes if several processes create a store at once."""
    (home() / "mlflow").mkdir(parents=True, exist_ok=True)
    return FileLock(home() / "mlflow" / "creation.lock")
