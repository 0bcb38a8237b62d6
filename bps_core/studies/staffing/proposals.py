"""Proposes the teams to simulate next.

A Gaussian process learns the loss from the teams so far. pymoo's NSGA-II searches its predictions, which costs no
simulation.
"""

import math
import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import permutations
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as Optimisation
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.optimize import minimize
from scipy.optimize import fmin_l_bfgs_b
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Kernel, Matern, WhiteKernel

from bps_core.base.compiled import Array
from bps_core.studies.staffing.front import Segment, best_within, evened, most_gaining, undominated
from bps_core.studies.staffing.levers import Kind
from bps_core.studies.staffing.problem import Problem
from bps_core.studies.staffing.teams import Team, variants, with_option

_MOST_LISTED = 2000  # a plan with no more teams needs no evolution: all of them are candidates
_POPULATION, _GENERATIONS = 50, 8
_TEAMS_WITH_SWAPS = 8  # of the front, in each round
_OPTIMISM = 0.5  # standard deviations by which a team is hoped to be better than guessed
_HOPELESS = 3.0  # standard deviations behind the front
_MOST_LOADS = 8  # among the features
_MOST_FOR_LENGTHS = 120  # teams from which the kernel's length scales are learnt; the cost is cubic
_STEPS_FOR_LENGTHS = 15

Guess = Callable[[Sequence[Team]], Array]


@dataclass
class Proposer:
    """Proposes teams whose cost lies in one segment of the front."""

    problem: Problem
    random: np.random.Generator
    segment: Segment
    _met: dict[Team, None] = field(default_factory=dict)  # in order
    _kernel: Kernel | None = None
    _teams_at_last_lengths: int = 0

    @cached_property
    def listed(self) -> list[Team] | None:
        """List every viable team, or return None if the plan has too many."""
        teams = self.problem.teams
        return list(filter(self.problem.is_viable, teams.all())) if math.prod(teams.sizes) <= _MOST_LISTED else None

    def first(self, count: int) -> list[Team]:
        """Return the teams that a rough queueing formula puts on the front, and as many random ones for contrast."""
        pool = self._candidates(self._congestion, [self.problem.teams.largest])
        if len(pool) <= count:
            return pool
        best = most_gaining(self.problem.costs(pool), evened(self._congestion(pool)), count // 2)
        chosen = [pool[place] for place in (*best, *self.random.permutation(len(pool)))]
        return list(dict.fromkeys(chosen))[:count]

    def following(self, losses: dict[Team, float], count: int) -> list[Team]:
        """Return the teams that promise to add most to the front, and then those that are likeliest to surprise."""
        tried = list(losses)
        process = self._fitted(tried, evened(np.array(list(losses.values()))))
        known = self.problem.costs(tried), process.predict(self._features(tried))
        front = [tried[place] for place in undominated(*known)]
        pool = self._candidates(lambda teams: process.predict(self._features(teams)), front)
        if not (pool := [team for team in pool if team not in losses]):
            return []
        cost, (mean, deviation) = self.problem.costs(pool), process.predict(self._features(pool), return_std=True)
        hope, best = mean - _OPTIMISM * deviation, best_within(cost, *known)
        promising = np.flatnonzero(hope < best)
        gaining = promising[most_gaining(cost[promising], hope[promising], count, known)]
        behind = (mean - best) / np.maximum(deviation, 1e-9)
        near = [place for place in np.argsort(behind, kind="stable")[: 2 * count] if behind[place] < _HOPELESS]
        return [pool[place] for place in dict.fromkeys([*gaining, *near])][:count]

    def _candidates(self, guess: Guess, front: list[Team]) -> list[Team]:
        """List viable teams in the segment: all of them, or those that evolution has met and the front's neighbours."""
        pool, problem = self.listed, self.problem
        if pool is None:
            front = [front[place] for place in self.random.permutation(len(front))]
            front.sort(key=lambda team: self.segment.distance(problem.cost(team)))
            self._evolve(guess, front[:_POPULATION])
            near = [other for team in front for other in (*self._neighbours(team), *self._other_hours(team))]
            swapped = (other for team in front[:_TEAMS_WITH_SWAPS] for other in self._swaps(team))
            self._met |= dict.fromkeys([*near, *swapped])
            pool = list(self._met)
        return [team for team in pool if not self.segment.distance(problem.cost(team)) and problem.is_viable(team)]

    def _evolve(self, guess: Guess, parents: list[Team]) -> None:
        evolution, levers = _Evolution(self.problem, guess, self.segment, self._lowest), len(self._lowest)
        drawn = self.random.integers(self._lowest, self.problem.teams.sizes, (_POPULATION, levers))
        algorithm = NSGA2(
            _POPULATION,
            sampling=np.vstack([*parents, drawn]),
            crossover=UniformCrossover(),
            mutation=PM(prob=1.0, prob_var=min(2 / levers, 1), eta=4, vtype=float, repair=RoundingRepair()),
            eliminate_duplicates=False,  # a repeat costs less than finding it
        )
        seed = int(self.random.integers(2**31))
        minimize(evolution, algorithm, ("n_gen", _GENERATIONS), seed=seed, copy_algorithm=False)
        self._met |= dict.fromkeys(evolution.met)

    def _neighbours(self, team: Team, steps: tuple[int, ...] = (-1, 1)) -> Iterator[Team]:
        for place, lever in enumerate(self.problem.plan.levers):
            for option in (team[place] + step for step in steps) if lever.is_numeric else range(len(lever.options)):
                if self._lowest[place] <= option < len(lever.options):
                    yield with_option(team, place, option)

    def _swaps(self, team: Team) -> Iterator[Team]:
        """Yield the teams with one lever a step down and another a step up, which keeps the cost about the same."""
        return (swapped for lower in self._neighbours(team, (-1,)) for swapped in self._neighbours(lower, (1,)))

    def _other_hours(self, team: Team) -> Iterator[Team]:
        """Yield the teams in which a role has other shifts, each with the headcounts that cost about the same."""
        for (shifts, hours), (headcount, people) in permutations(enumerate(self.problem.plan.levers), 2):
            if hours.kind == Kind.SHIFTS and people.kind == Kind.HEADCOUNT and hours.ids & people.ids:
                for option in range(len(hours.options)):
                    sized = list(variants(with_option(team, shifts, option), headcount, people))
                    dearer = bisect_left(sized, self.problem.cost(team), key=self.problem.cost)
                    yield from sized[max(dearer - 1, 0) : dearer + 1]

    @cached_property
    def _lowest(self) -> Array:
        """Return each lever's first option that is not overloaded when all other levers give their most."""
        problem, largest = self.problem, self.problem.teams.largest

        def copes(place: int, option: int) -> bool:
            return problem.overload(with_option(largest, place, option)) == 0

        options = [range(most * lever.is_numeric) for most, lever in zip(largest, problem.plan.levers, strict=True)]
        return np.array([bisect_left(tried, True, key=partial(copes, place)) for place, tried in enumerate(options)])

    def _loads(self, teams: Sequence[Team]) -> Array:
        return np.array([self.problem.teams.facts(team).loads for team in teams])

    def _congestion(self, teams: Sequence[Team]) -> Array:
        """Return the sum of load² / (1 - load) over each team's loads, which is the length of so many M/M/1 queues."""
        loads = self._loads(teams).clip(max=10)
        return np.array((loads**2 / np.maximum(1 - loads, 0.01)).sum(axis=1))

    @cached_property
    def _tightest(self) -> Array:
        """Return the groups of tasks whose loads rise most from the largest team to the smallest."""
        loads = self._loads([tuple(self._lowest.tolist()), self.problem.teams.largest]).clip(max=1)
        _, distinct = np.unique(loads.round(6), axis=1, return_index=True)
        return np.array(sorted(distinct, key=lambda group: loads[1, group] - loads[0, group])[:_MOST_LOADS], int)

    def _features(self, teams: Sequence[Team]) -> Array:
        """Encode teams as numbers from about 0 to 1. Counts get a log scale, since the first extra people help most."""
        options = np.array(teams)
        columns = [-np.log(np.maximum(1 - self._loads(teams)[:, self._tightest], 0.02)) / 4]
        for place, lever in enumerate(self.problem.plan.levers):
            if lever.is_numeric:
                extra = np.maximum(options[:, [place]] - self._lowest[place], 0)
                columns.append(np.log1p(extra) / np.log1p(max(len(lever.options) - 1 - self._lowest[place], 1)))
            else:
                columns.append(options[:, [place]] == np.arange(len(lever.options) == 2, len(lever.options)))
        return np.hstack(columns).astype(float)

    def _fitted(self, teams: list[Team], losses: Array) -> GaussianProcessRegressor:
        features = self._features(teams)
        if self._kernel is None or len(teams) > 1.5 * self._teams_at_last_lengths:
            lengths = Matern(np.full(features.shape[1], 3.0), (0.2, 100), nu=2.5)
            kernel = self._kernel or ConstantKernel(3.0, (0.1, 300)) * lengths + WhiteKernel(0.01, (1e-4, 1))
            some = self.random.permutation(len(teams))[:_MOST_FOR_LENGTHS]
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                learner = GaussianProcessRegressor(kernel, optimizer=_briefly, normalize_y=True)
                self._kernel = learner.fit(features[some], losses[some]).kernel_
            self._teams_at_last_lengths = len(teams)
        return GaussianProcessRegressor(self._kernel, optimizer=None, normalize_y=True).fit(features, losses)


class _Evolution(Optimisation):
    """Lets pymoo minimise the cost and the predicted loss, and remembers every team that it asks about."""

    def __init__(self, problem: Problem, guess: Guess, segment: Segment, lowest: Array) -> None:
        highest = np.array(problem.teams.sizes) - 1
        # Half a step beyond each end, so that rounding makes the ends as likely as the rest.
        super().__init__(n_var=len(lowest), n_obj=2, n_ieq_constr=3, xl=lowest - 0.49, xu=highest + 0.49)
        self._problem, self._guess, self._segment = problem, guess, segment
        self.met: list[Team] = []

    def _evaluate(self, rows: Array, out: dict[str, Any], *_: Any, **__: Any) -> None:
        problem, teams = self._problem, list(map(tuple, rows.astype(int).tolist()))
        self.met += teams
        costs, excess = problem.costs(teams), [problem.teams.facts(team).excess for team in teams]
        out["F"] = np.column_stack([costs, self._guess(teams)])
        out["G"] = np.column_stack([excess, [*map(problem.overload, teams)], [*map(self._segment.distance, costs)]])


def _briefly(objective: Any, start: Array, bounds: Array) -> tuple[Array, float]:
    """Optimise a kernel's parameters for only a few steps."""
    best, value, _ = fmin_l_bfgs_b(objective, start, bounds=bounds, maxfun=_STEPS_FOR_LENGTHS)
    return best, value
