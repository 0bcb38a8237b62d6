"""Runs the steps of the DAG `what-if`: plan, simulate each side, and report."""

import logging
from dataclasses import asdict, replace

from bps_core.base.files import checksum, stem_of
from bps_core.logs.roster import read_roster
from bps_core.model.model import Model
from bps_core.model.scenario.file import Scenario
from bps_core.report.findings import Findings
from bps_core.simulation.loads import seen_load
from bps_core.simulation.runs import read_arrival_table
from bps_core.studies import artifacts
from bps_core.studies.inputs import local, with_local_files, with_snapshots
from bps_core.studies.models import open_model
from bps_core.studies.refs import JobRef, StudyRef
from bps_core.studies.study import add_job, conclude, refer_to, study_of
from bps_core.studies.what_if.experiment import Experiment, scenarios_of
from bps_core.studies.what_if.findings import findings
from bps_core.studies.what_if.request import ScenarioRef, WhatIfRequest
from bps_core.studies.what_if.results import BASELINE, Answer, Result
from bps_core.studies.what_if.span import Span
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

_RUNS = "runs.json"


def plan(study: StudyRef) -> list[ScenarioRef]:
    """Check every scenario before any runs. The study keeps the model, since a champion may change meanwhile."""
    with Record(study["run_id"]).attempt(finishes=False) as record:
        request = with_snapshots(WhatIfRequest.of(study["request"]), record)
        model = open_model(request.model, request.read_options.get("timezone"))
        experiment, scenarios = _experiment(model, request)
        spans = experiment.spans(scenarios)
        artifacts.save_job_model(record, model)
        names = [BASELINE, *(scenario.name for scenario in scenarios)]
        jobs = (refer_to(add_job(record.id, stem_of(request.model), name), request) for name in names)
        return [
            ScenarioRef(**job, file=file, span=asdict(span))
            for job, file, span in zip(jobs, [None, *request.scenarios], spans, strict=True)
        ]


def simulate(scenario: ScenarioRef) -> None:
    request = WhatIfRequest.of(scenario["request"])
    with Record(scenario["run_id"]).attempt() as job:
        path = local(scenario["file"]) if scenario["file"] else None
        if path:
            job.log_params({"scenario_sha256": checksum(path)})
            job.save_bytes("scenario.yaml", path.read_bytes())
        experiment, _ = _experiment(artifacts.load_job_model(job.parent), request)
        result = experiment.result(Scenario.read(path) if path else None, Span(**scenario["span"]), request.runs)
        means = {name: estimate.mean for name, estimate in result.estimates.items() if result.knows(name)}
        job.log_steps([{f"run/{name}": result.figures[name][run] for name in means} for run in range(request.runs)])
        job.log_metrics(means)
        job.save_json(_RUNS, result.to_json())
        if means:
            logger.info("%s: a mean cycle time of %.1f h", job.label, means["cycle_time"])


def report(job: JobRef) -> str:
    return conclude(study_of(job), "What if", _findings)


def _experiment(model: Model, request: WhatIfRequest) -> tuple[Experiment, list[Scenario]]:
    """Read the request's files, and return its experiment and its scenarios."""
    fetched = with_local_files(request)
    options = fetched.read_options
    arrivals = read_arrival_table(fetched.arrivals, model, options) if request.arrivals else None
    roster = read_roster(fetched.roster, model.timezone, options.get("date_order")) if request.roster else None
    scenarios = scenarios_of(list(map(local, request.scenarios)))
    return Experiment.for_scenarios(model, fetched.changed(arrivals=arrivals, roster=roster), scenarios), scenarios


def _findings(jobs: list[Record]) -> Findings:
    jobs = sorted(jobs, key=lambda job: job.variant != BASELINE)
    model = artifacts.load_job_model(jobs[0].parent)
    found = findings(Answer.of([Result.from_json(job.load_json(_RUNS)) for job in jobs], model, seen_load(model)))
    rows = [
        {"dataset": job.dataset, "variant": row["scenario"], "run_id": job.id} | row
        for job, row in zip(jobs, found.rows, strict=True)
    ]
    return replace(found, rows=rows)
