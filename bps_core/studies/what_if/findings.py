"""The findings of `what-if`."""

from dataclasses import replace

from bps_core.experiments.what_if.results import BASELINE, Answer, Result, Runs
from bps_core.model.load import Load
from bps_core.model.uncertainty import LoadCheck
from bps_core.report import what_if
from bps_core.report.findings import Findings
from bps_core.studies.study import conclude
from bps_core.studies.what_if.steps import CAUTIONS, RUNS
from bps_core.tracking.record import Record


def report(study_id: str) -> None:
    conclude(study_id, "What if", _findings)


def _findings(jobs: list[Record]) -> Findings:
    jobs = sorted(jobs, key=lambda job: job.variant != BASELINE)
    first, *others = (Runs.from_json(job.load_json(RUNS)) for job in jobs)
    if first.name == BASELINE:
        cautions = jobs[0].load_json(CAUTIONS)
        checks = tuple(map(LoadCheck.from_json, cautions.get("checks", ())))
        answer = Answer.of(first, others, cautions["doubts"], cautions["seen"] and Load(*cautions["seen"]), checks)
    else:  # the baseline failed, so there is nothing to compare with
        answer = Answer(Result(first), list(map(Result, others)), [])
    findings = what_if.findings(answer)
    rows = [
        {"dataset": job.dataset, "variant": row["scenario"], "run_id": job.id} | row
        for job, row in zip(jobs, findings.rows, strict=True)
    ]
    return replace(findings, rows=rows)
