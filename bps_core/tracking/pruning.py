"""Deletes the stored logs of old runs. Their scores, settings, models, plots and reports stay."""

import logging
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from bps_core.base.errors import counted
from bps_core.base.home import home
from bps_core.tracking.history import ended_before
from bps_core.tracking.record import Record
from bps_core.tracking.relocation import local_path
from bps_core.tracking.store import Denied, is_served

logger = logging.getLogger(__name__)

_BULKY = ("data", "simulated")
_PRUNED = "bps.pruned"


class Pruned(NamedTuple):
    runs: int
    bytes: int


def prune(days: float, study: str | None = None, *, dry_run: bool = False) -> Pruned:
    """Prune the runs that ended more than `days` ago, of one kind of study or of all."""
    sizes, denied, elsewhere = [], 0, 0
    for run in ended_before(datetime.now(UTC) - timedelta(days=days), study):
        if run.data.tags.get(_PRUNED) == "True":
            continue
        if _belongs_to_another_home(run.info.artifact_uri):
            elsewhere += 1
            continue
        record = Record(run.info.run_id)
        folders = [folder for folder in record.listing() if folder in _BULKY]
        size = sum(map(record.size_of, folders))
        if not dry_run:
            try:
                record.set_tags({_PRUNED: False})  # shows whether this account may change the run
            except Denied:
                denied += 1
                continue
            for folder in folders:
                record.delete(folder)
            record.set_tags({_PRUNED: True})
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
