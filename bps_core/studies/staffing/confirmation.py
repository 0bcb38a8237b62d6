"""Judging the finalists on seeds that played no part in choosing them, so that luck is not recommended."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtr

from bps_core.base.compiled import Array
from bps_core.base.progress import progress
from bps_core.studies.staffing.goal import Goal
from bps_core.studies.staffing.problem import Problem, Seeds, Tally
from bps_core.studies.staffing.search import first_look
from bps_core.studies.staffing.teams import Team

_FIRST_RUNS, _FIRST_FUTURES = 4, 16
_EVENTS_OF_A_FINALIST = 16e6  # at most
_MOST_RUNS, _MOST_FUTURES = 512, 256
_FINALISTS_IN_FULL = 3  # all further runs together are no more than so many finalists may have
_UNDECIDED_AT_A_TIME = 4
_DECIDED = 2.6  # standard errors
_SECOND_LOOKS = 6  # teams that the race had dropped
_PLAUSIBLE_MODELS = 24
_MOST_DOUBTED = 6  # teams
_AS_GOOD = 0.01  # of the loss


def confirm(problem: Problem, finalists: list[Team]) -> dict[Team, Tally]:
    runs = min(_FIRST_FUTURES if problem.from_today else _FIRST_RUNS, problem.question.runs or _MOST_RUNS)
    progress("Confirming the finalists")
    return problem.tallies(dict.fromkeys(finalists, runs), Seeds.FRESH)


@dataclass
class Jury:
    """It spends its runs on the teams that could change the recommendation."""

    problem: Problem
    tallies: dict[Team, Tally]
    shifts: dict[Team, Array] = field(default_factory=dict)  # of the loss, under each model that the log allows
    diverging: set[Team] = field(default_factory=set)  # too slowly for their runs to show it
    _spent: int = 0

    def decide(self, tried: list[Team]) -> Team | None:
        while (team := self._choose(tried)) and self.problem.diverges(team):
            self.diverging.add(team)
        return team

    def _choose(self, tried: list[Team]) -> Team | None:
        if self.goal.budget is not None:
            return self._best_buy()
        self._settle()
        self.tallies |= confirm(self.problem, self._overlooked(tried))
        self._settle()
        return self._despite_doubt()

    @property
    def goal(self) -> Goal:
        """Without one in the plan, the budget is today's cost, or if need be that of the cheapest team that copes."""
        goal, eligible = self.problem.goal, self.eligible
        if goal == self.problem.plan.goal or not eligible:
            return goal
        return replace(goal, budget=max(goal.budget or 0, self.problem.cost(eligible[0])))

    @property
    def eligible(self) -> list[Team]:
        """From the cheapest on, and at the same cost from the best on."""
        problem = self.problem
        able = [
            team
            for team, tally in self.tallies.items()
            if team and team not in self.diverging and problem.is_viable(team) and problem.copes(tally)
        ]
        return sorted(able, key=lambda team: (problem.cost(team), self.tallies[team].loss.mean()))

    def chance(self, team: Team) -> float:
        """That the team reaches the target: in the long run, or in the one future that begins today."""
        tally, shifts = self.tallies[team], self.shifts.get(team, np.zeros(1))
        if not self.problem.copes(tally) or self.problem.overload(team):
            return 0.0
        if self.problem.from_today:
            return float(np.mean(tally.loss[:, None] + shifts <= self._target))
        return float(np.mean(_chance_below(tally.loss, self._target - shifts)))

    def chance_of_being_best(self, team: Team, budget: float) -> float:
        """That no other finalist within the budget is better by more than a percent."""
        rivals = [each for each in self.eligible if each != team and self.problem.cost(each) <= budget]
        return math.prod(self._chance_of_matching(team, rival) for rival in rivals)

    @cached_property
    def _target(self) -> float:
        return float(self.problem.goal.loss(self.problem.goal.target)) + 1e-12

    @cached_property
    def _most_runs(self) -> int:
        affordable = max(int(_EVENTS_OF_A_FINALIST / self.problem.events(long=True)), 2 * _FIRST_FUTURES)
        return self.problem.question.runs or min(affordable, _MOST_FUTURES if self.problem.from_today else _MOST_RUNS)

    def _leader(self) -> Team | None:
        return next((team for team in self.eligible if self.chance(team) >= self.problem.goal.chance), None)

    def _settle(self) -> None:
        """Until the leader clearly meets the goal and all before it clearly miss it, or the runs are spent."""
        while True:
            eligible, leader = self.eligible, self._leader()
            contenders = eligible[: eligible.index(leader) + 1] if leader else eligible
            undecided = [team for team in contenders if not self._is_decided(team, leads=team == leader)]
            if not self._double(sorted(undecided, key=self.chance, reverse=True)):
                return

    def _is_decided(self, team: Team, *, leads: bool) -> bool:
        loss = self.tallies[team].loss
        if self.problem.from_today:
            wanted = self.problem.goal.chance
            clear = abs(self.chance(team) - wanted) > _DECIDED * math.sqrt(wanted * (1 - wanted) / len(loss))
            return clear and (not leads or len(loss) >= 4 * _FIRST_FUTURES)
        if leads:
            return len(loss) >= 4 * _FIRST_RUNS and self.chance(team) > stdtr(math.inf, _DECIDED)
        return bool(self.chance(team) < 2 * stdtr(math.inf, -_DECIDED))

    def _double(self, teams: list[Team]) -> bool:
        """The runs of the first few that may have more. Says whether there were any."""
        runs = {team: len(self.tallies[team].loss) for team in teams}
        teams = [team for team in teams if runs[team] < self._most_runs][:_UNDECIDED_AT_A_TIME]
        if not teams or self._spent >= _FINALISTS_IN_FULL * self._most_runs:
            return False
        fewest = min(runs[team] for team in teams)  # these catch up first, since they may drop out cheaply
        wanted = {team: min(2 * fewest, self._most_runs) for team in teams if runs[team] < 2 * fewest}
        progress("Settling the close calls", self._spent)
        self._spent += sum(count - runs[team] for team, count in wanted.items())
        self.tallies |= self.problem.tallies(wanted, Seeds.FRESH)
        return True

    def _overlooked(self, tried: list[Team]) -> list[Team]:
        """Of the teams that are cheaper than the leader and were no finalists, those that looked nearest to it."""
        problem, leader = self.problem, self._leader()
        if leader is None:
            return []
        looks = first_look(problem, tried)
        loss = {team: tally.loss.mean() for team, tally in looks.items() if problem.copes(tally, long=False)}
        cheaper = [team for team in loss if problem.cost(team) < problem.cost(leader)]
        nearest = sorted(cheaper, key=lambda team: loss[team])[:_SECOND_LOOKS]
        return [team for team in nearest if team not in self.tallies]

    def _despite_doubt(self) -> Team | None:
        """The cheapest team that is sure enough under the models that the log allows. If the log leaves so much open
        that none is, the cheapest that meets the goal under the model as it was learnt."""
        leader, wanted = self._leader(), self.problem.goal.chance
        if leader is None or self.problem.teams.model.uncertainty is None:
            return leader
        ladder = [leader]
        for team in self.eligible:
            if self.chance(team) >= wanted and self.tallies[team].loss.mean() < self.tallies[ladder[-1]].loss.mean():
                ladder.append(team)
        for team in ladder[:_MOST_DOUBTED]:
            progress("Allowing for what the log leaves open")
            runs = min(_PLAUSIBLE_MODELS, self._most_runs)
            own, others = (self.problem.tally(team, runs, seeds) for seeds in (Seeds.FRESH, Seeds.DOUBT))
            self.tallies[team] = max(self.tallies[team], own, key=lambda tally: len(tally.loss))
            self.shifts[team] = others.loss - own.loss
            if self.chance(team) >= wanted:
                return team
        return leader

    def _best_buy(self) -> Team | None:
        while affordable := [team for team in self.eligible if self.problem.cost(team) <= (self.goal.budget or 0)]:
            # All are compared on the seeds that the best has, so nobody gains from a lucky series.
            best = affordable[0]
            for team in affordable[1:]:
                best = team if self._differences(team, best).mean() < 0 else best
            close = [team for team in affordable if team != best and self._chance_of_matching(best, team) < 0.99]
            decided = not close and len(self.tallies[best].loss) >= 4 * _FIRST_RUNS
            if decided or not self._double([best, *close]):
                return best
        return None

    def _differences(self, team: Team, other: Team) -> Array:
        first, second = self.tallies[team].loss, self.tallies[other].loss
        return first[: len(second)] - second[: len(first)]

    def _chance_of_matching(self, team: Team, other: Team) -> float:
        allowed = _AS_GOOD * self.tallies[team].loss.mean()
        return float(_chance_below(self._differences(team, other), np.array(allowed)))


def _chance_below(values: Array, bounds: Array) -> Array:
    """That the mean behind the values is at most each bound, by Student's distribution."""
    error = values.std(ddof=1) / math.sqrt(len(values))
    room = bounds - values.mean()
    return stdtr(len(values) - 1, room / error) if error > 0 else (room >= 0) * 1.0
