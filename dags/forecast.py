"""How many cases will arrive, finish and be open, and when will today's finish?

It forecasts from an export, and scores its earlier forecasts. Without a `model` it learns one from each export.
A scheduled run takes its form's fields from the Airflow variable `bps_forecast`, a JSON object such as
`{"log": "/srv/export.csv", "every": "1w"}`. Without that variable it does nothing.
"""

import os
from typing import Any

from airflow.sdk import Variable
from airflow.sdk.exceptions import AirflowSkipException

from bps_core.airflow.assets import forecast_schedule
from bps_core.airflow.forms import study_dag
from bps_core.airflow.operator import bps_task
from bps_core.airflow.tasks import open_study, report_task
from bps_core.base.addresses import refuse_secrets
from bps_core.base.errors import naming
from bps_core.studies.forecast.request import ForecastRequest
from bps_core.studies.refs import JobRef, StudyRef


@bps_task
def configure(params: dict[str, Any] | None = None) -> dict[str, Any]:
    given = dict(params or {})
    if given["model"] or given["log"]:
        return given
    if not (stored := Variable.get("bps_forecast", {}, deserialize_json=True)):
        raise AirflowSkipException("No log is given, and there is no variable bps_forecast.")
    with naming("bps_forecast"):
        refuse_secrets(stored)
        return ForecastRequest(**given | stored).model_dump(mode="json")


@bps_task
def discover(study: StudyRef) -> JobRef:
    from bps_core.studies.forecast import steps

    return steps.discover(study)


@bps_task
def forecast_and_score(planned: JobRef) -> JobRef:
    from bps_core.studies.forecast import steps

    return steps.forecast(planned)


@report_task
def report(job: JobRef) -> str:
    from bps_core.studies.forecast import steps

    return steps.report(job)


@study_dag(ForecastRequest, __doc__, schedule=forecast_schedule(os.environ.get("BPS_FORECAST_SCHEDULE", "0 6 * * *")))
def forecast() -> None:
    report(forecast_and_score(discover(open_study(ForecastRequest, configure()))))


forecast_dag = forecast()
