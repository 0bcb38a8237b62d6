"""Collects what a search has found: the front, the recommended team, and the reasons for both."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bps_core.base.clock import HOUR
from bps_core.base.errors import some
from bps_core.metrics.scores import estimate
from bps_core.model.load import BEYOND_THE_LOG
from bps_core.model.model import Model
from bps_core.model.trust import Trust
from bps_core.simulation.loads import load_of, unseen_load
from bps_core.simulation.process_map import ProcessMap
from bps_core.studies.staffing.confirmation import Jury
from bps_core.studies.staffing.front import undominated
from bps_core.studies.staffing.goal import Goal
from bps_core.studies.staffing.levers import Data, Kind
from bps_core.studies.staffing.loads import HIGHEST_LOAD
from bps_core.studies.staffing.obstacles import Obstacles
from bps_core.studies.staffing.periods import FromToday
from bps_core.studies.staffing.plan import Plan
from bps_core.studies.staffing.problem import Problem, Seeds
from bps_core.studies.staffing.teams import UNCHANGED, Team
from bps_core.studies.what_if.checks import is_unknown

_MOST_COUNTED = 500  # teams, for the share that is overloaded


@dataclass(frozen=True)
class Result:
    """Holds one team and its figures, which come from runs on fresh seeds."""

    headcount: dict[str, int]  # by each lever's `resources`, as written
    settings: dict[str, Any]  # of the other levers; empty for today's team if the plan does not allow it
    people: int  # also those whom no lever names
    hours: float  # on duty in a week
    cost: float  # a week; the hours, if nobody has a cost
    cycle_time: float  # the mean, in hours
    cycle_time_half_width: float
    value: float  # the goal's measure
    value_half_width: float
    gave_up: float
    chance: float | None  # that it meets the goal, where that was worked out
    overloaded: bool
    runs: int
    on_front: bool
    today: bool
    recommended: bool
    changes: list[Data]  # the team as a scenario


@dataclass(frozen=True)
class Staffing:
    """Holds the answer of a search, with all that its sentences, tables and charts need."""

    plan: Plan
    goal: Goal  # the plan's, with today's cost as the budget if it has no other
    teams: list[Result]  # the front and today's team, from the cheapest on
    others: list[tuple[float, float]]  # the cost and a first look at the value, of every team that was simulated
    has_costs: bool
    from_today: tuple[float, str] | None  # the horizon's end, and the time zone
    short_of_time: list[str]  # activities with more work than time, even for the largest team
    obstacles: Obstacles | None  # if no team is recommended
    process_map: ProcessMap  # of the recommended team, or else of the best
    search_doubts: list[str]  # beside those of the model
    allowed: int  # teams that the levers span
    dropped: float  # the share of them that is overloaded, and so never run
    runs: int
    concern: str | None  # about the recommended team, for the sentence on trust
    model: Model

    @classmethod
    def of(cls, jury: Jury, tried: list[Team], recommended: Team | None) -> Self:
        problem, eligible = jury.problem, jury.eligible
        teams, period, model = problem.teams, problem.period, problem.teams.model
        loss = np.array([jury.tallies[team].loss.mean() for team in eligible])
        front = [eligible[place] for place in undominated(problem.costs(eligible), loss)]
        shown = sorted(dict.fromkeys([*front, teams.current, recommended or teams.current]), key=problem.cost)
        looks = problem.first_look(tried)
        explained = recommended is None and problem.goal.budget is None
        simulator = problem.simulator(recommended or (front[-1] if front else teams.largest))
        outcome = period.outcome(simulator, problem.question.seed, long=False)
        process, goal = ProcessMap.of(outcome, simulator.timeline), jury.goal
        load = load_of(outcome, simulator.timeline, teams.start)
        unseen = unseen_load("The recommended team", model, load) if recommended else []
        concern = f"the recommended team {BEYOND_THE_LOG}" if unseen else None
        if recommended and is_unknown(model, simulator.timeline):
            concern = "the log can show no queue where the recommended team differs, so its effect is unknown"
        document = problem.plan.document
        document = document if "goal" in document else document | {"goal": {"budget": math.ceil(goal.budget or 0)}}
        return cls(
            replace(problem.plan, document=document),
            goal,
            [_result(jury, team, recommended, on_front=team in front) for team in shown],
            [(problem.cost(team), float(problem.goal.loss(tally.loss.mean()))) for team, tally in looks.items()],
            teams.has_costs,
            (period.forecaster.until, model.timezone) if isinstance(period, FromToday) else None,
            _short_of_time(problem, teams.largest),
            Obstacles.of(problem, simulator.timeline, process) if explained else None,
            process,
            [*unseen, *_unpaid(problem)],
            math.prod(teams.sizes),
            _dropped(problem),
            problem.journal.runs(*Seeds),
            concern,
            model,
        )

    @property
    def doubts(self) -> list[str]:
        return [*self.model.doubts(), *self.search_doubts]

    @property
    def trust(self) -> Trust:
        return self.model.trust().limited_by(self.concern)

    @property
    def recommended(self) -> Result | None:
        return next((team for team in self.teams if team.recommended), None)

    @property
    def today(self) -> Result:
        return next(team for team in self.teams if team.today)

    @property
    def shortest_cycle_time(self) -> float:
        """Return the seconds that decide the unit in which all the teams' cycle times are shown."""
        return min(team.cycle_time for team in self.teams) * HOUR

    def rows(self) -> list[Data]:
        """Return the teams as rows of `--json`, in which the goal's measure has its own name."""
        rows = [dict(vars(team)) for team in self.teams]
        for row in rows:
            row |= {self.goal.key + end: row.pop("value" + end) for end in ("", "_half_width")}
        return rows

    def scenario(self) -> Data | None:
        """Return the recommended team as a scenario, exactly as it was simulated."""
        name, team = str(self.plan.document.get("name", "Recommended team")), self.recommended
        return {"name": name, "changes": team.changes} if team else None


def _result(jury: Jury, team: Team, recommended: Team | None, *, on_front: bool) -> Result:
    problem, tally = jury.problem, jury.tallies[team]
    teams, facts, loss = problem.teams, problem.teams.facts(team), estimate(tally.loss.tolist())
    on_people = (Kind.HEADCOUNT, Kind.SHIFTS, Kind.LEARN)
    return Result(
        {lever.label: teams.headcount(team, lever) for lever in problem.plan.levers if lever.kind in on_people},
        {lever.title: option for lever, option in teams.settings(team, *Kind) if lever.kind != Kind.HEADCOUNT},
        facts.headcount,
        facts.hours,
        facts.cost,
        *estimate(tally.cycle_time.tolist()),
        problem.goal.loss(loss.mean),
        loss.half_width,
        float(tally.gave_up.mean()),
        _chance(jury, team, recommended),
        tally.is_growing() or team in jury.diverging or facts.load > HIGHEST_LOAD,
        len(tally.loss),
        on_front or team == recommended,
        team == teams.current,
        team == recommended,
        teams.changes(team),
    )


def _chance(jury: Jury, team: Team, recommended: Team | None) -> float | None:
    """Return the chance that a team meets the goal or, under a budget, that it is the best buy.

    Once some teams have run under the other models that the log allows, the chances of the rest are not comparable.
    """
    if (budget := jury.goal.budget) is not None:
        return jury.chance_of_being_best(team, budget) if team == recommended else None
    return jury.chance(team) if team in jury.model_errors or not (jury.model_errors and recommended) else None


def _dropped(problem: Problem) -> float:
    """Return the share of the plan's teams that are overloaded. A large plan is sampled."""
    sizes = problem.teams.sizes
    drawn = map(tuple, np.random.default_rng(0).integers(sizes, size=(_MOST_COUNTED, len(sizes))).tolist())
    teams = problem.teams.all() if math.prod(sizes) <= _MOST_COUNTED else drawn
    return float(np.mean([problem.overload(team) > 0 for team in teams]))


def _short_of_time(problem: Problem, team: Team) -> list[str]:
    """List the activities for which a team has more work than time."""
    facts, demand = problem.teams.facts(team), problem.teams.demand
    if demand is None or facts.load <= HIGHEST_LOAD:
        return []
    nodes = problem.teams.model.process.nodes
    return [nodes[task].name for task in demand.tasks_of(int(facts.loads.argmax()))]


def _unpaid(problem: Problem) -> list[str]:
    """Return a warning if some headcounts that vary have no price, while others have."""
    teams = problem.teams
    free = [
        lever.label
        for lever in problem.plan.levers
        if lever.kind == Kind.HEADCOUNT
        and not any(person.cost for person in teams.people(UNCHANGED) if person.original in lever.ids)
    ]
    if not (teams.has_costs and free):
        return []
    return [f"More of {some(free)} cost nothing, while others do. Give their levers a `cost_per_hour`."]
