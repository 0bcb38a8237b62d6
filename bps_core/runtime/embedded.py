"""Running a DAG with no server: Airflow's own runner, in a child process whose chatter goes to a file."""

import json
import os
import subprocess
import tempfile
from itertools import chain
from pathlib import Path
from typing import Any

from bps_core.base.home import home_folder
from bps_core.engine.ahead import compile_ahead
from bps_core.runtime.database import announce_migration
from bps_core.runtime.environment import STUDY_KEY, airflow_environment, python
from bps_core.runtime.orphans import abandon_orphans, sign_of_life
from bps_core.runtime.relay import receive


def run_embedded(dag_id: str, key: str, params: dict[str, Any]) -> Path:
    """Gives Airflow's log."""
    log = home_folder("logs") / f"{dag_id}-{key}.log"
    with sign_of_life(key), log.open("a") as chatter, tempfile.TemporaryDirectory(prefix="bps-") as scratch:
        announce_migration()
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
                compile_ahead()
                with os.fdopen(reading) as messages:
                    first = messages.readline()  # until the first task, Airflow and the workers need the cores
                    abandon_orphans()  # which loads MLflow, for the result too
                    for level, text in map(json.loads, filter(str.strip, chain([first], messages))):
                        receive(level, text)
            finally:
                # Airflow would take a gentler signal for the failure of one task, and go on to the next.
                child.kill()
                child.wait()
    return log
