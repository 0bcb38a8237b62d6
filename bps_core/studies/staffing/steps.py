"""The steps of `staffing`. Each job keeps a journal of its runs, from which a retried task goes on."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any

from bps_core.base.errors import InputError, counted
from bps_core.base.files import stem_of
from bps_core.experiments.simulation import read_events
from bps_core.experiments.staffing import request, search
from bps_core.experiments.staffing.answer import Staffing
from bps_core.experiments.staffing.confirmation import confirm
from bps_core.experiments.staffing.front import Segment
from bps_core.experiments.staffing.problem import Journal, Problem, Question
from bps_core.experiments.staffing.teams import Team
from bps_core.model.capacity import with_stated_capacity
from bps_core.report import staffing as report
from bps_core.report.findings import Findings
from bps_core.report.page import Table
from bps_core.studies import artifacts
from bps_core.studies.inputs import local
from bps_core.studies.models import open_model
from bps_core.studies.staffing import PLAN, SCENARIO
from bps_core.studies.study import Params, add_job, conclude
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

JOURNAL = "journal.json"
SURVEY, DECISION = "survey", "decision"
_ASKED, _FOUND, _ONGOING = "data/plan.json", "teams.json", "ongoing"
_SECONDS_BETWEEN_SAVES = 2.0


def survey(study_id: str, params: Params) -> list[str]:
    """Checks the plan, surveys the front, and gives a job for each segment. The study keeps what it was asked."""
    with Record(study_id).attempt(finishes=False) as study:
        if not params["model"]:
            raise InputError("Whose team? Give a model.")
        model = open_model(params["model"], params["read_options"].get("timezone"))
        model = with_stated_capacity(model, params.get("capacity"), params.get("handling_time"))
        log = read_events(local(params["log"]), model, params["read_options"]) if params["log"] else None
        plan = local(params["plan"]) if isinstance(params["plan"], str) else params["plan"]
        asked = Problem.of(model, _question(params, plan), log)
        artifacts.save_job_model(study, model)
        study.save_json(_ASKED, asked.plan.document)
        if log is not None:
            artifacts.save_events(study, _ONGOING, log)
    dataset = stem_of(params["model"])
    with add_job(study_id, dataset, SURVEY).attempt() as job, _resumed(job, params) as problem:
        surveyed = search.survey(problem)
        job.save_json(_FOUND, surveyed._asdict())
        _record_teams(job, problem, surveyed.tried)
    return [add_job(study_id, dataset, name).id for name in surveyed.segments]


def refine(job_id: str, params: Params) -> None:
    with Record(job_id).attempt() as job:
        first = _jobs(job.parent)[SURVEY]
        with _resumed(job, params, first) as problem:
            refined = search.refine(problem, _survey_of(first), job.variant)
            confirm(problem, refined.finalists)
            job.save_json(_FOUND, refined._asdict())
            _record_teams(job, problem, refined.tried)


def recommend(study_id: str, params: Params) -> None:
    """From the segments that finished. A failure is reported too, with its cause."""
    study, findings = Record(study_id), Findings([], Table([], []))
    finished = {name: job for name, job in _jobs(study).items() if job.is_finished and name != DECISION}
    try:
        if SURVEY in finished:
            with add_job(study_id, stem_of(params["model"]), DECISION).attempt() as job:
                findings = _decided(job, params, finished)
    finally:
        conclude(study_id, "What team?", lambda _: findings)


def _decided(job: Record, params: Params, finished: dict[str, Record]) -> Findings:
    surveyed = _survey_of(finished[SURVEY])
    found = [finished[name].load_json(_FOUND) for name in surveyed.segments if name in finished]
    refinements = [search.Refinement(_teams(each["tried"]), _teams(each["finalists"])) for each in found]
    with _resumed(job, params, *finished.values()) as problem:
        answer = request.conclude(problem, surveyed, refinements)
    _record_answer(job, answer)
    findings, origin = report.findings(answer), {"dataset": job.dataset, "variant": DECISION, "run_id": job.id}
    return replace(findings, rows=[origin | row for row in findings.rows])


@contextmanager
def _resumed(job: Record, params: Params, *earlier: Record) -> Iterator[Problem]:
    """The problem with the runs of earlier jobs and of this one's earlier attempts."""
    problem = replace(_problem(job.parent.id, _question(params, None), bool(params["log"])), journal=Journal())
    for each in (*earlier, *[job] * job.has(JOURNAL)):
        problem.journal.absorb(each.load_json(JOURNAL))
    saved_at = time.monotonic()

    def save(*, at_once: bool = False) -> None:
        nonlocal saved_at
        if at_once or time.monotonic() - saved_at >= _SECONDS_BETWEEN_SAVES:
            job.save_bytes(JOURNAL, json.dumps(problem.journal.to_json()).encode())
            saved_at = time.monotonic()

    problem.journal.on_entry = save
    yield problem
    save(at_once=True)


@lru_cache(maxsize=1)
def _problem(study_id: str, question: Question, has_log: bool) -> Problem:
    """The tasks of an embedded run share a process, and so the census and the teams that it has priced."""
    study = Record(study_id)
    log = artifacts.load_events(study, _ONGOING) if has_log else None
    return Problem.of(artifacts.load_job_model(study), replace(question, plan=study.load_json(_ASKED)), log)


def _question(params: Params, plan: Any) -> Question:
    return Question(**{each.name: params[each.name] for each in fields(Question)} | {"plan": plan})


def _jobs(study: Record) -> dict[str, Record]:
    return {job.variant: job for job in study.children()}


def _survey_of(job: Record) -> search.Survey:
    found = job.load_json(_FOUND)
    segments = found.get("segments") or found["stretches"]  # as a study that 4e60d20 began has them
    return search.Survey(_teams(found["tried"]), {name: Segment(*ends) for name, ends in segments.items()})


def _teams(stored: list[list[int]]) -> list[Team]:
    return list(map(tuple, stored))


def _record_teams(job: Record, problem: Problem, teams: list[Team]) -> None:
    job.log_steps(
        [
            {"team/cost": problem.cost(team), f"team/{problem.goal.key}": problem.goal.loss(tally.loss.mean())}
            for team, tally in search.first_look(problem, teams).items()
        ]
    )
    job.log_metrics({"teams": len(teams)})
    logger.info("%s: %s simulated", job.label, counted(len(teams), "further team" if job.variant != SURVEY else "team"))


def _record_answer(job: Record, answer: Staffing) -> None:
    """The plan and the scenario go to the study, where the command looks for them."""
    study, shown = job.parent, dict.fromkeys(("cost", "cycle_time", answer.goal.key))
    job.log_steps([{f"front/{key}": row[key] for key in shown} for row in answer.rows()])
    job.log_metrics({"teams": len(answer.others), "dropped": answer.dropped, "runs": answer.runs})
    for row in answer.rows():
        for part in (each for each in ("today", "recommended") if row[each]):
            study.log_metrics({f"{part}/{key}": row[key] for key in (*shown, "chance") if row[key] is not None})
    job.save_bytes("front.png", report.front_plot(answer))
    study.save_bytes(PLAN, answer.plan.to_yaml().encode())
    if scenario := answer.scenario_yaml():
        study.save_bytes(SCENARIO, scenario.encode())
