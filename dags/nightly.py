"""Did the code get worse, is each export sound, and has a process moved? It runs every night, on nightly.yaml.

It compares the variants on each data set, checks them against earlier nights, and defends each data set's champion.
A data set that names an asset runs when that is updated. Without a config file or a named data set, it does nothing.
If `nothing_got_worse` is red, the code got worse or an export is broken.
"""

from collections.abc import Sequence
from typing import Any

from airflow.sdk import get_current_context
from airflow.sdk.exceptions import AirflowSkipException

from bps_core.airflow import evaluate_variant, split
from bps_core.airflow.assets import CHAMPIONS, announce_champion, nightly_schedule, triggering_assets
from bps_core.airflow.forms import SCORES, study_dag
from bps_core.airflow.notifying import notify
from bps_core.airflow.operator import bps_task, report_address
from bps_core.airflow.stages import plan
from bps_core.airflow.tasks import AFTER_ANY_SUCCESS, finish, open_study, report_task
from bps_core.studies.compare.refs import LogRef, SplitsRef, VariantRef
from bps_core.studies.nightly.request import Night, NightlyRequest
from bps_core.studies.study import failures_of
from bps_core.tracking.record import Record


@bps_task
def configure(params: dict[str, Any] | None = None) -> dict[str, Any]:
    from bps_core.studies.nightly import steps

    if (tonight := steps.configure(NightlyRequest(**params or {}), triggering_assets())) is None:
        raise AirflowSkipException("There is no data set to run.")
    return tonight.model_dump(mode="json")


@bps_task(trigger_rule=AFTER_ANY_SUCCESS)
def score_on_an_earlier_night(splits: SplitsRef, variant: VariantRef) -> None:
    from bps_core.studies.nightly import steps

    steps.recheck(splits, variant)


@bps_task(trigger_rule=AFTER_ANY_SUCCESS)
def compare_with_earlier_nights(all_splits: Sequence[SplitsRef]) -> None:
    from bps_core.studies.nightly import steps

    steps.judge(list(all_splits))


@bps_task(outlets=[CHAMPIONS])
def crown_champions(all_splits: Sequence[SplitsRef]) -> None:
    from bps_core.studies.nightly import steps

    for registered_model in steps.crown_champions(list(all_splits)):
        announce_champion(registered_model)


@bps_task(trigger_rule=AFTER_ANY_SUCCESS, retries=0)
def nothing_got_worse(logs: list[LogRef]) -> None:
    """Tell the configured people of an alarm or of a failure, and fail on an alarm."""
    from bps_core.studies.nightly import steps

    study, tonight = Record(logs[0]["run_id"]), Night.of(logs[0]["request"])
    failed = [f"{job['dataset']} / {job['variant']} failed: {job['cause']}" for job in failures_of(study)]
    if (lines := [*steps.alarms(study), *failed]) and not tonight.trial:
        notify(tonight.notify, [*lines, f"Report: {report_address(get_current_context()['dag'].dag_id, study.id)}"])
    steps.check(logs[0])


@report_task
def report(all_splits: Sequence[SplitsRef]) -> str:
    from bps_core.studies.nightly import findings

    return findings.report(all_splits[0])


@study_dag(NightlyRequest, __doc__ + SCORES, schedule=nightly_schedule("0 2 * * *"))
def nightly() -> None:
    logs = open_study(Night, configure())
    splits = split.expand(log=logs)
    scores = evaluate_variant.expand_kwargs(planned := plan(splits))
    rechecks = scores >> score_on_an_earlier_night.expand_kwargs(planned)
    champions = rechecks >> compare_with_earlier_nights(splits) >> crown_champions(splits)
    alarm = champions >> nothing_got_worse(logs)
    finish(report(splits), after=[splits, scores, rechecks, champions, alarm])


nightly_dag = nightly()
