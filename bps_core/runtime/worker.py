"""The workers of an embedded run. One process loads the libraries, and then forks, so that none loads them again."""

import gc
import logging
import os
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from bps_core.base.errors import InputError
from bps_core.base.own_process import tune_process
from bps_core.runtime.relay import Link, send_messages_to
from bps_core.studies.study import StudyFailed
from bps_core.tracking.record import attempt_watchers
from bps_core.tracking.store import is_served, load_mlflow


class Reply(NamedTuple):
    value: Any
    error: Exception | None
    links: list[Link]  # to the runs that the step worked on


def find_step(name: str) -> Callable[..., Any]:
    module, function = name.split(":")
    return getattr(import_module(f"bps_core.studies.{module}"), function)


def main(first_step: str, messages: str, *descriptors: str) -> None:
    tune_process()
    gc.disable()
    _load(first_step)
    gc.freeze()  # a fork's collector then leaves these objects alone, and their memory stays shared
    gc.enable()
    logging.basicConfig(format="%(asctime)s %(message)s")  # into Airflow's log
    send_messages_to(int(messages))
    own = next((each for each in descriptors[1:] if os.fork() == 0), descriptors[0])
    for other in set(descriptors) - {own}:  # or the runner would not see a worker's death
        os.close(int(other))
    threading.Thread(target=_end_with_runner, daemon=True).start()
    with suppress(EOFError, OSError), Connection(int(own)) as runner:
        while True:
            runner.send(_answer(*runner.recv()))


def _load(first_step: str) -> None:
    """Open no store yet, since a connection to a database must not cross a fork."""
    load_mlflow()
    import_module("mlflow.pyfunc")
    if not is_served():
        import_module("mlflow.store.tracking.sqlalchemy_store")
    find_step(first_step)
    if first_step.startswith("benchmark"):
        import_module("bps_core.discovery.mining.miners").load_miners()
        import_module("bayes_opt")


def _answer(step: str, *arguments: Any) -> Reply:
    links: list[Link] = []
    attempt_watchers.clear()
    attempt_watchers.add(lambda record: links.append(Link.to(record)))
    try:
        return Reply(find_step(step)(*arguments), None, links)
    except Exception as error:
        traceback.print_exc()
        is_ours = isinstance(error, InputError | StudyFailed)  # a library's own may not survive pickling
        return Reply(None, error if is_ours else RuntimeError(f"{type(error).__name__}: {error}"), links)


def _end_with_runner() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    import_module(__spec__.name).main(*sys.argv[1:])  # under its own name, which the runner unpickles a reply by
    os._exit(0)
