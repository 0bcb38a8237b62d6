"""Finds and creates MLflow's experiments. Each kind of study has one, such as `bps-compare`.

A deleted experiment keeps its name until `mlflow gc`. It is left deleted, and `bps-compare-2` takes over.
"""

import itertools
import logging
import re

from bps_core.base.home import home
from bps_core.tracking.store import TRAINING_VIEW, client, creation_lock, ignoring, is_served

logger = logging.getLogger(__name__)

_PREFIX = "bps-"
_KIND = {"mlflow.experimentKind": "custom_model_development"}


def experiment_ids(kind: str | None = None) -> list[str]:
    """List the experiments of one kind of study, or of all, the oldest first. This needs no right to write."""
    name = re.compile(rf"{_PREFIX}{re.escape(kind)}(-\d+)?" if kind else f"{_PREFIX}.*")
    found = client().search_experiments(filter_string=f"name LIKE '{_PREFIX}%'", order_by=["creation_time"])
    return [str(experiment.experiment_id) for experiment in found if name.fullmatch(experiment.name)]


def experiment_id(kind: str) -> str:
    """Return the experiment in which a kind of study is recorded, and create it if there is none."""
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
    for number in itertools.count(1):
        name = kind if number == 1 else f"{kind}-{number}"
        if not client().get_experiment_by_name(_PREFIX + name):
            folder = None if is_served() else (home() / "mlflow" / name).as_uri()
            with ignoring("RESOURCE_ALREADY_EXISTS"):  # another machine has just created it
                client().create_experiment(_PREFIX + name, folder, _KIND)
        if (experiment := client().get_experiment_by_name(_PREFIX + name)).lifecycle_stage == "active":
            break
    if name != kind:
        logger.warning("The MLflow experiment %s was deleted, so %s takes over.", _PREFIX + kind, _PREFIX + name)
    return str(experiment.experiment_id)
