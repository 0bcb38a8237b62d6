"""What every study does first and last.

A study is a parent run in MLflow. Its jobs are child runs, one for each data set and variant.

A step that is retried or resumed writes to the same runs. But once a run is in a report it is a finished record: when
Airflow's Clear asks for it again, perhaps with a changed log, a new run takes its place.
"""

from collections.abc import Callable
from dataclasses import asdict

from bps_core.base.addresses import refuse_secrets
from bps_core.base.requests import StudyRequest
from bps_core.base.version import code_version
from bps_core.choices import YARDSTICKS
from bps_core.report.findings import Findings
from bps_core.report.page import Page, Section, Table, render
from bps_core.report.tables import as_markdown
from bps_core.studies.inputs import as_recorded
from bps_core.studies.refs import JobRef, StudyRef
from bps_core.tracking.record import Failure, Record
from bps_core.tracking.store import DEFAULT_UI, ui_address

RESULT, REPORT = "result.json", "report.html"
DAG = "bps.dag"  # a study's tag: the id of the DAG that ran it
_LEADING = ("red", "ctd", "ngd2", "wip", "seconds")  # as many as fit on a screen
_CONCLUDING, _REPORTED = "bps.concluding", "bps.reported"


def open_study(request: StudyRequest, key: str, tags: dict[str, str] | None = None, name: str = "") -> StudyRef:
    """Make the study with that key, or take it up again. By default its experiment is named after the request."""
    refuse_secrets(given := request.model_dump(mode="json"))
    name, params = name or request.study, as_recorded(request.used_settings())
    study = Record.of_study(name, key, tags)
    if study.has(RESULT) or study.differs_from(params):
        study.set_aside()
        study = Record.of_study(name, key, tags)
    with study.attempt(finishes=False):
        study.log_params(params)
        study.set_tags({"code_version": code_version(), _CONCLUDING: False})
    return StudyRef(run_id=study.id, request=given)


def is_opened(study: Record) -> bool:
    return _CONCLUDING in study.tags


def add_job(study_id: str, dataset: str, variant: str) -> Record:
    """Make a job, or find it again. It gets the study's seed and the code version, so that its run explains itself."""
    study = Record(study_id)
    job = study.child(dataset, variant)
    if _REPORTED in job.tags:
        job.set_aside()
        job = study.child(dataset, variant)
    job.log_params({"dataset": dataset, "variant": variant, "seed": study.params.get("seed")})
    job.set_tags({"code_version": code_version()})
    return job


def refer_to(job: Record, request: StudyRequest) -> JobRef:
    return JobRef(run_id=job.id, label=job.label, request=request.model_dump(mode="json"))


def study_of(job: JobRef) -> Record:
    return Record(job["run_id"]).parent


def failures_of(study: Record) -> list[dict[str, str]]:
    """Return the data set, the variant and the cause of each job that did not finish."""
    failed = (job for job in study.children() if not job.is_finished)
    return [{"dataset": job.dataset, "variant": job.variant, "cause": _cause(job).message} for job in failed]


def conclude(
    study: Record,
    title: str,
    findings_of: Callable[[list[Record]], Findings],
    *,
    always: bool = False,
    maps: bool = True,
) -> str:
    """Write the result and the report from the jobs that finished, and mark the study as failed if any did not.

    Findings are asked for only if some job finished, or `always`. The study's id is returned.
    """
    # On a retry, the failure on record is that of this step's last attempt, not that of an earlier step.
    earlier = None if study.tags.get(_CONCLUDING) == "True" else study.failure
    study.set_tags({_CONCLUDING: True})
    with study.attempt():
        jobs = study.children()
        finished = [job for job in jobs if job.is_finished]
        failures = [(job.label, _cause(job)) for job in jobs if job not in finished]
        failures += [(study.tags["bps.study"], earlier)] if earlier else []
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
        study.fail(_summary(failures))
    return study.id


def close_unreported(study: Record) -> None:
    """End a study whose tasks stopped before its report: as failed if a job has failed, and otherwise as killed."""
    failures = [(job.label, failure) for job in study.children() if (failure := job.failure)]
    if failures and study.is_running:
        study.fail(_summary(failures))
    study.abandon()


def _side_by_side(study: Record, findings: Findings, jobs: list[Record]) -> str:
    """Give the study its best scores and a table with a link, since MLflow lists it as one collapsed row."""
    scores = [job.metrics for job in jobs if job.variant not in YARDSTICKS]
    names = [name for name in dict.fromkeys(name for metrics in scores for name in metrics) if _is_score(name)]
    names.sort(key=lambda name: _LEADING.index(name) if name in _LEADING else len(_LEADING))
    if len({job.dataset for job in jobs}) == 1 and (ranked := [metrics for metrics in scores if "red" in metrics]):
        best = min(ranked, key=lambda metrics: metrics["red"])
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


def _summary(failures: list[tuple[str, Failure]]) -> Failure:
    """Join failures into one, which names each distinct cause once, with the first job that met it."""
    jobs: dict[str, list[str]] = {}
    for name, cause in failures:
        jobs.setdefault(cause.message, []).append(name)
    lines = (
        f"{names[0]}{f' and {len(names) - 1} more' if names[1:] else ''}: {cause}" for cause, names in jobs.items()
    )
    return Failure("\n".join(lines), bad_input=all(cause.bad_input for _, cause in failures))
