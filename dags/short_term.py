"""How good are forecasts from the current state, on your log or on the paper's nine?

It cuts a log at several moments, forecasts from each, and scores that against what followed. Without a `log` it
repeats the evaluation of Avramenko, Chapela-Campa, Dumas and Milani. R-CTD is the hours between the real and the
forecast distribution of the open cases' remaining times.
"""

from typing import Any

from airflow.sdk import task_group

from bps_core.airflow.forms import study_dag
from bps_core.airflow.operator import bps_task
from bps_core.airflow.tasks import finish, open_study, report_task
from bps_core.studies.refs import JobRef, StudyRef
from bps_core.studies.short_term.request import ShortTermRequest


@bps_task
def plan(study: StudyRef) -> list[JobRef]:
    from bps_core.studies.short_term import steps

    return steps.plan(study)


@bps_task
def discover_and_tune(row: JobRef) -> JobRef:
    from bps_core.studies.short_term import steps

    return steps.discover_and_tune(row)


@bps_task
def forecast_and_score(row: JobRef) -> None:
    from bps_core.studies.short_term import steps

    steps.forecast_and_score(row)


@report_task
def report(rows: list[JobRef]) -> str:
    from bps_core.studies.short_term import findings

    return findings.report(rows[0])


@task_group
def variant(row: JobRef) -> Any:
    return forecast_and_score(discover_and_tune(row))


@study_dag(ShortTermRequest, __doc__)
def short_term() -> None:
    rows = plan(open_study(ShortTermRequest))
    finish(report(rows), after=[variant.expand(row=rows)])


short_term_dag = short_term()
