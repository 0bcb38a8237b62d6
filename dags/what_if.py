"""What would a change do to cycle time, waiting, utilisation and cost?

It runs a model as it is and under each scenario, on common random numbers, and reports what changes.
"""

from bps_core.airflow.forms import study_dag
from bps_core.airflow.operator import bps_task
from bps_core.airflow.tasks import finish, open_study, report_task
from bps_core.studies.refs import StudyRef
from bps_core.studies.what_if.request import ScenarioRef, WhatIfRequest


@bps_task
def plan(study: StudyRef) -> list[ScenarioRef]:
    from bps_core.studies.what_if import steps

    return steps.plan(study)


@bps_task
def simulate(scenario: ScenarioRef) -> None:
    from bps_core.studies.what_if import steps

    steps.simulate(scenario)


@report_task
def report(scenarios: list[ScenarioRef]) -> str:
    from bps_core.studies.what_if import steps

    return steps.report(scenarios[0])


@study_dag(WhatIfRequest, __doc__)
def what_if() -> None:
    scenarios = plan(open_study(WhatIfRequest))
    finish(report(scenarios), after=[simulate.expand(scenario=scenarios)])


what_if_dag = what_if()
