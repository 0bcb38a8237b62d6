"""Searches for a team from start to end. The DAG takes the same steps, each as a task."""

import logging
from collections.abc import Iterable

import pandas as pd

from bps_core.logs.events import Events
from bps_core.model.model import Model
from bps_core.report import load_checks
from bps_core.studies.staffing import search
from bps_core.studies.staffing.answer import Staffing
from bps_core.studies.staffing.confirmation import Jury, confirm
from bps_core.studies.staffing.problem import Problem
from bps_core.studies.staffing.request import Question
from bps_core.studies.staffing.sentences import verdict

logger = logging.getLogger(__name__)


def find_staffing(model: Model, question: Question, log: Events | None = None) -> Staffing:
    """Search for a team. With a log of ongoing cases, the goal concerns them and the coming weeks."""
    return solve(Problem.of(model, question, log))


def staffing_frame(model: Model, question: Question, log: Events | None = None) -> pd.DataFrame:
    """Return a row for each team of the front and for today's. The answer's doubts are logged as warnings."""
    answer = find_staffing(model, question, log)
    for doubt in answer.doubts:
        logger.warning("%s", doubt)
    if answer.recommended is None:
        logger.warning("%s", " ".join(verdict(answer)))
    frame, checks = pd.DataFrame(answer.rows()).astype({"chance": float}), answer.model.load_checks
    frame.attrs = {"scenario": answer.scenario(), "doubts": answer.doubts, "load_checks": load_checks.sentences(checks)}
    return frame


def solve(problem: Problem) -> Staffing:
    surveyed = search.survey(problem)
    return conclude(problem, surveyed, [search.refine(problem, surveyed, name) for name in surveyed.segments])


def conclude(problem: Problem, surveyed: search.Survey, refinements: Iterable[search.Refinement]) -> Staffing:
    """Confirm the finalists of all segments beside today's team, and decide among them."""
    tried, finalists = list(surveyed.tried), [problem.teams.current]
    for refinement in refinements:
        tried += refinement.tried
        finalists += refinement.finalists
    tried = list(dict.fromkeys(tried))
    jury = Jury(problem, confirm(problem, finalists))
    return Staffing.of(jury, tried, jury.decide(tried))
