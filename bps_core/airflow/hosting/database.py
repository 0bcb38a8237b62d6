"""Sets up Airflow's database in BPS_HOME, and lets either many embedded runs or one `bps up` use it.

A scheduler would take over the tasks of an embedded run, and each would be done twice.
"""

import fcntl
import logging
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import IO

from filelock import FileLock

from bps_core.airflow.hosting.environment import airflow_environment, airflow_home, python
from bps_core.base.errors import InputError

logger = logging.getLogger(__name__)


def setup_lock() -> FileLock:
    return FileLock(airflow_home() / "migration.lock", thread_local=False)


def ensure_database(log: Path) -> None:
    """Create or migrate the database, which is due once for each version of Airflow."""
    with setup_lock():
        if not _marker().exists():
            logger.info("Setting up Airflow in %s", airflow_home())
            with log.open("a") as output:
                command = python("airflow", "db", "migrate")
                if subprocess.run(command, env=airflow_environment(), stdout=output, stderr=output).returncode:
                    raise InputError(f"Airflow cannot set up its database. See {log}, or use another BPS_HOME.")
            _marker().touch()


def _marker() -> Path:
    return airflow_home() / f"migrated-{version('apache-airflow')}"


@contextmanager
def shared_use() -> Iterator[bool]:
    """Tell whether an embedded run may use the database. If so, no `bps up` starts during the block."""
    with _lock_file().open("a") as file:
        yield _locked(file, fcntl.LOCK_SH)


@contextmanager
def sole_use() -> Iterator[None]:
    """Wait until no embedded run uses the database, and keep new ones out during the block."""
    with _lock_file().open("a") as file:
        if not _locked(file, fcntl.LOCK_EX):
            logger.info("Waiting until each `bps run` in this BPS_HOME has ended")
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


@contextmanager
def held(path: Path, *, wait: bool) -> Iterator[bool]:
    """Lock a file for the block, and tell whether that succeeded. With `wait`, it always does."""
    while True:
        with path.open("a") as file:
            if wait:
                fcntl.flock(file, fcntl.LOCK_EX)
            is_held = wait or _locked(file, fcntl.LOCK_EX)
            if os.fstat(file.fileno()).st_nlink:  # or else its last holder has deleted it meanwhile
                yield is_held
                return


def _lock_file() -> Path:
    return airflow_home() / "use.lock"


def _locked(file: IO[str], mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
