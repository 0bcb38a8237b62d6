"""Runs a DAG in a child process, when there is no server to hand it to. Airflow's output goes to a file."""

import json
import os
import select
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from bps_core.airflow.hosting.database import ensure_database
from bps_core.airflow.hosting.environment import STUDY_KEY, embedded_environment, python
from bps_core.airflow.hosting.orphans import abandon_orphans, sign_of_life
from bps_core.airflow.hosting.servers import Server, free_port
from bps_core.airflow.relay import PIPE, receive
from bps_core.base.disk import full_disk
from bps_core.base.home import home_folder

_POLL_SECONDS = 0.1


def run_embedded(study: str, key: str, params: dict[str, Any]) -> Path:
    """Run a study to its end, show its tasks' messages meanwhile, and return the path of Airflow's log."""
    with ExitStack() as stack:
        stack.enter_context(sign_of_life(key))
        ensure_database(home_folder("logs") / "setup.log")
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="bps-", ignore_cleanup_errors=True))
        os.mkfifo(pipe := Path(scratch, "messages"))
        messages = os.open(pipe, os.O_RDWR)  # open for writing too, so that it has no end between two messages
        stack.callback(os.close, messages)
        settings = embedded_environment(free_port()) | {STUDY_KEY: key, PIPE: str(pipe), "TMPDIR": scratch}
        command = python("bps_core.airflow.hosting.runner", study, json.dumps(params))
        runner = Server(f"{study}-{key}", command, settings, runs_studies=True)
        runner.start()
        stack.callback(runner.wait)
        stack.callback(runner.ask_to_stop)
        abandon_orphans()  # which loads MLflow, for the result too
        _relay_messages(messages, runner)
    return runner.log


def _relay_messages(messages: int, runner: Server) -> None:
    unread = b""
    while (is_ready := select.select([messages], [], [], _POLL_SECONDS)[0]) or not runner.has_died:
        *lines, unread = (unread + (os.read(messages, 1 << 16) if is_ready else b"")).split(b"\n")
        for line in lines:
            with suppress(json.JSONDecodeError):  # two very long messages at once may be mixed
                receive(*json.loads(line))
        if error := full_disk():  # Airflow could no longer record a failure, and would wait for ever
            raise error
