"""Does sharing a resource's time among its overlapping work give better models?

It repeats the evaluation of Estrada-Torres, Camargo, Dumas and Yerokhin (2020). Its scores, TSD and DL-MAE, are
similarities between the real and the simulated cases, from 0 to 1.
"""

from typing import Any

from airflow.sdk import task_group

from bps_core.airflow.forms import study_dag
from bps_core.airflow.operator import bps_task
from bps_core.airflow.tasks import finish, open_study, report_task
from bps_core.studies.multitasking.request import MultitaskingRequest
from bps_core.studies.refs import JobRef, StudyRef


@bps_task
def plan(study: StudyRef) -> list[JobRef]:
    from bps_core.studies.multitasking import steps

    return steps.plan(study)


@bps_task
def discover_and_tune(row: JobRef) -> JobRef:
    from bps_core.studies.multitasking import steps

    return steps.discover_and_tune(row)


@bps_task
def simulate_and_score(row: JobRef) -> None:
    from bps_core.studies.multitasking import steps

    steps.simulate_and_score(row)


@report_task
def report(rows: list[JobRef]) -> str:
    from bps_core.studies.multitasking import findings

    return findings.report(rows[0])


@task_group
def variant(row: JobRef) -> Any:
    return simulate_and_score(discover_and_tune(row))


@study_dag(MultitaskingRequest, __doc__)
def multitasking() -> None:
    rows = plan(open_study(MultitaskingRequest))
    finish(report(rows), after=[variant.expand(row=rows)])


multitasking_dag = multitasking()
