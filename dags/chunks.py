"""What does part-time work in chunks do to flow times?

It repeats the experiments of van der Aalst, Nakatumba, Rozinat and Russell (2008), beside queueing theory.
"""

from bps_core.airflow.forms import study_dag
from bps_core.airflow.operator import bps_task
from bps_core.airflow.tasks import finish, open_study, report_task
from bps_core.studies.chunks.request import ChunksRequest
from bps_core.studies.refs import JobRef, StudyRef


@bps_task
def plan(study: StudyRef) -> list[JobRef]:
    from bps_core.studies.chunks import steps

    return steps.plan(study)


@bps_task
def simulate(scenario: JobRef) -> None:
    from bps_core.studies.chunks import steps

    steps.simulate(scenario)


@report_task
def report(scenarios: list[JobRef]) -> str:
    from bps_core.studies.chunks import findings

    return findings.report(scenarios[0])


@study_dag(ChunksRequest, __doc__)
def chunks() -> None:
    scenarios = plan(open_study(ChunksRequest))
    finish(report(scenarios), after=[simulate.expand(scenario=scenarios)])


chunks_dag = chunks()
