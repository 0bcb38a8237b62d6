"""Runs the steps of the DAG `staffing`. Each job keeps a journal of its runs, from which a retried task goes on."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from bps_core.base.errors import counted
from bps_core.base.files import stem_of
from bps_core.model.scenario.file import Scenario
from bps_core.report.canvas import draw
from bps_core.report.findings import Findings
from bps_core.report.page import Table
from bps_core.simulation.runs import read_events
from bps_core.studies import artifacts
from bps_core.studies.inputs import with_local_files
from bps_core.studies.models import open_model
from bps_core.studies.refs import JobRef, StudyRef
from bps_core.studies.staffing import PLAN, SCENARIO, search, solve
from bps_core.studies.staffing import findings as report
from bps_core.studies.staffing.answer import Staffing
from bps_core.studies.staffing.confirmation import confirm
from bps_core.studies.staffing.front import Segment
from bps_core.studies.staffing.problem import Problem
from bps_core.studies.staffing.request import StaffingRequest
from bps_core.studies.staffing.teams import Team
from bps_core.studies.study import add_job, conclude, refer_to, study_of
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

JOURNAL = "journal.json"
SURVEY, DECISION = "survey", "decision"
_ASKED, _FOUND, _ONGOING = "data/plan.json", "teams.json", "ongoing"
_SECONDS_BETWEEN_SAVES = 2.0


def plan(study: StudyRef) -> JobRef:
    """Check the plan, and return the job that surveys the front. The study keeps the model, the plan and the log."""
    with Record(study["run_id"]).attempt(finishes=False) as record:
        request = StaffingRequest.of(study["request"])
        fetched = with_local_files(request)
        model = open_model(request.model, request.read_options.get("timezone"))
        log = read_events(fetched.log, model, fetched.read_options) if request.log else None
        record.save_json(_ASKED, Problem.of(model, fetched, log).plan.document)
        artifacts.save_job_model(record, model)
        if log is not None:
            artifacts.save_events(record, _ONGOING, log)
        return refer_to(add_job(record.id, stem_of(request.model), SURVEY), request)


def survey(planned: JobRef) -> list[JobRef]:
    """Survey the front, and return a job for each of its segments."""
    request = StaffingRequest.of(planned["request"])
    with Record(planned["run_id"]).attempt() as job, _resumed(job, request) as problem:
        surveyed = search.survey(problem)
        job.save_json(_FOUND, surveyed._asdict())
        _record_teams(job, problem, surveyed.tried)
    segments = [refer_to(add_job(job.parent.id, job.dataset, name), request) for name in surveyed.segments]
    return segments or [planned]  # after an empty group of tasks, Airflow would skip the report


def refine(segment: JobRef) -> None:
    """Search one segment of the front more closely, unless the survey has left none."""
    if Record(segment["run_id"]).variant == SURVEY:
        return
    request = StaffingRequest.of(segment["request"])
    with Record(segment["run_id"]).attempt() as job:
        first = _jobs(job.parent)[SURVEY]
        with _resumed(job, request, first) as problem:
            refined = search.refine(problem, _survey_of(first), job.variant)
            confirm(problem, refined.finalists)
            job.save_json(_FOUND, refined._asdict())
            _record_teams(job, problem, refined.tried)


def recommend(planned: JobRef) -> str:
    """Decide among the teams of the segments that finished, and write the report."""
    study, findings = study_of(planned), Findings([], Table([], []))
    finished = {name: job for name, job in _jobs(study).items() if job.is_finished and name != DECISION}
    try:
        if SURVEY in finished:
            with add_job(study.id, finished[SURVEY].dataset, DECISION).attempt() as job:
                findings = _decided(job, StaffingRequest.of(planned["request"]), finished)
    finally:  # a failure is reported too, with its cause
        conclude(study, "What team?", lambda _: findings)
    return study.id


def _decided(job: Record, request: StaffingRequest, finished: dict[str, Record]) -> Findings:
    surveyed = _survey_of(finished[SURVEY])
    found = [finished[name].load_json(_FOUND) for name in surveyed.segments if name in finished]
    refinements = [search.Refinement(_teams(stored["tried"]), _teams(stored["finalists"])) for stored in found]
    with _resumed(job, request, *finished.values()) as problem:
        answer = solve.conclude(problem, surveyed, refinements)
    _record_answer(job, answer)
    findings, origin = report.findings(answer), {"dataset": job.dataset, "variant": DECISION, "run_id": job.id}
    return replace(findings, rows=[origin | row for row in findings.rows])


@contextmanager
def _resumed(job: Record, request: StaffingRequest, *earlier: Record) -> Iterator[Problem]:
    """Give the problem, with the runs of earlier jobs and of this one's earlier attempts."""
    study = job.parent
    log = artifacts.load_events(study, _ONGOING) if request.log else None
    problem = Problem.of(artifacts.load_job_model(study), request.changed(plan=study.load_json(_ASKED)), log)
    for source in (*earlier, *[job] * job.has(JOURNAL)):
        problem.journal.absorb(source.load_json(JOURNAL))
    saved_at = time.monotonic()

    def save(*, at_once: bool = False) -> None:
        nonlocal saved_at
        if at_once or time.monotonic() - saved_at >= _SECONDS_BETWEEN_SAVES:
            job.save_bytes(JOURNAL, json.dumps(problem.journal.to_json()).encode())
            saved_at = time.monotonic()

    problem.journal.on_entry = save
    yield problem
    save(at_once=True)


def _jobs(study: Record) -> dict[str, Record]:
    return {job.variant: job for job in study.children()}


def _survey_of(job: Record) -> search.Survey:
    found = job.load_json(_FOUND)
    return search.Survey(_teams(found["tried"]), {name: Segment(*ends) for name, ends in found["segments"].items()})


def _teams(stored: list[list[int]]) -> list[Team]:
    return list(map(tuple, stored))


def _record_teams(job: Record, problem: Problem, teams: list[Team]) -> None:
    values = {team: problem.goal.loss(tally.loss.mean()) for team, tally in problem.first_look(teams).items()}
    job.log_steps([{"team/cost": problem.cost(team), f"team/{problem.goal.key}": values[team]} for team in teams])
    job.log_metrics({"teams": len(teams)})
    logger.info("%s: %s simulated", job.label, counted(len(teams), "further team" if job.variant != SURVEY else "team"))


def _record_answer(job: Record, answer: Staffing) -> None:
    """Log the answer in MLflow. The plan and the scenario go to the study, where the command looks for them."""
    study, shown = job.parent, dict.fromkeys(("cost", "cycle_time", answer.goal.key))
    job.log_steps([{f"front/{key}": row[key] for key in shown} for row in answer.rows()])
    job.log_metrics({"teams": len(answer.others), "dropped": answer.dropped, "runs": answer.runs})
    for row in answer.rows():
        for part in (mark for mark in ("today", "recommended") if row[mark]):
            study.log_metrics({f"{part}/{key}": row[key] for key in (*shown, "chance") if row[key] is not None})
    job.save_bytes("front.png", draw(report.front_chart(answer)))
    study.save_bytes(PLAN, answer.plan.to_yaml().encode())
    if scenario := answer.scenario():
        study.save_bytes(SCENARIO, Scenario.of(scenario).to_yaml().encode())
