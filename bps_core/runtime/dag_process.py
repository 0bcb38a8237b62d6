"""The child process of an embedded run. It reports to its parent in lines of JSON on a pipe."""

import json
import logging
import os
import runpy
import sys
from pathlib import Path
from typing import IO, Any


class _Progress(logging.Handler):
    def __init__(self, pipe: IO[str]) -> None:
        super().__init__(logging.INFO)
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        self.send(level=record.levelno, text=record.getMessage())

    def send(self, **message: Any) -> None:
        print(json.dumps(message), file=self._pipe, flush=True)


def main(dag_id: str, params: str, descriptor: str) -> None:
    from airflow.sdk import DAG

    file = Path(os.environ["AIRFLOW__CORE__DAGS_FOLDER"]) / f"{dag_id.replace('-', '_')}.py"
    (dag,) = (value for value in runpy.run_path(str(file)).values() if isinstance(value, DAG))
    with os.fdopen(int(descriptor), "w") as pipe:
        progress = _Progress(pipe)
        logging.getLogger("bps_core").addHandler(progress)
        progress.send(run_id=dag.test(run_conf=json.loads(params)).run_id)


if __name__ == "__main__":
    main(*sys.argv[1:])
