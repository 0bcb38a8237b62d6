"""Which kind of model predicts your log best?

It splits the log in time. Each variant is discovered and tuned on the earlier cases, then simulated, and scored on
the later ones.
"""

from bps_core.airflow import evaluate_variant, report, split
from bps_core.airflow.forms import SCORES, study_dag
from bps_core.airflow.stages import plan
from bps_core.airflow.tasks import finish, open_study
from bps_core.studies.compare.request import CompareRequest


@study_dag(CompareRequest, __doc__ + SCORES)
def compare() -> None:
    splits = split.expand(log=open_study(CompareRequest))
    scores = evaluate_variant.expand_kwargs(plan(splits))
    finish(report(splits), after=[splits, scores])


compare_dag = compare()
