"""Which method predicts best, over several logs?

It scores each variant on each data set, and ranks them by their skill over a replay of recent cases.
"""

from collections.abc import Sequence

from bps_core.airflow import evaluate_variant, split
from bps_core.airflow.forms import SCORES, study_dag
from bps_core.airflow.stages import plan
from bps_core.airflow.tasks import finish, open_study, report_task
from bps_core.studies.benchmark.request import BenchmarkRequest
from bps_core.studies.compare.refs import SplitsRef


@report_task
def report(all_splits: Sequence[SplitsRef]) -> str:
    from bps_core.studies.benchmark import findings

    return findings.report(all_splits[0])


@study_dag(BenchmarkRequest, __doc__ + SCORES)
def benchmark() -> None:
    splits = split.expand(log=open_study(BenchmarkRequest))
    scores = evaluate_variant.expand_kwargs(plan(splits))
    finish(report(splits), after=[splits, scores])


benchmark_dag = benchmark()
