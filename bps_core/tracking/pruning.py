"""Deleting the stored logs of old runs. Scores, settings, models, plots and reports stay."""

import logging
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from bps_core.base.errors import counted
from bps_core.base.home import home
from bps_core.tracking.history import ended_before
from bps_core.tracking.relocation import local_path
from bps_core.tracking.store import Denied, client, is_served, tracking_uri

logger = logging.getLogger(__name__)

_BULKY = ("data", "simulated")
_PRUNED = "bps.pruned"


class Pruned(NamedTuple):
    runs: int
    bytes: int


def prune(days: float, study: str | None = None, *, dry_run: bool = False) -> Pruned:
    """Prunes the runs that ended more than so many days ago, of one kind of study or of all."""
    sizes, denied, elsewhere = [], 0, 0
    for run in ended_before(datetime.now(UTC) - timedelta(days=days), study):
        if run.data.tags.get(_PRUNED) == "True":
            continue
        if _belongs_to_another_home(run.info.artifact_uri):
            elsewhere += 1
            continue
        folders = [item.path for item in client().list_artifacts(run.info.run_id) if item.path in _BULKY]
        size = sum(_size(run.info.run_id, folder) for folder in folders)
        if not dry_run:
            try:
                client().set_tag(run.info.run_id, _PRUNED, "False")  # shows whether this account may change the run
            except Denied:
                denied += 1
                continue
            _delete(run.info.artifact_uri, folders)
            client().set_tag(run.info.run_id, _PRUNED, "True")
        sizes += [size] if folders else []
    if denied:
        logger.warning("Left alone, since this account may not change them: %s.", counted(denied, "run"))
    if elsewhere:
        logger.warning("Left alone, since their files are outside %s: %s.", home(), counted(elsewhere, "run"))
    return Pruned(len(sizes), sum(sizes))


def _belongs_to_another_home(artifact_uri: str) -> bool:
    """Tell whether a run's files are on disk outside BPS_HOME. An MLflow server decides itself where its files are."""
    path = local_path(artifact_uri)
    return not is_served() and path is not None and not path.is_relative_to(home())


def _size(run_id: str, folder: str) -> int:
    items = client().list_artifacts(run_id, folder)
    return sum(_size(run_id, item.path) if item.is_dir else item.file_size or 0 for item in items)


def _delete(artifact_uri: str, folders: list[str]) -> None:
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    for folder in folders:
        get_artifact_repository(artifact_uri, tracking_uri()).delete_artifacts(folder)
