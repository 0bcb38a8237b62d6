"""Runs a model as it is and under each scenario, on common random numbers, and reports what changes."""

from airflow.sdk import Param, dag, task

from bps_core.runtime import flows


@task
def plan(study: str) -> list[dict[str, str | None]]:
    from bps_core.studies.what_if import steps

    return steps.plan(study, flows.params())


@task
def simulate(job: str, scenario: str | None) -> None:
    from bps_core.studies.what_if import steps

    steps.simulate(job, scenario, flows.params())


@task(trigger_rule="all_done")
def report(study: str) -> None:
    from bps_core.studies.what_if import findings

    findings.report(study)


@dag(
    dag_id="what-if",
    description="What would a change do to cycle time, waiting, utilisation and cost?",
    doc_md=__doc__,
    params={
        "model": flows.optional_text("A model folder, or a reference like models:/NAME@champion."),
        "scenarios": Param([], type="array", items={"type": "string"}, description="Paths of scenarios, one a line."),
        "cases": flows.whole_number(None, 1, "How many cases arrive, as the model says. Default: 1,000."),
        "arrivals": flows.optional_text("In place of `cases`: a log, at whose cases' first starts cases arrive."),
        "start": flows.optional_text("When the runs begin, in ISO 8601. Default: where the training log ends."),
        "runs": flows.whole_number(20, 2, "Runs of the baseline and of each scenario."),
        "seed": flows.seed_param(),
        "read_options": flows.read_options_param(),
    },
    **flows.STUDY,
)
def what_if() -> None:
    study = flows.open_study()
    simulate.expand_kwargs(plan(study)) >> report(study)


what_if_dag = what_if()
