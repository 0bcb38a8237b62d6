"""Defines the tasks of a comparison. Each imports the science only when it runs, so that a DAG is parsed quickly."""

from collections.abc import Sequence
from typing import Any

from airflow.sdk import conf, get_current_context, task_group

from bps_core.airflow.assets import CHAMPIONS, announce_champion
from bps_core.airflow.operator import bps_task
from bps_core.airflow.tasks import AFTER_ANY_SUCCESS, opened, report_task
from bps_core.studies.compare.refs import LogRef, RowsRef, SplitsRef, VariantRef, logs_of
from bps_core.studies.compare.request import CompareRequest
from bps_core.tracking.record import Record


@bps_task
def split(log: str | LogRef, options: dict[str, Any] | None = None) -> SplitsRef:
    """Split a log in time, store the parts in MLflow, and score the yardsticks on them.

    Args:
        log: The path or the address of an event log. Its study goes to the MLflow experiment `bps-dag-DAG_ID`.
        options: Other fields of the form of `compare`, such as `{"protocol": "rolling", "iterations": 10}`.
    """
    from bps_core.studies.compare import steps

    if isinstance(log, str):
        request = CompareRequest(log=log, **options or {})
        (log,) = logs_of(opened(request, f"dag-{get_current_context()['dag'].dag_id}"), request.sources())
        with Record(log["run_id"]).attempt():  # a user's DAG may have no report to close the study
            return steps.split(log)
    return steps.split(log)


@bps_task(trigger_rule=AFTER_ANY_SUCCESS)
def plan(all_splits: Sequence[SplitsRef]) -> list[dict[str, Any]]:
    """Pair each log that could be split with each variant."""
    from bps_core.studies.compare import steps

    return steps.plan(list(all_splits), conf.getint("core", "parallelism"))


@bps_task
def discover_and_tune(splits: SplitsRef, variant: str | list[str] | VariantRef) -> RowsRef:
    """Discover a variant's model of the training cases, and tune its settings.

    Args:
        splits: What `split` returned.
        variant: The name of a variant or of a method. Given several, the task takes them in turn, each in its own run.
    """
    from bps_core.studies.compare import steps

    return steps.discover_and_tune(splits, variant if isinstance(variant, dict) else steps.named(variant))


@bps_task
def simulate(rows: RowsRef) -> RowsRef:
    """Run what `discover_and_tune` stored, once for each seed, and store the logs."""
    from bps_core.studies.compare import steps

    return steps.simulate(rows)


@bps_task
def score(rows: RowsRef) -> list[dict[str, Any]]:
    """Score the logs that `simulate` stored. Return a row for each setting, with `variant`, `red`, `ctd` and more."""
    from bps_core.studies.compare import steps

    return steps.score(rows)


@task_group(group_id="variant")
def evaluate_variant(splits: SplitsRef, variant: str | list[str] | VariantRef) -> Any:
    """Discover and tune, simulate, and score one variant on one log."""
    return score(simulate(discover_and_tune(splits, variant)))


@report_task
def report(splits: SplitsRef | Sequence[SplitsRef]) -> str:
    """Write the report on all variants that were scored on these splits. Return the id of the study's MLflow run."""
    from bps_core.studies.compare import findings

    return findings.report(splits if isinstance(splits, dict) else splits[0])


@bps_task(outlets=[CHAMPIONS])
def promote(splits: SplitsRef, registered_model: str | None = None, accept: bool = False) -> None:
    """Defend a registered model's champion against the models that were scored on these splits, as `nightly` does.

    Args:
        splits: What `split` returned.
        registered_model: The name in MLflow's registry. Default: the log's name.
        accept: Go on though the protocol has changed, or the export has lost much.
    """
    from bps_core.studies.nightly import champion

    with Record(splits["run_id"]).parent.attempt(finishes=False):
        if champion.promote(splits, name := registered_model or splits["label"], accept=accept):
            announce_champion(name)
