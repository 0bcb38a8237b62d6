"""Runs one DAG run with Airflow's LocalExecutor, as the child process of an embedded `bps run`.

The executor's tasks talk to Airflow's execution API, so this also starts that server, on loopback.
"""

import json
import multiprocessing
import os
import runpy
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

from bps_core.airflow.hosting.database import setup_lock
from bps_core.airflow.hosting.environment import DAG_FILE, DAGS, LOOPBACK, python
from bps_core.base.own_process import tune_process


def main(study: str, params: str) -> None:
    name = study.replace("-", "_")
    os.environ[DAG_FILE] = f"{name}.py"
    os.environ["AIRFLOW__CORE__MIGHT_CONTAIN_DAG_CALLABLE"] = "bps_core.airflow.hosting.environment.is_the_running_dag"
    server = subprocess.Popen(python("bps_core.airflow.hosting.preloaded", "api-server", "--apps", "execution"))
    (waiting := threading.Thread(target=_wake, args=[server])).start()
    tune_process()
    from bps_core.airflow.hosting.preloaded import preload

    dag = runpy.run_path(str(DAGS / f"{name}.py"))[f"{name}_dag"]
    preload(name)
    waiting.join()
    _lock_until_the_executor_starts()
    dag.test(run_conf=json.loads(params), use_executor=True)


def _wake(server: subprocess.Popen[bytes]) -> None:
    """Send the server a request as soon as it listens, since it builds its routes only then, which takes seconds."""
    address = LOOPBACK, int(os.environ["AIRFLOW__API__PORT"])
    while server.poll() is None:
        with suppress(ConnectionError), socket.create_connection(address) as connection:
            connection.sendall(b"GET /execution/health HTTP/1.0\r\n\r\n")
            return
        time.sleep(0.1)
    os._exit(1)  # the server's own error is in the log


def _lock_until_the_executor_starts() -> None:
    """Keep other runs waiting while `test` stores the DAGs, since two would insert the same rows."""
    (lock := setup_lock()).acquire()

    def release() -> None:
        while not multiprocessing.active_children():
            time.sleep(0.05)
        lock.release()

    threading.Thread(target=release, daemon=True).start()


if __name__ == "__main__":
    main(*sys.argv[1:])
    sys.stdout.flush()
    os._exit(0)  # a tidy exit would take a second
