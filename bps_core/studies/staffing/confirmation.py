"""Judges the finalists on seeds that played no part in choosing them, so that a lucky team is not recommended."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtr

from bps_core.base.compiled import Array
from bps_core.base.progress import progress
from bps_core.studies.staffing.goal import Goal
from bps_core.studies.staffing.problem import Problem, Seeds, Tally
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
    """Give each finalist its first runs on fresh seeds."""
    runs = min(_FIRST_FUTURES if problem.from_today else _FIRST_RUNS, problem.question.runs or _MOST_RUNS)
    progress("Confirming the finalists")
    return problem.tallies(dict.fromkeys(finalists, runs), Seeds.FRESH)


@dataclass
class Jury:
    """Chooses the recommended team, and spends further runs only on the teams that could change that choice."""

    problem: Problem
    tallies: dict[Team, Tally]
    model_errors: dict[Team, Array] = field(default_factory=dict)  # how far each plausible model moves the loss
    diverging: set[Team] = field(default_factory=set)  # their backlog grows, too slowly for their runs to show it
    _spent: int = 0

    def decide(self, tried: list[Team]) -> Team | None:
        """Return the recommended team, if any. A team whose backlog grows in a very long run gives way to the next."""
        while (team := self._choose(tried)) and self.problem.diverges(team):
            self.diverging.add(team)
        return team

    def _choose(self, tried: list[Team]) -> Team | None:
        if self.goal.budget is not None:
            return self._unless_todays_is_safer(self._best_buy())
        self._settle()
        self.tallies |= confirm(self.problem, self._overlooked(tried))
        self._settle()
        return self._despite_doubt()

    @property
    def goal(self) -> Goal:
        """Return the goal. Without one in the plan, the budget is today's cost, or the least at which a team copes."""
        goal, eligible = self.problem.goal, self.eligible
        if goal == self.problem.plan.goal or not eligible:
            return goal
        return replace(goal, budget=max(goal.budget or 0, self.problem.cost(eligible[0])))

    @property
    def eligible(self) -> list[Team]:
        """List the finalists that keep up and keep to the limits, the cheapest first and then the best."""
        problem = self.problem
        able = [
            team
            for team, tally in self.tallies.items()
            if team and team not in self.diverging and problem.is_viable(team) and problem.copes(tally)
        ]
        return sorted(able, key=lambda team: (problem.cost(team), self.tallies[team].loss.mean()))

    def chance(self, team: Team) -> float:
        """Return the chance that a team reaches the target: in the long run, or in the one future that begins today."""
        tally, errors = self.tallies[team], self.model_errors.get(team, np.zeros(1))
        if not self.problem.copes(tally) or self.problem.overload(team):
            return 0.0
        if self.problem.from_today:
            return float(np.mean(tally.loss[:, None] + errors <= self._target))
        return float(np.mean(_chance_below(tally.loss, self._target - errors)))

    def chance_of_being_best(self, team: Team, budget: float) -> float:
        """Return the chance that no other finalist within the budget is better by more than 1%."""
        rivals = [other for other in self.eligible if other != team and self.problem.cost(other) <= budget]
        return math.prod(self._chance_of_matching(team, rival) for rival in rivals)

    @cached_property
    def _target(self) -> float:
        return float(self.problem.goal.loss(self.problem.goal.target)) + 1e-12

    @cached_property
    def _most_runs(self) -> int:
        affordable = max(int(_EVENTS_OF_A_FINALIST / self.problem.events(long=True)), 2 * _FIRST_FUTURES)
        return self.problem.question.runs or min(affordable, _MOST_FUTURES if self.problem.from_today else _MOST_RUNS)

    def _leader(self) -> Team | None:
        """Return the cheapest team whose chance of meeting the goal is high enough."""
        return next((team for team in self.eligible if self.chance(team) >= self.problem.goal.chance), None)

    def _settle(self) -> None:
        """Add runs until the leader clearly meets the goal and all cheaper teams clearly miss it, or none are left."""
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
        """Double the runs of the first few teams that may have more, and tell whether there were any."""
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
        """List the most promising teams that are cheaper than the leader and were no finalists."""
        problem, leader = self.problem, self._leader()
        if leader is None:
            return []
        looks = problem.first_look(tried)
        loss = {team: tally.loss.mean() for team, tally in looks.items() if problem.copes(tally, long=False)}
        cheaper = [team for team in loss if problem.cost(team) < problem.cost(leader)]
        nearest = sorted(cheaper, key=lambda team: loss[team])[:_SECOND_LOOKS]
        return [team for team in nearest if team not in self.tallies]

    def _despite_doubt(self) -> Team | None:
        """Return the cheapest team that is sure enough under the other models that the log allows.

        If the log leaves so much open that none is, return the cheapest that meets the goal under the learnt model.
        """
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
            learnt, others = (self.problem.tally(team, runs, seeds) for seeds in (Seeds.FRESH, Seeds.DOUBT))
            self.tallies[team] = max(self.tallies[team], learnt, key=lambda tally: len(tally.loss))
            self.model_errors[team] = others.loss - learnt.loss
            if self.chance(team) >= wanted:
                return team
        return leader

    def _best_buy(self) -> Team | None:
        """Return the best team within the budget, after adding runs until its rivals are clearly no better."""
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

    def _unless_todays_is_safer(self, best: Team | None) -> Team | None:
        """Keep today's team if it does better on average over the models that the log allows.

        The learnt model may see no use for people whose load the log does not show.
        """
        problem, today = self.problem, self.problem.teams.current
        is_choice = today in self.eligible and problem.cost(today) <= (self.goal.budget or 0)
        if best is None or best == today or not is_choice or problem.teams.model.uncertainty is None:
            return best
        progress("Allowing for what the log leaves open")
        tallies = problem.tallies(dict.fromkeys((best, today), min(_PLAUSIBLE_MODELS, self._most_runs)), Seeds.DOUBT)
        return today if tallies[best].loss.mean() > (1 + _AS_GOOD) * tallies[today].loss.mean() else best

    def _differences(self, team: Team, other: Team) -> Array:
        first, second = self.tallies[team].loss, self.tallies[other].loss
        return first[: len(second)] - second[: len(first)]

    def _chance_of_matching(self, team: Team, other: Team) -> float:
        allowed = _AS_GOOD * self.tallies[team].loss.mean()
        return float(_chance_below(self._differences(team, other), np.array(allowed)))


def _chance_below(values: Array, bounds: Array) -> Array:
    """Return the chance that the mean behind some values is at most each bound, by Student's distribution."""
    error = values.std(ddof=1) / math.sqrt(len(values))
    room = bounds - values.mean()
    return stdtr(len(values) - 1, room / error) if error > 0 else (room >= 0) * 1.0
