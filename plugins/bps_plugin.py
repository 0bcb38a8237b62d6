"""Puts MLflow in Airflow's menu, serves the reports, and closes the study of a run that has ended without one.

Airflow finds this plugin by its entry point. The links on a task's page are in `bps_core/airflow/operator.py`.
"""

import os
from typing import Any
from urllib.parse import urlsplit

from airflow.listeners import hookimpl
from airflow.plugins_manager import AirflowPlugin
from airflow.sdk import conf

from bps_core.airflow.hosting.environment import STUDY_KEY
from bps_core.airflow.hosting.orphans import close_in_background
from bps_core.tracking.store import ui_address

_ROOT = urlsplit(conf.get("api", "base_url", fallback=None) or "").path.rstrip("/")
# It goes under Browse, since Airflow 3.3 draws a link at the top of the menu as a button that does nothing.
_MENU_ITEM = {"name": "MLflow", "href": f"{_ROOT}/bps/mlflow", "category": "browse"}


class EndedRuns:
    """Closes a study in MLflow if its run fails, or is ended by hand, before the task that would do so."""

    @hookimpl
    def on_dag_run_failed(self, dag_run: Any, msg: str) -> None:
        is_ours = any(task.task_type == "BpsOperator" for task in getattr(dag_run.dag, "tasks", ()))
        if is_ours and STUDY_KEY not in os.environ:  # an embedded run's command closes its own study
            close_in_background(dag_run.dag_id, dag_run.run_id)

    @hookimpl
    def on_dag_run_success(self, dag_run: Any, msg: str) -> None:
        if "manually" in msg:
            self.on_dag_run_failed(dag_run, msg)


def _apps() -> list[dict[str, Any]]:
    """Return the report server, but only in the UI's process. Every other process would just import it slowly."""
    if os.environ.get("AIRFLOW_API_APPS", "execution") == "execution":
        return []
    from bps_core.airflow.report_server import app

    return [{"name": "bps", "app": app, "url_prefix": "/bps"}]


class BpsPlugin(AirflowPlugin):
    name = "bps"
    external_views = [_MENU_ITEM] if ui_address() else []
    fastapi_apps = _apps()
    listeners = (EndedRuns(),)
