"""Repeats the experiments on availability in chunks (van der Aalst, Nakatumba, Rozinat and Russell, 2008)."""

from airflow.sdk import dag, task

from bps_core.choices import CHUNKS_DATASETS
from bps_core.runtime import flows


@task
def plan(study: str) -> list[str]:
    from bps_core.studies.chunks import steps

    return steps.plan(study, flows.params())


@task
def simulate(job: str) -> None:
    from bps_core.studies.chunks import steps

    steps.measure(job, flows.params())


@task(trigger_rule="all_done")
def report(study: str) -> None:
    from bps_core.studies.chunks import findings

    findings.report(study)


@dag(
    description="What part-time work in chunks does to flow times.",
    doc_md=__doc__,
    params={
        "datasets": flows.some_of(CHUNKS_DATASETS, CHUNKS_DATASETS, "The claims process, and the sweeps, to run."),
        "subruns": flows.whole_number(10, 2, "Independent runs of each scenario."),
        "cases": flows.whole_number(10_000, 1, "Cases in each subrun."),
        "seed": flows.seed_param(),
    },
    **flows.STUDY,
)
def chunks() -> None:
    study = flows.open_study()
    simulate.expand(job=plan(study)) >> report(study)


chunks_dag = chunks()
