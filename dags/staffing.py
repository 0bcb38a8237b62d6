"""Searches a plan's levers for the cheapest team that meets its goal, and confirms the finalists on fresh seeds."""

from airflow.sdk import Param, dag, task

from bps_core.runtime import flows, workers


@task
def survey(study: str) -> list[str]:
    given = flows.params()
    jobs = workers.run("staffing.steps:survey", study, given, reads=given)
    workers.begin("staffing.steps:refine", ((job, given) for job in jobs))
    return jobs


@task
def refine(job: str) -> None:
    workers.run("staffing.steps:refine", job, flows.params())


@task(trigger_rule="all_done")
def recommend(study: str) -> None:
    workers.run("staffing.steps:recommend", study, flows.params())


@dag(
    dag_id="staffing",
    description="What is the cheapest team that meets a goal?",
    doc_md=__doc__,
    params={
        "model": flows.optional_text("A model folder, or a reference like models:/NAME@champion."),
        "plan": flows.optional_text("The path of a plan. Default: each role's headcount varies within today's cost."),
        "log": flows.optional_text("A log of ongoing cases. The goal then concerns them and the coming weeks."),
        "at": flows.optional_text("When the runs begin, in ISO 8601. Default: where the log or the training log ends."),
        "with_finished": Param(False, type="boolean", description="Some cases of the log may have ended."),
        "teams": flows.whole_number(
            None, 10, "The most teams to simulate. Default: 35 for each lever, from 80 to 500."
        ),
        "cases": flows.whole_number(None, 50, "Cases that count in a run of the search. Default: 800 to 2,000."),
        "runs": flows.whole_number(None, 8, "The most fresh runs of a finalist. Default: up to 512."),
        **flows.capacity_params(),
        "seed": flows.seed_param(),
        "read_options": flows.read_options_param(),
    },
    **flows.STUDY,
)
def staffing() -> None:
    study = flows.open_study()
    refine.expand(job=survey(study)) >> recommend(study)


staffing_dag = staffing()
