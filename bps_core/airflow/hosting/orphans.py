"""Closes the studies that MLflow shows as running though their processes were killed outright.

The process that outlives a killed command runs this module. In case none did, the next embedded run or `bps up` closes
them too. Given a DAG's id and a run's id, it closes just that study, whose run Airflow has ended early.
"""

import hashlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from bps_core.airflow.hosting.database import held, shared_use
from bps_core.airflow.hosting.environment import python
from bps_core.base.home import home_folder
from bps_core.studies.study import DAG, close_unreported
from bps_core.tracking.record import Record
from bps_core.tracking.store import Denied, embedded_uri, tracking_uri

_LINGERING_SECONDS = 30  # for which a task may go on after its run has ended, until a heartbeat tells it


@contextmanager
def sign_of_life(key: str) -> Iterator[None]:
    """Hold a lock on a file while an embedded study runs. A killed process loses the lock but leaves the file."""
    with held(_sign(key), wait=True):
        try:
            yield
        finally:
            _sign(key).unlink(missing_ok=True)


def abandon_orphans() -> None:
    """Mark the studies of killed commands as killed. Call it only while no scheduler of this BPS_HOME runs.

    In a shared store, a study that left no file here is spared, since it may be running elsewhere.
    """
    for study in Record.running_studies():
        sign = _sign(study.key)
        if sign.exists() or tracking_uri() == embedded_uri():
            with held(sign, wait=False) as is_dead, suppress(Denied):
                if is_dead:
                    study.abandon()
                    sign.unlink(missing_ok=True)


def end_by_abandoning() -> NoReturn:
    """Replace this process with one that closes the orphans, so that no old thread still writes to MLflow."""
    command = python(__name__)
    os.execv(command[0], command)


def close_in_background(dag_id: str, key: str) -> None:
    """Close a study in a process of its own, so that a slow MLflow holds up neither Airflow's scheduler nor its UI."""
    subprocess.Popen(python(__name__, dag_id, key), stdin=subprocess.DEVNULL)


def _close_study(dag_id: str, key: str) -> None:
    studies = [study for study in Record.running_studies() if study.key == key and study.tags.get(DAG) == dag_id]
    for pause in (0, _LINGERING_SECONDS) if studies else ():
        time.sleep(pause)
        for study in studies:
            with suppress(Denied):  # the study may belong to the workers' account
                close_unreported(study)


def _sign(key: str) -> Path:
    return home_folder("unfinished") / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.running"


if __name__ == "__main__" and sys.argv[1:]:
    _close_study(*sys.argv[1:])
elif __name__ == "__main__":
    with shared_use() as has_no_scheduler:
        if has_no_scheduler:
            abandon_orphans()
