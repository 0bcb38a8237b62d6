"""The child process of an embedded run. It reports to its parent in lines of JSON on a pipe, and stops when it dies."""

import gc
import json
import os
import runpy
import signal
import sys
import threading
from typing import Any

from bps_core.base.errors import InputError
from bps_core.base.own_process import tune_process
from bps_core.runtime import relay, shortcuts, workers
from bps_core.runtime.database import migrate_here, setup_lock
from bps_core.runtime.environment import DAGS, airflow_home
from bps_core.runtime.orphans import end_by_abandoning


def main(dag_id: str, params: str, descriptor: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    tune_process()
    workers.start(dag_id, int(descriptor))
    gc.disable()  # until the first task, since all that Airflow loads is there to stay
    # `test` stores the DAGs before its first task, and two runs that do so at once would insert the same rows.
    (lock := setup_lock()).acquire()
    shortcuts.check_each_schema_once()
    is_ready = migrate_here()
    dag = _load(dag_id)
    relay.send_messages_to(int(descriptor))  # only now, since Airflow sets up logging afresh
    if not is_ready:
        relay.refuse(InputError(f"Airflow cannot set up its database in {airflow_home()}. Use another BPS_HOME."))
        return

    def on_first_task(_: Any) -> None:
        lock.release()
        os.write(int(descriptor), b"\n")  # the parent waits for a first line
        gc.freeze()
        gc.enable()

    for task in dag.roots:
        task.on_execute_callback = [*task.on_execute_callback, on_first_task]
    shortcuts.serve_latest_api_only()
    dag.test(run_conf=json.loads(params))
    sys.stdout.flush()


def _end_with_parent() -> None:
    os.read(0, 1)
    end_by_abandoning()


def _load(dag_id: str) -> Any:
    from airflow.sdk import DAG

    names = runpy.run_path(str(DAGS / f"{dag_id.replace('-', '_')}.py"))
    (dag,) = (value for value in names.values() if isinstance(value, DAG))
    return dag


if __name__ == "__main__":
    main(*sys.argv[1:])
    os._exit(0)  # a tidy exit would take a second
