"""Tasks and parameters that several DAGs share. Heavy imports wait until a task runs."""

import os
from datetime import timedelta
from typing import Any

from airflow.sdk import Param, RetryDecision, RetryPolicy, get_current_context, task

from bps_core.base.addresses import SECRET
from bps_core.base.errors import InputError
from bps_core.base.limits import check_limits
from bps_core.choices import PROTOCOLS, TIME_LIMIT
from bps_core.logs.sources import Unreachable, connectors
from bps_core.runtime import connections, relay, workers
from bps_core.runtime.environment import STUDY_KEY
from bps_core.studies.inputs import with_local_options
from bps_core.studies.study import StudyFailed

Params = dict[str, Any]

# These tasks store the parameters or pass them to others, so a path on their own machine would be of no use.
_HANDING_ON = ("configure", "open_study", "list_sources")
# Airflow checks a trigger's parameters before it stores the run, so an address with a password is kept out of it.
NO_SECRET: dict[str, Any] = {"not": {"type": "string", "pattern": SECRET}}

connectors["airflow"] = connections.access


class _UnlessHopeless(RetryPolicy):
    def evaluate(self, exception: BaseException, try_number: int, max_tries: int, context: Any = None) -> Any:
        is_final = isinstance(exception, InputError | StudyFailed) and not isinstance(exception, Unreachable)
        hopeless = is_final or _has_no_study(context)
        return RetryDecision.fail("Another try would end the same way.") if hopeless else RetryDecision.default()


def _has_no_study(context: Any) -> bool:
    """The steps that run whatever happened before them also run when the study could not be opened."""
    needs_it = context is not None and "open_study" in context["task"].upstream_task_ids
    return needs_it and context["ti"].xcom_pull("open_study") is None


# What every DAG is declared with.
STUDY: dict[str, Any] = {
    "tags": ["bps"],
    "catchup": False,
    "jinja_environment_kwargs": relay.JINJA,
    "is_paused_upon_creation": False,
    "default_args": {
        "owner": "bps",
        "retries": 2,
        "retry_delay": timedelta(seconds=3),
        "retry_policy": _UnlessHopeless(),
        "on_execute_callback": relay.connect,
    },
}


def whole_number(default: int | None, minimum: int, description: str) -> Param:
    return Param(
        default, type=["integer", "null"] if default is None else "integer", minimum=minimum, description_md=description
    )


def optional_text(description: str) -> Param:
    return Param(None, type=["string", "null"], description=description, **NO_SECRET)


def some_of(default: list[str], offered: list[str], description: str) -> Param:
    return Param(
        default, type="array", minItems=1, items={"type": "string"}, examples=offered, description_md=description
    )


def texts(description: str, offered: list[str] | None = None) -> Param:
    examples = {"examples": offered} if offered else {}
    return Param([], type=["array", "null"], items={"type": "string"} | NO_SECRET, description=description, **examples)


def seed_param() -> Param:
    return Param(0, type="integer", minimum=0, maximum=2**32 - 1, description="Every random draw follows from it.")


def read_options_param() -> Param:
    description = 'How to read the log, such as {"timezone": "Europe/Amsterdam"}.'
    return Param({}, type="object", additionalProperties=NO_SECRET, description=description)


def volumes_param() -> Param:
    return optional_text("A table of start, end and cases: how many arrive in each period.")


def capacity_params() -> dict[str, Param]:
    examples = {
        "capacity": 'The tasks that a role can do, such as {"Clerk": "40/day"}, where the log cannot tell.',
        "handling_time": 'Or the time on duty that a task takes it, such as {"Clerk": "20m"}.',
    }
    return {name: Param({}, type=["object", "null"], description=each) for name, each in examples.items()}


def country_param() -> Param:
    return optional_text("The code of the country whose holidays hold, such as NL. Default: as the log shows.")


def edge_params() -> dict[str, Param]:
    meanings = {"start": "began before the log", "end": "is unfinished"}
    return {
        f"{edge}_activities": Param(
            [], type=["array", "null"], items={"type": "string"}, description=f"A case with none of them {meaning}."
        )
        for edge, meaning in meanings.items()
    }


def comparison_params(protocol: str, variants: list[str], offered: list[str]) -> dict[str, Param]:
    return {
        "variants": some_of(variants, offered, "Variants of bps, rivals, and the methods that the server has."),
        "results": texts("Folders of logs from tools that bps cannot run."),
        "protocol": Param(
            protocol,
            type="string",
            enum=PROTOCOLS,
            description_md="`rolling` shows nothing of the future, `holdout` its arrivals, and `paper` tunes on it.",
        ),
        "iterations": whole_number(30, 1, "Tuning trials for each variant."),
        "runs": whole_number(None, 1, "Scored runs of each model. Default: 10, or 5 under `paper`."),
        "train_share": Param(
            0.5, type="number", exclusiveMinimum=0, exclusiveMaximum=1, description="The share of the cases that train."
        ),
        "cuts": Param(
            [],
            type=["array", "null"],
            items={"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1},
            description="Where `rolling` cuts, as shares of the arrivals. Default: 0.4, 0.5 and 0.6.",
        ),
        "cfld": Param(False, type="boolean", description="Add CFLD, whose cost grows with the square of the cases."),
        "time_limit": Param(TIME_LIMIT, type="string", description="For each call of a method's fit or simulate."),
        "adjust_multitasking": Param(
            False, type="boolean", description="Learn from durations in which overlapping work shares its resource."
        ),
        "seed": seed_param(),
    }


def params() -> Params:
    """The parameters of the calling task's DAG run, and the settings that its `configure` task, if any, has read."""
    context = get_current_context()
    configured = context["ti"].xcom_pull("configure") if "configure" in context["dag"].task_ids else None
    given = dict(context["params"]) | (configured or {})
    if context["ti"].task_id in _HANDING_ON or not given.get("read_options"):
        return given
    # A file that was sent as an option for reading a log, such as a table of cases, is fetched.
    return given | {"read_options": with_local_options(given["read_options"])}


@task
def open_study() -> str:
    context = get_current_context()
    try:
        check_limits(params())
        key, user = os.environ.get(STUDY_KEY), getattr(context["dag_run"], "triggering_user_name", None)
        name = context["dag"].dag_id
        return workers.run("study:open_study", name, key or context["run_id"], params(), None if key else user)
    except InputError as error:
        relay.refuse(error)
        raise


@task
def list_sources() -> list[Params]:
    return workers.run("benchmark.data:sources", params())


@task
def split(study: str, source: Params) -> None:
    step, given = "benchmark.steps:split", params()
    sources = get_current_context()["ti"].xcom_pull("list_sources")
    workers.begin(step, ((study, each, given) for each in sources), reads=sources)
    workers.run(step, study, source, given, reads=sources)


@task(trigger_rule="all_done")
def plan(study: str) -> list[str]:
    given = params()
    jobs = workers.run("benchmark.steps:plan", study, given)
    workers.begin("benchmark.steps:evaluate", ((job, given) for job in reversed(jobs)))  # the last takes longest
    return jobs


@task
def evaluate(job: str) -> None:
    workers.run("benchmark.steps:evaluate", job, params())


@task(trigger_rule="all_done")
def report(study: str) -> None:
    workers.run("compare.findings:report", study, params())


def compare_variants(study: Any, sources: Any) -> Any:
    """Gives the last tasks. `all_done` lets the other data sets go on when one fails."""
    jobs = plan(study)
    split.partial(study=study).expand(source=sources) >> jobs
    return evaluate.expand(job=jobs)
