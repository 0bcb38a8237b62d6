"""What is the cheapest team that meets a goal?

It surveys the teams that a plan's levers allow, refines the best of them, and confirms the finalists on fresh seeds.
"""

from bps_core.airflow.forms import study_dag
from bps_core.airflow.operator import bps_task
from bps_core.airflow.tasks import finish, open_study, report_task
from bps_core.studies.refs import JobRef, StudyRef
from bps_core.studies.staffing.request import StaffingRequest


@bps_task
def plan(study: StudyRef) -> JobRef:
    from bps_core.studies.staffing import steps

    return steps.plan(study)


@bps_task
def survey(planned: JobRef) -> list[JobRef]:
    from bps_core.studies.staffing import steps

    return steps.survey(planned)


@bps_task
def refine(segment: JobRef) -> None:
    from bps_core.studies.staffing import steps

    steps.refine(segment)


@report_task
def recommend(planned: JobRef) -> str:
    from bps_core.studies.staffing import steps

    return steps.recommend(planned)


@study_dag(StaffingRequest, __doc__, last_task="recommend")
def staffing() -> None:
    planned = plan(open_study(StaffingRequest))
    finish(recommend(planned), after=[refine.expand(segment=survey(planned))])


staffing_dag = staffing()
