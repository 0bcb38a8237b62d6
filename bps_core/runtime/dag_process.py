"""The child process of an embedded run. It reports to its parent in lines of JSON on a pipe, and stops when it dies."""

import gc
import json
import logging
import os
import runpy
import signal
import sys
import threading
from typing import IO, Any

from bps_core.runtime.database import setup_lock
from bps_core.runtime.environment import DAGS
from bps_core.runtime.orphans import end_by_abandoning


class _Progress(logging.Handler):
    def __init__(self, pipe: IO[str]) -> None:
        super().__init__(logging.INFO)
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        print(json.dumps([record.levelno, record.getMessage()]), file=self._pipe, flush=True)


def main(dag_id: str, params: str, descriptor: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # Loading Airflow makes a million lasting objects, which the default would scan again and again.
    gc.set_threshold(100_000)
    dag = _load(dag_id)
    with os.fdopen(int(descriptor), "w") as pipe:
        logging.getLogger("bps_core").addHandler(_Progress(pipe))
        dag.test(run_conf=json.loads(params))
        sys.stdout.flush()


def _end_with_parent() -> None:
    os.read(0, 1)
    end_by_abandoning()


def _load(dag_id: str) -> Any:
    """`test` would store the DAGs too, but two runs that do so at once insert the same rows."""
    from airflow.dag_processing.bundles.manager import DagBundlesManager
    from airflow.dag_processing.dagbag import BundleDagBag, sync_bag_to_db
    from airflow.sdk import DAG

    with setup_lock():
        bundles = DagBundlesManager()
        bundles.sync_bundles_to_db()
        for bundle in bundles.get_all_dag_bundles():
            bag = BundleDagBag(dag_folder=bundle.path, bundle_path=bundle.path, bundle_name=bundle.name)
            sync_bag_to_db(bag, bundle.name, bundle.version)
    names = runpy.run_path(str(DAGS / f"{dag_id.replace('-', '_')}.py"))
    (dag,) = (value for value in names.values() if isinstance(value, DAG))
    return dag


if __name__ == "__main__":
    main(*sys.argv[1:])
