"""What every study does first and last.

A study is a parent run in MLflow. Its jobs are child runs, one for each data set and variant.

A step that is retried or resumed writes to the same runs. But once a run is in a report it is a finished record: when
Airflow's Clear asks for it again, perhaps with a changed log, a new run takes its place.
"""

import logging
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from bps_core.base.addresses import refuse_secrets
from bps_core.base.errors import InputError
from bps_core.base.version import code_version
from bps_core.choices import YARDSTICKS
from bps_core.report.findings import Findings
from bps_core.report.page import Page, Section, Table, render
from bps_core.report.tables import as_markdown
from bps_core.studies.inputs import as_recorded
from bps_core.tracking.record import Failure, Record
from bps_core.tracking.store import DEFAULT_UI, ui_address

logger = logging.getLogger(__name__)

Params = dict[str, Any]

RESULT, REPORT = "result.json", "report.html"
_LEADING = ("red", "ctd", "ngd2", "wip", "seconds")  # as many as fit on a screen
_CONCLUDING, _REPORTED = "bps.concluding", "bps.reported"


class StudyFailed(RuntimeError):
    """Some jobs failed. The report holds the results of the others."""


def open_study(name: str, key: str, params: Params, user: str | None = None) -> str:
    refuse_secrets(params)
    study, params = Record.of_study(name, key, user), as_recorded(params)
    if study.has(RESULT) or study.differs_from(params):
        study.set_aside()
        study = Record.of_study(name, key, user)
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


def failures_of(study: Record) -> list[dict[str, str]]:
    """Return the data set, the variant and the cause of each job that did not finish."""
    failed = (job for job in study.children() if not job.is_finished)
    return [
        {name: job.tags[name] for name in ("dataset", "variant")} | {"cause": _cause(job).message} for job in failed
    ]


def conclude(
    study_id: str,
    title: str,
    findings_of: Callable[[list[Record]], Findings],
    *,
    always: bool = False,
    maps: bool = True,
) -> None:
    """Write the result and the report from the jobs that finished, then raise if any did not.

    Findings are asked for only if some job finished, or `always`.
    """
    study = Record(study_id)
    # On a retry, the failure on record is that of this step's last attempt, not that of an earlier step.
    earlier = None if study.tags.get(_CONCLUDING) == "True" else study.failure
    study.set_tags({_CONCLUDING: True})
    with study.attempt():
        jobs = study.children()
        finished = [job for job in jobs if job.is_finished]
        failures = [(job.label, _cause(job)) for job in jobs if job not in finished]
        failures += [(study.tags["bps.study"], earlier)] if earlier else []
        if not jobs and not failures:
            raise StudyFailed("No job was started. See Airflow's log.")
        findings = findings_of(finished) if finished or always else Findings([], Table([], []))
        problems = [f"{name}: {cause.message}" for name, cause in failures]
        facts = {**study.params, "code version": study.tags["code_version"], "MLflow run": study.id}
        sections = [*(_maps(findings, finished) if maps else ()), *findings.sections]
        view = _side_by_side(study, findings, finished)
        link = f"{ui_address() or DEFAULT_UI}{view}"
        page = Page(title, findings.table, findings.verdicts, problems, sections, facts, link)
        study.save_bytes(REPORT, render(page).encode())
        result = {"rows": findings.rows, "verdicts": findings.verdicts, "table": asdict(findings.table)}
        result |= {"printed": list(map(asdict, findings.printed)), "mlflow": view, "failures": problems}
        study.save_json(RESULT, result | findings.keys)
        for job in jobs:
            job.set_tags({_REPORTED: True})
        if failures:
            error = InputError if all(cause.bad_input for _, cause in failures) else StudyFailed
            raise error(_summary(failures))


def _side_by_side(study: Record, findings: Findings, jobs: list[Record]) -> str:
    """MLflow lists a study as one collapsed row, so the study gets its best scores and a table with a link."""
    scores = [job.metrics for job in jobs if job.variant not in YARDSTICKS]
    names = [name for name in dict.fromkeys(name for each in scores for name in each) if _is_score(name)]
    names.sort(key=lambda name: _LEADING.index(name) if name in _LEADING else len(_LEADING))
    if len({job.dataset for job in jobs}) == 1 and (ranked := [each for each in scores if "red" in each]):
        best = min(ranked, key=lambda each: each["red"])
        study.log_metrics({name: best[name] for name in names if name in best})
    view = study.share_comparison(names[: len(_LEADING)])
    table = as_markdown(findings.table) if findings.table.rows else ""
    study.set_tags({"mlflow.note.content": f"[The runs side by side]({view[1:]})\n\n{table}"})
    return view


def _is_score(metric: str) -> bool:
    return "/" not in metric and not metric.endswith("_half_width")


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
