"""Repeats the evaluation of the short-term simulation paper (Avramenko, Chapela-Campa, Dumas and Milani)."""

from airflow.sdk import dag, task

from bps_core.choices import AUTHORS, DEFAULT_VARIANTS, SHORT_TERM_DATASETS, SHORT_TERM_VARIANTS
from bps_core.runtime import flows


@task
def plan(study: str) -> list[str]:
    from bps_core.studies.short_term import steps

    return steps.plan(study, flows.params())


@task
def forecast_and_score(job: str) -> None:
    from bps_core.studies.short_term import steps

    steps.evaluate(job, flows.params())


@task(trigger_rule="all_done")
def report(study: str) -> None:
    from bps_core.studies.short_term import findings

    findings.report(study)


@dag(
    dag_id="short-term",
    description="Forecasts from the current state against a warm-up, on the paper's nine logs.",
    doc_md=__doc__,
    params={
        "datasets": flows.some_of(SHORT_TERM_DATASETS, SHORT_TERM_DATASETS, "The paper's logs to run."),
        "variants": flows.some_of(
            SHORT_TERM_VARIANTS, [AUTHORS, *DEFAULT_VARIANTS], "The authors' models, or kinds of model to discover."
        ),
        "iterations": flows.whole_number(30, 1, "Tuning trials for each discovered variant."),
        "runs": flows.whole_number(10, 1, "Runs from each cut."),
        "seed": flows.seed_param(),
    },
    **flows.STUDY,
)
def short_term() -> None:
    study = flows.open_study()
    forecast_and_score.expand(job=plan(study)) >> report(study)


short_term_dag = short_term()
