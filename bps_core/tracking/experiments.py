"""MLflow's experiments. Each kind of study has one, such as `bps-compare`.

A deleted experiment keeps its name until `mlflow gc`. It is left deleted, and `bps-compare-2` takes over.
"""

import itertools
import logging
import re

from bps_core.base.home import home
from bps_core.tracking.store import TRAINING_VIEW, client, creation_lock, is_served

logger = logging.getLogger(__name__)

_PREFIX = "bps-"


def experiment_ids(kind: str | None = None) -> list[str]:
    """The experiments of that kind or of any, the oldest first. None is made, so a reader needs no right to write."""
    name = re.compile(rf"{_PREFIX}{re.escape(kind)}(-\d+)?" if kind else f"{_PREFIX}.*")
    found = client().search_experiments(filter_string=f"name LIKE '{_PREFIX}%'", order_by=["creation_time"])
    return [str(each.experiment_id) for each in found if name.fullmatch(each.name)]


def experiment_id(kind: str) -> str:
    """The one to record to, made if need be."""
    for found in experiment_ids(kind):
        return found
    with creation_lock():
        return _create(kind)


def page_of_latest_runs() -> str:
    """Return where MLflow's UI lists the runs of the latest study's experiment, after the UI's own address."""
    experiments = experiment_ids()
    latest = experiments and client().search_runs(experiments, "tags.`bps.study` != ''", max_results=1)
    return f"/#/experiments{f'/{latest[0].info.experiment_id}/runs' if latest else ''}{TRAINING_VIEW}"


def _create(kind: str) -> str:
    from mlflow.exceptions import MlflowException

    for name in itertools.chain([kind], (f"{kind}-{number}" for number in itertools.count(2))):
        if taken := client().get_experiment_by_name(_PREFIX + name):
            if taken.lifecycle_stage == "active":  # another process has just made it
                return str(taken.experiment_id)
            continue
        if name != kind:
            logger.warning("The MLflow experiment %s was deleted, so %s takes over.", _PREFIX + kind, _PREFIX + name)
        folder = None if is_served() else (home() / "mlflow" / name).as_uri()
        tags = {"mlflow.experimentKind": "custom_model_development"}
        try:
            return str(client().create_experiment(_PREFIX + name, folder, tags))
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
            break
    return str(client().get_experiment_by_name(_PREFIX + name).experiment_id)
