"""Opens a study, adds its jobs, and concludes it with a report.

A study is a parent run in MLflow. Its jobs are child runs, one for each data set and variant.

A step that is retried or resumed writes to the same runs. But a run that is in a report is a finished record: if
Airflow's Clear asks for it again, perhaps with a changed log, a new run takes its place.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, replace

from bps_core.base.addresses import refuse_secrets
from bps_core.base.errors import counted
from bps_core.base.requests import StudyRequest
from bps_core.base.version import code_version
from bps_core.choices import YARDSTICKS
from bps_core.report.findings import Findings, Row, listed
from bps_core.report.page import Section, Table, render
from bps_core.report.tables import as_markdown, markdown_text
from bps_core.studies.inputs import as_recorded
from bps_core.studies.provenance import keep_request
from bps_core.studies.refs import JobRef, StudyRef
from bps_core.tracking.record import NOTE, Failure, Record
from bps_core.tracking.store import DEFAULT_UI, remembering_runs, ui_address

RESULT, REPORT = "result.json", "report.html"
DAG = "bps.dag"  # a study's tag: the id of the DAG that ran it
_LEADING = ("red", "ctd", "ngd2", "wip", "seconds")  # as many as fit on a screen
_CONCLUDING, _REPORTED, _VIEW, _KIND = "bps.concluding", "bps.reported", "bps.view", "kind"
_MOST_SETTINGS_SHOWN = 6


def open_study(request: StudyRequest, key: str, tags: dict[str, str] | None = None, name: str = "") -> StudyRef:
    """Create the study with that key, or take it up again. `name` is that of its experiment, if not the request's."""
    refuse_secrets(given := request.model_dump(mode="json"))
    name, params = name or request.study, as_recorded(request.used_settings())
    study = Record.of_study(name, key, tags)
    if study.has(RESULT) or study.differs_from(params):
        study.set_aside()
        study = Record.of_study(name, key, tags)
    with study.attempt(finishes=False):
        study.log(params, {"code_version": code_version(), _CONCLUDING: False})
        keep_request(study, request)
    return StudyRef(run_id=study.id, request=given)


def is_opened(study: Record) -> bool:
    return _CONCLUDING in study.tags


@remembering_runs()
def add_job(study_id: str, dataset: str, variant: str, tags: dict[str, str] | None = None) -> Record:
    """Create a job, or find it again. It gets the study's seed and the code version, so that it can be read alone."""
    study = Record(study_id)
    kind = "yardstick" if variant in (*YARDSTICKS, "trees") else "entrant"
    wanted = {"code_version": code_version(), _KIND: kind} | (tags or {})
    job = study.child(dataset, variant)
    if _REPORTED in (present := job.tags):
        job.set_aside()
        job, present = study.child(dataset, variant), {}
    if not wanted.items() <= present.items():
        job.log({"dataset": dataset, "variant": variant, "seed": study.params.get("seed")}, wanted)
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
    """Write a study's result and report from its finished jobs, and return its id.

    The study is marked as failed if any job did not finish. If none did, `findings_of` is called only with `always`.
    """
    from bps_core.studies.maps import map_sections  # it loads the engine, which opening a study does not need

    # On a retry, the failure on record is that of this step's last attempt, not that of an earlier step.
    earlier = None if study.tags.get(_CONCLUDING) == "True" else study.failure
    study.set_tags({_CONCLUDING: True})
    with study.attempt():
        jobs = study.children()
        finished = [job for job in jobs if job.is_finished]
        failures = [(job.label, _cause(job)) for job in jobs if job not in finished]
        failures += [(study.tags["bps.study"], earlier)] if earlier else []
        findings = findings_of(finished) if finished or always else Findings([], Table([], []))
        failures += [(label, Failure(cause, bad_input=True)) for label, cause in findings.problems]
        problems = [f"{name}: {cause.message}" for name, cause in failures]
        findings = _with_claims(findings) if findings.claims else findings
        facts = {**study.params, "code version": study.tags["code_version"], "to repeat it": f"bps rerun {study.id}"}
        sections = [*findings.sections, *(map_sections(findings.rows, finished) if maps else ())]
        view = _describe(study, findings, jobs, finished)
        link = f"{ui_address() or DEFAULT_UI}{view}"
        page = replace(findings, sections=sections).page(title, facts, problems, link)
        study.save_bytes(REPORT, render(page).encode())
        result = {
            "rows": findings.rows,
            "verdicts": findings.verdicts + findings.remarks,
            "table": asdict(findings.table),
        }
        result |= {"trust": findings.trust, "remarks": findings.remarks} if findings.trust else {}
        result |= {"printed": list(map(asdict, findings.printed)), "mlflow": view, "failures": problems}
        study.save_json(RESULT, result | findings.keys)
    if failures:
        study.fail(_summary(failures))
    return study.id


def close_unreported(study: Record) -> None:
    """End a study whose tasks stopped before its report: as failed if a job has failed, and otherwise as killed."""
    failures = [(job.label, failure) for job in study.children() if (failure := job.failure)]
    if failures and study.is_running:
        study.fail(_summary(failures))
    study.abandon()


def _with_claims(findings: Findings) -> Findings:
    """Put a paper's claims first in the report, and last in the terminal, where they are seen."""
    claims = list(map(asdict, findings.claims))
    table = Table(["the paper's claim", "paper", "ours", "verdict"], [list(claim.values()) for claim in claims])
    counts = Counter[str](claim.verdict for claim in findings.claims)
    verdicts = {"holds": "holds/hold", "does not hold": "does not hold/do not hold", "cannot tell": "is open/are open"}
    told = [counted(counts[verdict], "claim", verbs) for verdict, verbs in verdicts.items() if counts[verdict]]
    summary = f"Of the paper's claims, {listed(told).replace(' claims', '').replace(' claim', '')}."
    return replace(
        findings,
        table=table,
        verdicts=[summary, *findings.verdicts],
        sections=[Section("Every row", tables=[findings.table]), *findings.sections],
        keys={"claims": claims} | findings.keys,
        printed=[*findings.printed, findings.table],
    )


def _describe(study: Record, findings: Findings, jobs: list[Record], finished: list[Record]) -> str:
    """Write a study's verdict, its best scores and a view of each data set to MLflow. Return the first view's path."""
    scores = [job.metrics for job in finished if job.variant not in YARDSTICKS]
    names = [name for name in dict.fromkeys(name for metrics in scores for name in metrics) if _is_score(name)]
    names.sort(key=lambda name: _LEADING.index(name) if name in _LEADING else len(_LEADING))
    datasets = list(dict.fromkeys(job.dataset for job in jobs)) or [""]
    if len(datasets) == 1 and (ranked := [metrics for metrics in scores if "red" in metrics]):
        best = min(ranked, key=lambda metrics: metrics["red"])
        study.log_metrics({name: best[name] for name in names if name in best})
    keys = {dataset: f"{study.id}-{number}" if number else study.id for number, dataset in enumerate(datasets)}
    for job in jobs:
        job.set_tags({_REPORTED: True, _VIEW: keys[job.dataset]})
    columns = [f"metrics.`{name}`" for name in names[: len(_LEADING)]]
    columns += [f"tags.`{_KIND}`", *(f"params.`{name}`" for name in _telling_settings(findings.rows))]
    views = {dataset: study.share_view(_VIEW, key, columns) for dataset, key in keys.items()}
    links = ", ".join(f"[{markdown_text(dataset)}]({view[1:]})" for dataset, view in views.items())
    lines = [*map(markdown_text, findings.verdicts[:1]), f"The runs side by side: {links}"]
    lines += [as_markdown(findings.table)] * bool(findings.table.rows)
    study.set_tags({NOTE: "\n\n".join(lines)})
    return views[datasets[0]]


def _telling_settings(rows: list[Row]) -> list[str]:
    """List the settings that differ most among the rows."""
    values = {(name, str(value)) for row in rows if "run_id" in row for name, value in row.get("settings", {}).items()}
    return [name for name, _ in Counter(sorted(name for name, _ in values)).most_common(_MOST_SETTINGS_SHOWN)]


def _is_score(metric: str) -> bool:
    return "/" not in metric and not metric.endswith("_half_width")


def _cause(job: Record) -> Failure:
    """Return why a job did not finish. If its task left no cause, record that it stopped."""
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
