"""Running a DAG with no server: Airflow's own runner, in a child process whose chatter goes to a file."""

import json
import logging
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from bps_core.base.home import home
from bps_core.runtime.database import ensure_database
from bps_core.runtime.environment import STUDY_KEY, airflow_environment, python
from bps_core.tracking.store import client

logger = logging.getLogger(__name__)


def run_embedded(dag_id: str, key: str, params: dict[str, Any]) -> Path:
    """Gives Airflow's log."""
    log = home() / "logs" / f"{dag_id}-{key}.log"
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("a") as chatter, tempfile.TemporaryDirectory(prefix="bps-") as scratch:
        ensure_database(chatter)
        reading, writing = os.pipe()
        with subprocess.Popen(
            python("bps_core.runtime.dag_process", dag_id, json.dumps(params), str(writing)),
            env=airflow_environment() | {STUDY_KEY: key, "TMPDIR": scratch},
            stdin=subprocess.PIPE,
            stdout=chatter,
            stderr=chatter,
            pass_fds=[writing],
        ) as child:
            try:
                os.close(writing)
                client()  # MLflow loads here while Airflow loads there
                with os.fdopen(reading) as messages:
                    for level, text in map(json.loads, messages):
                        logger.log(level, text)
            finally:
                # Airflow would take a gentler signal for the failure of one task, and go on to the next.
                child.kill()
                child.wait()
    return log
