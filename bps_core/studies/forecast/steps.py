"""The step of the `forecast` DAG."""

from dataclasses import replace

from bps_core.base.clock import format_instant
from bps_core.base.files import checksum, stem_of
from bps_core.experiments.forecast import files, request
from bps_core.experiments.simulation import read_events
from bps_core.logs.write import write_log
from bps_core.report.findings import Findings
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
            findings = _recorded_forecast(job, params)
            rows = [{"dataset": name, "variant": "forecast", "run_id": job.id} | row for row in findings.rows]
    finally:
        conclude(study_id, "Forecast", lambda _: replace(findings, rows=rows))


def _recorded_forecast(job: Record, params: Params) -> Findings:
    model, log = open_model(params["model"], params["read_options"].get("timezone")), local(params["log"])
    sent = {name: local(params[name]) for name in ("scenario", "roster") if params.get(name)}
    question = request.Question.of(params | {"scenario": None, "roster": None} | sent)
    answer = request.forecast(model, read_events(log, model, params["read_options"]), question)
    forecaster, outlook = answer.forecaster, answer.outlook
    assert outlook is not None  # the DAG always has runs
    job.set_tags({"input_sha256": checksum(log), "cut": format_instant(forecaster.at, model.timezone)})
    job.log_metrics(outlook.summary() | {f"untidy/{kind}": count for kind, count in forecaster.untidy.items()})
    with job.saving("continuation.csv.gz") as path:
        write_log(answer.continuation, path)
    with job.saving("finishes.csv") as path:
        files.write_finishes(outlook.cases(), path)
    with job.saving("state.json") as path:
        files.write_state(forecaster, path)
    return forecast_findings(outlook, answer.doubts)
