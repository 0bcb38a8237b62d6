"""Running a DAG with no server: Airflow's own runner, in a child process whose chatter goes to a file."""

import json
import logging
import os
import subprocess
import sys
import uuid
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

from filelock import FileLock

from bps_core.home import home
from bps_core.runtime.environment import airflow_environment, airflow_home

logger = logging.getLogger(__name__)


def run_embedded(dag_id: str, params: dict[str, Any]) -> tuple[str | None, Path]:
    """The id of the DAG run, if it got that far, and Airflow's log."""
    log = home() / "logs" / f"{dag_id}-{uuid.uuid4().hex[:8]}.log"
    log.parent.mkdir(parents=True, exist_ok=True)
    run_id = None
    with log.open("w") as chatter:
        ensure_database(chatter)
        reading, writing = os.pipe()
        command = [sys.executable, "-P", "-m", "bps_core.runtime.dag_process", dag_id, json.dumps(params), str(writing)]
        with subprocess.Popen(command, env=airflow_environment(), stdout=chatter, stderr=chatter, pass_fds=[writing]):
            os.close(writing)
            with os.fdopen(reading) as messages:
                for message in map(json.loads, messages):
                    run_id = message.get("run_id", run_id)
                    if "text" in message:
                        logger.log(message["level"], message["text"])
    return run_id, log


def ensure_database(chatter: IO[str]) -> None:
    """Migrates once for each version of Airflow."""
    airflow_home().mkdir(mode=0o700, parents=True, exist_ok=True)
    marker = airflow_home() / f"migrated-{version('apache-airflow')}"
    with FileLock(airflow_home() / "migration.lock"):
        if not marker.exists():
            logger.info("Setting up Airflow in %s", airflow_home())
            command = [sys.executable, "-P", "-m", "airflow", "db", "migrate"]
            subprocess.run(command, env=airflow_environment(), stdout=chatter, stderr=chatter, check=True)
            marker.touch()
