"""Scores each variant on each data set, and ranks them by their skill over a replay of recent cases."""

from airflow.sdk import Param, dag, task

from bps_core.choices import BENCHMARK_DATASETS, DEFAULT_VARIANTS, RIVALS
from bps_core.runtime import flows, workers


@task(trigger_rule="all_done")
def report(study: str) -> None:
    workers.run("benchmark.findings:report", study, flows.params())


@dag(
    description="Which method predicts best, over several logs?",
    doc_md=__doc__,
    params={
        "datasets": flows.texts(
            "Public logs by name, paths or addresses. Default: the twelve real logs.", BENCHMARK_DATASETS
        ),
        **flows.comparison_params("rolling", DEFAULT_VARIANTS, [*DEFAULT_VARIANTS, *RIVALS]),
        "fresh": Param(False, type="boolean", description="Compute every row, even if an earlier benchmark has it."),
        "read_options": flows.read_options_param(),
    },
    **flows.STUDY,
)
def benchmark() -> None:
    study = flows.open_study()
    flows.compare_variants(study, flows.list_sources()) >> report(study)


benchmark_dag = benchmark()
