"""Do probabilistic calendars beat crisp ones, on the paper's eleven logs?

It repeats the evaluation of López-Pintado and Dumas (2023), and sets our scores beside theirs.
"""

from collections.abc import Sequence

from bps_core.airflow import evaluate_variant, split
from bps_core.airflow.forms import SCORES, study_dag
from bps_core.airflow.stages import plan
from bps_core.airflow.tasks import finish, open_study, report_task
from bps_core.studies.calendars.request import CalendarsRequest
from bps_core.studies.compare.refs import SplitsRef


@report_task
def report(all_splits: Sequence[SplitsRef]) -> str:
    from bps_core.studies.calendars import findings

    return findings.report(all_splits[0])


@study_dag(CalendarsRequest, __doc__ + SCORES)
def calendars() -> None:
    splits = split.expand(log=open_study(CalendarsRequest))
    scores = evaluate_variant.expand_kwargs(plan(splits))
    finish(report(splits), after=[splits, scores])


calendars_dag = calendars()
