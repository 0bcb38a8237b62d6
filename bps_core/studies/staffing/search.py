"""Searches the teams: it surveys the whole front, and then looks more closely at a few segments of it.

The segments do not depend on one another, so they can go to different workers.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.progress import progress
from bps_core.studies.staffing.front import Segment, best_within, evened, most_gaining, undominated
from bps_core.studies.staffing.problem import Problem, Seeds, Tally
from bps_core.studies.staffing.proposals import Proposer
from bps_core.studies.staffing.teams import UNCHANGED, Team

SEGMENTS = ("goal", "cheap", "middle", "dear")

_TEAMS_FOR_A_LEVER, _FEWEST_TEAMS, _MOST_TEAMS = 35, 80, 500
_EVENTS_OF_A_SEARCH = 60e6  # with heavy runs, fewer teams are tried
_SURVEY_SHARE = 0.45  # of the teams
_ROUNDS_OF_SURVEY, _ROUNDS_OF_A_SEGMENT = 5, 3
_AROUND_THE_GOAL = 2  # teams of the front on either side
_RIVALS = (24, 20)  # at most, in each round of a race; the runs double from round to round
_FINALISTS = 18  # of a segment
_CLOSE = 2.0  # standard errors
_ALWAYS_CLOSE = 5  # teams behind the front near the goal, since a few runs tell little even about their noise


class Survey(NamedTuple):
    tried: list[Team]
    segments: dict[str, Segment]


class Refinement(NamedTuple):
    tried: list[Team]  # besides the survey's
    finalists: list[Team]


def most_teams(problem: Problem) -> int:
    usual = min(_TEAMS_FOR_A_LEVER * len(problem.plan.levers), _MOST_TEAMS)
    affordable = _EVENTS_OF_A_SEARCH / (problem.first_runs * problem.events(long=False))
    return problem.question.teams or max(int(min(usual, affordable)), _FEWEST_TEAMS)


def survey(problem: Problem) -> Survey:
    """Try teams all along the front, and divide it into segments."""
    proposer = Proposer(problem, np.random.default_rng([problem.question.seed, len(SEGMENTS)]), Segment())
    count, teams = math.ceil(_SURVEY_SHARE * most_teams(problem)), problem.teams
    if proposer.listed is not None and len(proposer.listed) <= count:
        tried = proposer.listed
    else:
        known = [team for team in (teams.current, teams.largest) if team != UNCHANGED and problem.is_viable(team)]
        tried = list(dict.fromkeys([*known, *proposer.first(max(count // 3 - len(known), 2))]))
    tried = _explored(proposer, tried, count - len(tried), _ROUNDS_OF_SURVEY, "Surveying the teams")
    return Survey(tried, _segments(problem, tried))


def refine(problem: Problem, surveyed: Survey, name: str) -> Refinement:
    """Try more teams in one segment, and race them to find its finalists."""
    segment, doing = surveyed.segments[name], f"Searching the {name} part of the front"
    proposer = Proposer(problem, np.random.default_rng([problem.question.seed, SEGMENTS.index(name)]), segment)
    count = (most_teams(problem) - len(surveyed.tried)) // len(surveyed.segments)
    tried = _explored(proposer, surveyed.tried, count, _ROUNDS_OF_A_SEGMENT, doing)
    inside = [team for team in tried if not segment.distance(problem.cost(team))]
    # The best of the cheaper teams takes part, so that what it dominates drops out.
    cheaper = [team for team in _front(problem, problem.first_look(tried)) if problem.cost(team) <= segment.low]
    finalists = _race(problem, inside + cheaper[-1:], _ALWAYS_CLOSE * (name == "goal")) if inside else []
    return Refinement(tried[len(surveyed.tried) :], [team for team in finalists if team in inside])


def _explored(proposer: Proposer, tried: list[Team], more: int, rounds: int, doing: str) -> list[Team]:
    """Return the teams tried so far and up to `more` further ones, which are proposed and run in rounds."""
    problem, first = proposer.problem, len(tried)
    progress(doing, 0, max(more, 1))
    tallies = problem.first_look(tried)
    while tallies and (left := first + more - len(tallies)) > 0:
        losses = dict(zip(tallies, _losses(problem, tallies), strict=True))
        if not (batch := proposer.following(losses, min(math.ceil(more / rounds), left))):
            break
        tallies |= problem.first_look(batch)
        progress(doing, len(tallies) - first, more)
    return list(tallies)


def _losses(problem: Problem, tallies: dict[Team, Tally]) -> Array:
    """Return each team's mean loss. A team that does not cope gets that of the worst."""
    means = np.array([tally.loss.mean() for tally in tallies.values()])
    return np.where([problem.copes(tally, long=False) for tally in tallies.values()], means, means.max(initial=0))


def _front(problem: Problem, tallies: dict[Team, Tally]) -> list[Team]:
    teams = list(tallies)
    return [teams[place] for place in undominated(problem.costs(teams), _losses(problem, tallies))]


def _segments(problem: Problem, tried: list[Team]) -> dict[str, Segment]:
    """Divide the front into three segments with about as many teams each, and add one around the goal."""
    if not (front := _front(problem, problem.first_look(tried))):
        return {}
    costs, losses = problem.costs(front), _losses(problem, problem.first_look(front))
    telling, goal = costs[most_gaining(costs, evened(losses), _FINALISTS)], problem.goal
    edges = [-math.inf, *np.quantile(telling, [1 / 3, 2 / 3]).tolist(), math.inf]
    parts = {
        name: Segment(*ends) for name, ends in zip(SEGMENTS[1:], pairwise(edges), strict=True) if ends[0] < ends[1]
    }
    padded = np.pad(costs, _AROUND_THE_GOAL + 1, constant_values=(-math.inf, math.inf)).tolist()
    if goal.budget is not None:
        return {"goal": Segment(padded[int(np.searchsorted(costs, goal.budget, side="right"))], goal.budget)} | parts
    missing = int((losses > goal.loss(goal.target)).sum())
    return {"goal": Segment(padded[missing], padded[min(missing + 2 * _AROUND_THE_GOAL + 1, len(padded) - 1)])} | parts


def _race(problem: Problem, teams: list[Team], spared: int) -> list[Team]:
    """Return the finalists among some teams. In each round, clearly beaten ones drop out and the rest run more."""
    runs = problem.first_runs
    tallies = problem.first_look(teams)
    for most in _RIVALS:
        runs *= 2
        tallies = problem.tallies(dict.fromkeys(_rivals(problem, tallies, most, _CLOSE, spared), runs), Seeds.SEARCH)
    return _rivals(problem, tallies, _FINALISTS, _CLOSE / 2, spared)


def _rivals(problem: Problem, tallies: dict[Team, Tally], most: int, errors: float, spared: int) -> list[Team]:
    """Keep up to `most` teams: the front, the `spared` nearest ones, and those within `errors` standard errors."""
    teams, cost, loss = list(tallies), problem.costs(tallies), _losses(problem, tallies)
    best = best_within(cost, cost, loss)
    # What a seed does to all teams alike cancels, and the rest is the noise of a comparison.
    ratios = np.array([tally.loss / (tally.loss.mean() or 1) for tally in tallies.values()])
    noise = np.median((ratios - np.median(ratios, axis=0)).std(axis=1, ddof=1)) * math.sqrt(2 / ratios.shape[1])
    behind = (loss - best) / np.where(best > 0, best, 1)
    beaten = [place for place in np.argsort(behind, kind="stable") if behind[place] > 0]
    close = [place for rank, place in enumerate(beaten) if rank < spared or behind[place] <= errors * noise]
    front = undominated(cost, loss)
    if len(front) > most - spared:
        front = front[most_gaining(cost[front], evened(loss[front]), most - spared)]
    return [teams[place] for place in [*front, *close][:most]]
