"""Defines the first and the last tasks of every study's DAG."""

import os
from collections.abc import Callable
from typing import Any

from airflow.sdk import get_current_context
from airflow.sdk.exceptions import AirflowFailException

from bps_core.airflow.hosting.environment import STUDY_KEY
from bps_core.airflow.operator import bps_task, logger, report_address
from bps_core.base.requests import StudyRequest
from bps_core.studies import study
from bps_core.studies.compare.refs import LogRef, logs_of
from bps_core.studies.compare.request import Comparison
from bps_core.studies.refs import StudyRef
from bps_core.studies.study import DAG, RESULT
from bps_core.tracking.record import USER, Record
from bps_core.tracking.store import DEFAULT_UI, ui_address

# A task with this rule goes on with whatever has succeeded before it. If nothing has, it does not run.
AFTER_ANY_SUCCESS = "all_done_min_one_success"


def open_study(kind: type[StudyRequest], given: Any = None) -> Any:
    """Add the task that checks the form, or what an earlier task has `given` in its place, and opens the study.

    The task returns a `StudyRef` or, for a comparison, a `LogRef` for each data set.
    """

    @bps_task(task_id="open_study")
    def open_it(given: dict[str, Any] | None, params: dict[str, Any] | None = None) -> StudyRef | list[LogRef]:
        reference = opened(request := kind(**given or params or {}))
        return logs_of(reference, request.sources()) if isinstance(request, Comparison) else reference

    return open_it(given)


def opened(request: StudyRequest, name: str = "") -> StudyRef:
    """Check a request's inputs, and open the study of the calling task's DAG run."""
    request.check_inputs()
    context = get_current_context()
    key, user = os.environ.get(STUDY_KEY), getattr(context["dag_run"], "triggering_user_name", None)
    tags = {DAG: context["dag"].dag_id} | ({USER: user} if user and not key else {})
    return study.open_study(request, key or context["run_id"], tags, name)


def report_task(write: Callable[..., str]) -> Any:
    """Make the task of a function that writes a study's report and returns the study's id.

    The task's log ends with the verdict and the links.
    """

    def show(context: Any, study_id: str) -> None:
        result = Record(study_id).load_json(RESULT)
        report, mlflow = report_address(context["dag"].dag_id, study_id), ui_address() or DEFAULT_UI
        failures = [failure.message] if (failure := Record(study_id).failure) else []
        for line in (*result["verdicts"], *failures, f"Report: {report}", f"MLflow: {mlflow}{result['mlflow']}"):
            logger.info("%s", line)

    return bps_task(write, trigger_rule=AFTER_ANY_SUCCESS, post_execute=show)


@bps_task(retries=0)
def all_succeeded(study_id: str) -> None:
    """Fail if the study has. This task is also skipped after a failed one, so the run is red despite its report."""
    if failure := Record(study_id).failure:
        raise AirflowFailException(failure.message)


def finish(reported: Any, *, after: list[Any]) -> None:
    """Let the report wait for some tasks, whether or not they succeed, and fail the run if one of them has failed."""
    last = all_succeeded(reported)
    for earlier in after:
        earlier >> [reported, last]
