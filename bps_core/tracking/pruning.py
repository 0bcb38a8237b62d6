"""Deleting the stored logs of old runs. Scores, settings, models, plots and reports stay."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from bps_core.tracking.history import ended_before
from bps_core.tracking.store import client

_BULKY = ("data", "simulated")
_PRUNED = "bps.pruned"


class Pruned(NamedTuple):
    runs: int
    bytes: int


def prune(days: float, study: str | None = None, *, dry_run: bool = False) -> Pruned:
    """Prunes the runs that ended more than so many days ago, of one kind of study or of all."""
    sizes = []
    for run in ended_before(datetime.now(UTC) - timedelta(days=days), study):
        if _PRUNED in run.data.tags:
            continue
        folders = [item.path for item in client().list_artifacts(run.info.run_id) if item.path in _BULKY]
        if folders:
            sizes.append(sum(_size(run.info.run_id, folder) for folder in folders))
        if not dry_run:
            _delete(run.info.artifact_uri, folders)
            client().set_tag(run.info.run_id, _PRUNED, "True")
    return Pruned(len(sizes), sum(sizes))


def _size(run_id: str, folder: str) -> int:
    items = client().list_artifacts(run_id, folder)
    return sum(_size(run_id, item.path) if item.is_dir else item.file_size or 0 for item in items)


def _delete(artifact_uri: str, folders: list[str]) -> None:
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    for folder in folders:
        get_artifact_repository(artifact_uri).delete_artifacts(folder)
