"""Repeats the evaluation of the multitasking paper (Estrada-Torres, Camargo, Dumas and Yerokhin, 2020)."""

from typing import Any

from airflow.sdk import dag, task, task_group

from bps_core.choices import MULTITASKING_DATASETS
from bps_core.runtime import flows


@task
def plan(study: str) -> list[str]:
    from bps_core.studies.multitasking import steps

    return steps.plan(study, flows.params())


@task
def discover_and_tune(job: str) -> str:
    from bps_core.studies.multitasking import steps

    return steps.tune(job, flows.params())


@task
def simulate_and_score(job: str) -> None:
    from bps_core.studies.multitasking import steps

    steps.score(job, flows.params())


@task_group
def variant(job: str) -> Any:
    return simulate_and_score(discover_and_tune(job))


@task(trigger_rule="all_done")
def report(study: str) -> None:
    from bps_core.studies.multitasking import findings

    findings.report(study)


@dag(
    description="Does sharing a resource's time among its overlapping work give better models?",
    doc_md=__doc__,
    params={
        "datasets": flows.some_of(MULTITASKING_DATASETS, MULTITASKING_DATASETS, "The paper's logs to run."),
        "iterations": flows.whole_number(None, 1, "Tuning trials for each log. Default: 50 on acr, 100 on purchasing."),
        "runs": flows.whole_number(10, 2, "Fresh runs of each tuned model."),
        "seed": flows.seed_param(),
    },
    **flows.STUDY,
)
def multitasking() -> None:
    study = flows.open_study()
    variant.expand(job=plan(study)) >> report(study)


multitasking_dag = multitasking()
