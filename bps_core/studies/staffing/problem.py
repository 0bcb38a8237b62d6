"""Prepares a plan for a search, and makes and keeps the runs of its teams."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np

from bps_core.base.clock import HOUR, WEEK, format_instant
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, naming
from bps_core.base.progress import progress
from bps_core.base.replication import on_threads, replication_seeds
from bps_core.engine.simulator import Simulator
from bps_core.logs.events import Events
from bps_core.metrics.scores import estimate
from bps_core.model.capacity import with_stated_capacity
from bps_core.model.model import Model
from bps_core.model.plausible import plausible
from bps_core.model.scenario.file import Scenario
from bps_core.model.scenario.values import moment
from bps_core.simulation.forecast.forecaster import Forecaster, cut_of
from bps_core.simulation.runs import start_of
from bps_core.studies.staffing.goal import Goal
from bps_core.studies.staffing.levers import Kind
from bps_core.studies.staffing.loads import HIGHEST_LOAD, Demand
from bps_core.studies.staffing.periods import Census, FromToday, LongRun, Sample
from bps_core.studies.staffing.plan import Plan
from bps_core.studies.staffing.request import Question
from bps_core.studies.staffing.teams import UNCHANGED, Team, Teams

_RUNS_AT_A_TIME = 32  # between two entries in the journal
_RUNS_OF_A_SIMULATOR = 8  # more go to another thread
_LEAST_GROWTH = 0.001  # items for each case; less is the rhythm of the queues
_LEAST_EARLY_GROWTH = 0.05  # in a short run, where the queues of a busy team still build up to their level
_MORE_MAY_GIVE_UP = 0.01  # than today, unless the plan has a limit
_RUNS_FOR_GIVING_UP = 8
_CASES_OF_A_FIRST_LOOK = 4000


class Seeds(IntEnum):
    """Names the series of seeds. All teams share each, and luck in one series does not carry over to another."""

    SEARCH = 0
    FRESH = 1  # long runs of the finalists
    DOUBT = 2  # the fresh seeds again, each with another model that the log allows


@dataclass
class Journal:
    """Keeps every run so far. A search is fixed by its runs, so one that starts from a journal repeats none of them."""

    samples: dict[tuple[Seeds, Team], dict[int, Sample]] = field(default_factory=dict)  # each by its run's number
    on_entry: Callable[[], None] = lambda: None

    def to_json(self) -> list[Any]:
        return [[seeds, team, list(runs.items())] for (seeds, team), runs in self.samples.items()]

    def absorb(self, stored: list[Any]) -> None:
        for seeds, team, runs in stored:
            self.samples.setdefault((Seeds(seeds), tuple(team)), {}).update(
                {number: Sample(*sample) for number, sample in runs}
            )

    def runs(self, *series: Seeds) -> int:
        return sum(len(runs) for (seeds, _), runs in self.samples.items() if seeds in series)


@dataclass(frozen=True)
class Tally:
    """Holds a team's runs, with an entry for each run in every field."""

    loss: Array
    cycle_time: Array
    gave_up: Array
    growth: Array

    def is_growing(self, *, long: bool = True) -> bool:
        mean, half_width = estimate(self.growth.tolist())
        return mean - half_width > (_LEAST_GROWTH if long else _LEAST_EARLY_GROWTH)


@dataclass(frozen=True)
class Problem:
    """Joins a plan's teams to the period that judges them, and runs a team when its figures are first wanted."""

    teams: Teams
    period: LongRun | FromToday
    question: Question
    journal: Journal = field(default_factory=Journal)
    _simulators: dict[Team, Simulator] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model, question: Question, log: Events | None = None) -> Self:
        model = with_stated_capacity(model, question.capacity, question.handling_time)
        at, is_whole = question.at, question.with_finished
        start = start_of(model, at) if log is None else cut_of(log, at, model.timezone, is_whole=is_whole)
        plan = Plan.of(question.plan, model, start, from_today=log is not None)
        teams = Teams(model, plan, start)
        teams.check_limits()
        progress("Measuring the work")
        largest = _simulator(teams, teams.largest, model)
        census = Census.of(largest, start)
        batched = {task for lever in plan.levers if lever.kind == Kind.BATCH for task in lever.ids}
        teams = replace(teams, demand=Demand.of(census, largest.timeline.phases[-1][1], teams.today, batched))
        if log is None:
            period = LongRun.of(plan.goal, start, census, question.cases, len(plan.levers), _has_rhythm(teams))
            return cls(teams, period, question)
        today, horizon = _simulator(teams, UNCHANGED, model), _horizon(plan, start, model.timezone)
        forecaster = replace(Forecaster.of(today, log, start, horizon), with_finished=question.with_finished)
        forecaster.warn()
        if not forecaster.state.cases:
            raise InputError("No case of the log is open. Give a log of open cases, or leave --log out.")
        return cls(teams, FromToday(plan.goal, forecaster, census), question)

    @property
    def plan(self) -> Plan:
        return self.teams.plan

    @property
    def from_today(self) -> bool:
        return isinstance(self.period, FromToday)

    @cached_property
    def goal(self) -> Goal:
        """Return the plan's goal. A plan without one asks for the best team at today's cost."""
        goal = self.plan.goal
        return replace(goal, budget=self.cost(UNCHANGED)) if goal.target is None and goal.budget is None else goal

    def cost(self, team: Team) -> float:
        return self.teams.facts(team).cost

    def costs(self, teams: Iterable[Team]) -> Array:
        return np.array([self.cost(team) for team in teams])

    def overload(self, team: Team) -> float:
        """Return by how much a team has more work than time. From today on, only a task that nobody can do counts."""
        load = self.teams.facts(team).load
        return float(np.isinf(load)) if self.from_today else min(max(load - HIGHEST_LOAD, 0.0), 10.0)

    def is_viable(self, team: Team) -> bool:
        return self.teams.facts(team).excess == 0 and self.overload(team) == 0

    def copes(self, tally: Tally, *, long: bool = True) -> bool:
        """Tell whether a team's runs neither put work off nor lose too many cases."""
        return not tally.is_growing(long=long) and tally.gave_up.mean() <= self.most_giving_up

    def diverges(self, team: Team) -> bool:
        """Tell whether a backlog grows in the long run, however slowly."""
        return isinstance(self.period, LongRun) and self.period.diverges(self.simulator(team))

    @cached_property
    def most_giving_up(self) -> float:
        if self.plan.limits.gave_up is not None:
            return self.plan.limits.gave_up
        if self.goal.is_share or not self.teams.today.patience:
            return 1.0
        return float(self.tally(UNCHANGED, _RUNS_FOR_GIVING_UP, Seeds.FRESH).gave_up.mean()) + _MORE_MAY_GIVE_UP

    def events(self, *, long: bool) -> float:
        """Return about how many events count in a run."""
        return max(self.period.counted(long=long), 1) * self.period.census.events_per_case

    def simulator(self, team: Team) -> Simulator:
        if team not in self._simulators:
            self._simulators[team] = _simulator(self.teams, team, self.teams.model)
        return self._simulators[team]

    @property
    def first_runs(self) -> int:
        """Return how many runs every team gets. A few weeks from today hold few cases, and so need more."""
        wanted = _CASES_OF_A_FIRST_LOOK / max(self.period.counted(long=False), 1) if self.from_today else 2
        return int(np.clip(wanted, 2, 8))

    def first_look(self, teams: list[Team]) -> dict[Team, Tally]:
        return self.tallies(dict.fromkeys(teams, self.first_runs), Seeds.SEARCH)

    def tally(self, team: Team, runs: int, seeds: Seeds) -> Tally:
        return self.tallies({team: runs}, seeds)[team]

    def tallies(self, wanted: dict[Team, int], seeds: Seeds) -> dict[Team, Tally]:
        """Return the first so many runs of each team. Those that the journal lacks are made, on threads."""
        known = {team: self.journal.samples.setdefault((seeds, team), {}) for team in wanted}
        run_seeds = replication_seeds(self.question.seed, 2 * max(wanted.values(), default=0))[
            seeds != Seeds.SEARCH :: 2
        ]

        def run(job: tuple[Team, Sequence[int]]) -> dict[int, Sample]:
            team, runs = job
            if seeds == Seeds.DOUBT:
                simulator = _simulator(self.teams, team, plausible(self.teams.model, runs[0]))
            else:
                simulator = self.simulator(team)
            long = seeds != Seeds.SEARCH
            return {
                run_number: self.period.sample(self.period.outcome(simulator, run_seeds[run_number], long=long))
                for run_number in runs
            }

        missing = {
            team: [run_number for run_number in range(runs) if run_number not in known[team]]
            for team, runs in wanted.items()
        }
        together = 1 if seeds == Seeds.DOUBT else _RUNS_OF_A_SIMULATOR
        jobs = [(team, part) for team, runs in missing.items() for part in _parts(runs, together)]
        for batch in _parts(jobs, max(_RUNS_AT_A_TIME // max((len(runs) for _, runs in jobs), default=1), 8)):
            for (team, _), samples in zip(batch, on_threads(run, batch), strict=True):
                known[team] |= samples
            self.journal.on_entry()
        return {
            team: Tally(*np.array([known[team][run_number] for run_number in range(runs)]).T)
            for team, runs in wanted.items()
        }


def _parts(items: list[Any], size: int) -> Iterable[list[Any]]:
    return (items[first : first + size] for first in range(0, len(items), size))


def _simulator(teams: Teams, team: Team, model: Model) -> Simulator:
    return Simulator(Scenario.of({"changes": teams.changes(team)}, teams.plan.place).timeline(model, teams.start))


def _has_rhythm(teams: Teams) -> bool:
    """Tell whether arrivals or working hours differ over the week."""
    arrivals = teams.today.arrivals
    return (
        arrivals.profile is not None
        or float(arrivals.calendar.open_seconds(np.array(WEEK))) < WEEK
        or any(lever.kind == Kind.SHIFTS for lever in teams.plan.levers)
        or any(person.hours < WEEK / HOUR for person in teams.people(UNCHANGED))
    )


def _horizon(plan: Plan, start: float, timezone: str) -> float:
    if not plan.goal.has_date:
        return plan.horizon
    with naming(f"{plan.place}: goal"):
        if (date := moment(plan.goal.time, start, timezone)) <= start:
            raise InputError(f"{plan.goal.time} is not after {format_instant(start, timezone)}. Give a later date.")
    return date - start
