"""The step of the `forecast` DAG."""

from dataclasses import replace

from bps_core.base.clock import format_instant
from bps_core.base.files import checksum, stem_of
from bps_core.base.replication import replication_seeds
from bps_core.experiments.forecast import request
from bps_core.experiments.forecast.outlook import Outlook
from bps_core.experiments.simulation import read_events
from bps_core.logs.write import write_log
from bps_core.report.forecast import forecast_findings
from bps_core.studies.inputs import local
from bps_core.studies.models import open_model
from bps_core.studies.study import Params, add_job, conclude
from bps_core.tracking.record import Record


def forecast(study_id: str, params: Params) -> None:
    """A failure is reported too, with its cause."""
    name = stem_of(params["log"])
    try:
        with add_job(study_id, name, "forecast").attempt() as job:
            outlook = _recorded_outlook(job, params)
            row = {"dataset": name, "variant": "forecast", "run_id": job.id} | outlook.summary()
            findings = replace(forecast_findings(outlook), rows=[row])
    finally:
        conclude(study_id, "Forecast", lambda _: findings)


def _recorded_outlook(job: Record, params: Params) -> Outlook:
    model, log = open_model(params["model"], params["read_options"].get("timezone")), local(params["log"])
    forecaster = request.prepare(
        model,
        read_events(log, model, params["read_options"]),
        scenario=local(params["scenario"]) if params["scenario"] else None,
        **{name: params[name] for name in ("horizon", "at", "elapsed", "with_finished")},
    )
    seeds = replication_seeds(params["seed"], params["runs"])
    outlook = Outlook.of(forecaster, seeds, params["deadline"])
    job.set_tags({"input_sha256": checksum(log), "cut": format_instant(forecaster.at, model.timezone)})
    job.log_metrics(outlook.summary() | {f"untidy/{kind}": count for kind, count in forecaster.untidy.items()})
    with job.saving("continuation.csv.gz") as path:
        write_log(forecaster.continuation(forecaster.run(seeds[0])), path)
    with job.saving("finishes.csv") as path:
        request.write_finishes(outlook.cases(), path)
    with job.saving("state.json") as path:
        request.write_state(forecaster, path)
    return outlook
