"""What every study does first and last.

A study is a parent run in MLflow. Its jobs are child runs, one for each data set and variant.

A step that is retried or resumed writes to the same runs. But once a run is in a report it is a finished record: when
Airflow's Clear asks for it again, perhaps with a changed log, a new run takes its place.
"""

import logging
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from bps_core.base.errors import InputError
from bps_core.base.version import code_version
from bps_core.report.findings import Findings
from bps_core.report.page import Page, Section, Table, render
from bps_core.tracking.record import Failure, Record

logger = logging.getLogger(__name__)

Params = dict[str, Any]

RESULT, REPORT = "result.json", "report.html"
_CONCLUDING, _REPORTED = "bps.concluding", "bps.reported"


class StudyFailed(RuntimeError):
    """Some jobs failed. The report holds the results of the others."""


def open_study(name: str, key: str, params: Params) -> str:
    study = Record.of_study(name, key)
    if study.has(RESULT) or study.differs_from(params):
        study.set_aside()
        study = Record.of_study(name, key)
    with study.attempt(finishes=False):
        study.log_params(params)
        study.set_tags({"code_version": code_version(), _CONCLUDING: False})
    return study.id


def is_opened(study: Record) -> bool:
    return _CONCLUDING in study.tags


def add_job(study_id: str, dataset: str, variant: str) -> Record:
    """With the study's seed and code version, so that a job's run explains itself."""
    study = Record(study_id)
    job = study.child(dataset, variant)
    if _REPORTED in job.tags:
        job.set_aside()
        job = study.child(dataset, variant)
    job.log_params({"seed": study.params.get("seed")})
    job.set_tags({"code_version": code_version()})
    return job


def label(job: Record) -> str:
    tags = job.tags
    return f"{tags['dataset']} / {tags['variant']}"


def conclude(study_id: str, title: str, findings_of: Callable[[list[Record]], Findings]) -> None:
    """Writes the result and the report from the jobs that finished, then raises if any did not."""
    study = Record(study_id)
    # On a retry, the failure on record is that of this step's last attempt, not that of an earlier step.
    earlier = None if study.tags.get(_CONCLUDING) == "True" else study.failure
    study.set_tags({_CONCLUDING: True})
    with study.attempt():
        jobs = study.children()
        finished = [job for job in jobs if job.is_finished]
        failures = [(label(job), _cause(job)) for job in jobs if job not in finished]
        failures += [(study.tags["bps.study"], earlier)] if earlier else []
        if not jobs and not failures:
            raise StudyFailed("No job was started. See Airflow's log.")
        findings = findings_of(finished) if finished else Findings([], Table([], []))
        problems = [f"{name}: {cause.message}" for name, cause in failures]
        facts = {**study.params, "code version": study.tags["code_version"], "MLflow run": study.id}
        sections = [*_maps(findings, finished), *findings.sections]
        page = Page(title, findings.table, findings.verdicts, problems, sections, facts)
        study.save_bytes(REPORT, render(page).encode())
        result = {"rows": findings.rows, "verdicts": findings.verdicts, "table": asdict(findings.table)}
        study.save_json(RESULT, result | {"failures": problems})
        for job in jobs:
            job.set_tags({_REPORTED: True})
        if failures:
            error = InputError if all(cause.bad_input for _, cause in failures) else StudyFailed
            raise error(_summary(failures))


def _maps(findings: Findings, jobs: list[Record]) -> list[Section]:
    from bps_core.studies.maps import map_sections  # it loads the engine, which starting a study does not need

    return map_sections(findings.rows, jobs)


def _cause(job: Record) -> Failure:
    if failure := job.failure:
        return failure
    failure = Failure("Its task stopped before it could finish. See Airflow's log.", bad_input=False)
    job.fail(failure)
    return failure


def _summary(failures: list[tuple[str, Failure]]) -> str:
    """Each distinct cause once, with the first job that met it."""
    jobs: dict[str, list[str]] = {}
    for name, cause in failures:
        jobs.setdefault(cause.message, []).append(name)
    return "\n".join(
        f"{names[0]}{f' and {len(names) - 1} more' if names[1:] else ''}: {message}" for message, names in jobs.items()
    )
