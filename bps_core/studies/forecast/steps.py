"""Runs the steps of the DAG `forecast`: find or learn the model, forecast and score earlier forecasts, and report."""

import re
from dataclasses import replace

from bps_core.base.clock import format_instant
from bps_core.base.files import checksum, stem_of
from bps_core.logs.write import write_log
from bps_core.report.findings import Findings
from bps_core.simulation.runs import read_events
from bps_core.studies import artifacts
from bps_core.studies.forecast import answer, files, past
from bps_core.studies.forecast.answer import WholeExport
from bps_core.studies.forecast.findings import forecast_findings
from bps_core.studies.forecast.request import ForecastRequest
from bps_core.studies.inputs import with_local_files, with_snapshots
from bps_core.studies.models import open_model
from bps_core.studies.refs import JobRef, StudyRef
from bps_core.studies.study import add_job, conclude, refer_to, study_of
from bps_core.tracking.record import Record

_FINDINGS = "findings.json"


def discover(study: StudyRef) -> JobRef:
    """Store the model that the request names, or else one that is learnt from its log."""
    asked = ForecastRequest.of(study["request"])
    with add_job(study["run_id"], stem_of(asked.log), "forecast").attempt(finishes=False) as job:
        request = with_snapshots(asked, job.parent)
        if request.model:
            model = open_model(request.model, request.read_options.get("timezone"))
        else:
            fetched = with_local_files(request)
            model = WholeExport(read_events(fetched.log, None, fetched.read_options), fetched).learn()
        artifacts.save_job_model(job, model)
    return refer_to(job, request)


def forecast(planned: JobRef) -> JobRef:
    """Forecast with the stored model, keep the forecast, and score the earlier ones of its series."""
    with Record(planned["run_id"]).attempt() as job:
        request, model = with_local_files(ForecastRequest.of(planned["request"])), artifacts.load_job_model(job)
        log = read_events(request.log, model if request.model else None, request.read_options)
        made = answer.forecast(model, log, request) if request.model else WholeExport(log, request).forecast(model)
        findings = forecast_findings(made)
        job.set_tags({"input_sha256": checksum(request.log)})
        _record(job, made)
        series = request.series or re.sub(r"[-_. ]*\d[-_.\d]*", "", job.dataset)  # exports are often dated or numbered
        if not (request.scenario or request.roster):  # what did not happen cannot be scored
            past.keep(job, series, made.outlook)
        findings = past.with_scores(findings, job, series, made.export) if made.export else findings
        rows = [{"dataset": job.dataset, "variant": job.variant, "run_id": job.id} | row for row in findings.rows]
        job.save_bytes(_FINDINGS, replace(findings, rows=rows).to_bytes())
    return planned


def report(job: JobRef) -> str:
    return conclude(study_of(job), "Forecast", lambda jobs: Findings.of(jobs[0].load_bytes(_FINDINGS)), maps=False)


def _record(job: Record, made: answer.Forecast) -> None:
    forecaster = made.forecaster
    job.set_tags({"cut": format_instant(forecaster.at, forecaster.timezone)})
    job.log_metrics(made.summary() | {f"untidy/{kind}": count for kind, count in forecaster.untidy.items()})
    with job.saving("continuation.csv.gz") as path:
        write_log(made.continuation, path)
    if made.gives_finishes:
        with job.saving("finishes.csv") as path:
            files.write_finishes(made.continuations.cases(), path)
    with job.saving("state.json") as path:
        files.write_state(forecaster, path)
