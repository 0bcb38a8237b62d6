"""Did any model get worse? It runs every night, on the data sets of nightly.yaml.

It compares the variants on each data set, checks the scores against earlier nights, and registers the best models.
Without a config file or a named data set, it does nothing. If `nothing_got_worse` is red, a score got worse.
"""

from collections.abc import Sequence
from typing import Any

from airflow.sdk.exceptions import AirflowSkipException

from bps_core.airflow import evaluate_variant, split
from bps_core.airflow.forms import SCORES, study_dag
from bps_core.airflow.operator import bps_task
from bps_core.airflow.stages import open_comparison, plan
from bps_core.airflow.tasks import AFTER_ANY_SUCCESS, finish, report_task
from bps_core.studies.compare.refs import SplitsRef
from bps_core.studies.nightly.request import Night, NightlyRequest


@bps_task
def configure(params: dict[str, Any] | None = None) -> dict[str, Any]:
    from bps_core.studies.nightly import steps

    if (tonight := steps.configure(NightlyRequest(**params or {}))) is None:
        raise AirflowSkipException("There is no data set to run.")
    return tonight.model_dump(mode="json")


@bps_task(trigger_rule=AFTER_ANY_SUCCESS)
def compare_with_earlier_nights(all_splits: Sequence[SplitsRef]) -> None:
    from bps_core.studies.nightly import steps

    steps.judge(all_splits[0])


@bps_task(trigger_rule=AFTER_ANY_SUCCESS)
def crown_champions(all_splits: Sequence[SplitsRef]) -> None:
    from bps_core.studies.nightly import steps

    steps.crown_champions(list(all_splits))
    steps.prune_old_nights(all_splits[0])


@bps_task(trigger_rule=AFTER_ANY_SUCCESS, retries=0)
def nothing_got_worse(all_splits: Sequence[SplitsRef]) -> None:
    from bps_core.studies.nightly import steps

    steps.check(all_splits[0])


@report_task
def report(all_splits: Sequence[SplitsRef]) -> str:
    from bps_core.studies.nightly import findings

    return findings.report(all_splits[0])


@study_dag(NightlyRequest, __doc__ + SCORES, schedule="0 2 * * *")
def nightly() -> None:
    splits = split.expand(log=open_comparison(Night, configure()))
    scores = evaluate_variant.expand_kwargs(plan(splits))
    alarm = scores >> compare_with_earlier_nights(splits) >> crown_champions(splits) >> nothing_got_worse(splits)
    finish(report(splits), after=[splits, scores, alarm])


nightly_dag = nightly()
