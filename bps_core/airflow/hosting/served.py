"""Triggers a DAG on an Airflow server, and follows the run to its end."""

import logging
import time
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from bps_core.airflow.hosting.rest import Airflow
from bps_core.airflow.relay import MESSAGE, receive
from bps_core.base.errors import InputError

logger = logging.getLogger(__name__)

_POLL_SECONDS = 1.5
_ENDED = ("success", "failed")


class ServedRun:
    """Starts and follows the DAG run whose id is a study's key."""

    def __init__(self, airflow: Airflow, study: str, key: str) -> None:
        """Find the study's DAG by its file, since its id may have a prefix."""
        file, ours = f"{study.replace('-', '_')}.py", airflow.items("dags", "dags", tags="bps")
        if (dag := next((dag for dag in ours if PurePosixPath(dag["fileloc"]).name == file), None)) is None:
            raise InputError(f"{airflow.address} does not have the DAG '{study}' of bps. Add bps to that Airflow.")
        self._airflow, self._dag_id, self._key = airflow, dag["dag_id"], key
        self._is_paused = dag["is_paused"]
        self._path = f"dags/{self._dag_id}/dagRuns/{key}"
        self._shown: set[tuple[Any, ...]] = set()
        self.page = f"{airflow.address}/dags/{self._dag_id}/runs/{key}"

    def start(self, params: Callable[[], dict[str, Any]], *, has_result: bool) -> None:
        """Trigger the run. One that an earlier command started goes on, or is tried again if it left no result."""
        address = self._airflow.address
        if self._is_paused:
            raise InputError(f"The DAG '{self._dag_id}' is paused. Switch it on at {address}/dags/{self._dag_id}.")
        earlier = self._airflow.find(self._path)
        if earlier is None:
            request = {"dag_run_id": self._key, "logical_date": None, "conf": params()}
            self._airflow.create(f"dags/{self._dag_id}/dagRuns", self._key, request)
        elif earlier["state"] in _ENDED and not has_result:
            self._airflow.send("POST", f"{self._path}/clear", json={"dry_run": False, "only_failed": False})

    def follow(self) -> None:
        logger.info("Following %s", self.page)
        while True:
            run = self._airflow.find(self._path)
            if run is None:  # someone has deleted it
                return
            self._show_messages()
            if run["state"] in _ENDED:
                return
            time.sleep(_POLL_SECONDS)

    def _show_messages(self) -> None:
        tasks = f"{self._path}/taskInstances"
        query = {"xcom_key_prefix_pattern": MESSAGE, "order_by": "timestamp"}
        for entry in self._airflow.items(f"{tasks}/~/xcomEntries", "xcom_entries", **query):
            identity = task, index, key = entry["task_id"], entry["map_index"], entry["key"]
            if identity not in self._shown:
                self._shown.add(identity)
                # A retry removes the messages of the try before it.
                if message := self._airflow.find(f"{tasks}/{task}/xcomEntries/{key}", map_index=index, stringify=False):
                    receive(*message["value"])
