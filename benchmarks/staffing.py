"""Checks the recommended team against queueing theory, and in offices whose truth is known."""

import math
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass
from itertools import pairwise, product
from random import Random

import numpy as np

import bps_core
from benchmarks.markdown import at_least, figure, table
from benchmarks.offices.design import Office, draw_office
from benchmarks.offices.running import run
from benchmarks.offices.truth import CASES, mean_cycle_times
from bps_core.base.clock import HOUR
from bps_core.model.distribution import exponential
from bps_core.model.model import Allocation, Arrivals, Model, Resource
from bps_core.model.process import Flow, Kind, Node, Process
from bps_core.studies.staffing.request import Question
from bps_core.studies.staffing.solve import find_staffing

_PROBLEMS, _OFFICES = 20, 10
_SPARE = 5  # people that a station may have beyond the fewest that keep up


@dataclass(frozen=True)
class Line:
    """M/M/c stations in a row. Each has Poisson arrivals (Burke's theorem), so their mean times add up."""

    rate: float  # arrivals an hour
    hours: tuple[float, ...]  # of each station's mean service
    wages: tuple[int, ...]

    @classmethod
    def drawn(cls, random: Random) -> "Line":
        rate, stations = random.uniform(2, 12), range(random.randint(2, 5))
        hours = tuple(random.uniform(0.6, 7) / rate for _ in stations)
        return cls(rate, hours, tuple(random.randint(20, 60) for _ in stations))

    @property
    def ranges(self) -> list[range]:
        """They begin among the teams that cannot keep up."""
        fewest = [math.floor(self.rate * each) + 1 for each in self.hours]
        return [range(max(each - 2, 1), each + _SPARE + 1) for each in fewest]

    def cycle_time(self, team: tuple[int, ...]) -> float:
        return sum(time_at_station(self.rate, *each) for each in zip(self.hours, team, strict=True))

    def cost(self, team: tuple[int, ...]) -> float:
        return 168.0 * sum(wage * count for wage, count in zip(self.wages, team, strict=True))

    def cheapest(self, goal: float) -> tuple[int, ...]:
        return min((team for team in product(*self.ranges) if self.cycle_time(team) <= goal), key=self.cost)

    def model(self) -> Model:
        """Today each station has the most that the plan allows."""
        names = [f"Station {number + 1}" for number in range(len(self.hours))]
        nodes = [
            Node("start", Kind.START, ""),
            *(Node(name, Kind.TASK, name) for name in names),
            Node("end", Kind.END, ""),
        ]
        process = Process.of(nodes, [Flow(f"to {second.id}", first.id, second.id) for first, second in pairwise(nodes)])
        people = tuple(
            Resource(f"R{number}", f"Team {number + 1}", amount=counts[-1], cost_per_hour=wage)
            for number, (counts, wage) in enumerate(zip(self.ranges, self.wages, strict=True))
        )
        durations = {
            name: {team.id: exponential(hours * HOUR)}
            for name, team, hours in zip(names, people, self.hours, strict=True)
        }
        return Model(
            process, Arrivals(exponential(HOUR / self.rate)), people, durations, allocation=Allocation.FIRST_FREE
        )

    def plan(self, goal: dict) -> dict:
        levers = [
            {"resources": f"Team {n + 1}", "headcount": [each[0], each[-1]]} for n, each in enumerate(self.ranges)
        ]
        return {"levers": levers, "goal": goal}


def time_at_station(rate: float, hours: float, servers: int) -> float:
    """By Erlang's C formula, from the recursion for his B formula."""
    offered, blocked = rate * hours, 1.0
    if offered >= servers:
        return math.inf
    for count in range(1, servers + 1):
        blocked = offered * blocked / (count + offered * blocked)
    waits = servers * blocked / (servers - offered * (1 - blocked))
    return hours + waits * hours / (servers - offered)


def against_theory(numbers: range = range(_PROBLEMS)) -> None:
    rights = []

    def rows() -> Iterator[list[object]]:
        for number in numbers:
            random = Random(number)
            line = Line.drawn(random)
            goal = sum(line.hours) * random.uniform(1.05, 1.8)
            answer = find_staffing(line.model(), Question(plan=line.plan({"cycle_time": f"{goal * HOUR:.3f}s"})))
            assert answer.recommended
            team, exact = tuple(answer.recommended.headcount.values()), line.cheapest(goal)
            dearer, of_goal = line.cost(team) / line.cost(exact), line.cycle_time(team) / goal
            rights.append(dearer <= 1.02 and of_goal <= 1)
            figures = f"{dearer:.3f}", f"{of_goal:.3f}", f"{line.cycle_time(exact) / goal:.3f}"
            yield [number, exact, team, *figures, f"{answer.recommended.chance:.0%}", len(answer.others), answer.runs]

    headers = ["Problem", "Exact", "Recommended", "Cost / exact", "True time / goal", "Exact's", "Chance"]
    with redirect_stdout(sys.stderr):  # the manual gets only the summary
        table([*headers, "Teams", "Runs"], rows())
    right = at_least(sum(rights), 0.95 * len(rights))
    print(f"\nThe team meets the goal and costs within 2% of the cheapest in {right} of {len(rights)} problems.")


def in_offices(numbers: range = range(_OFFICES)) -> None:
    """The goal is what the true office does with one more person in the busy role, eased by a tenth."""
    rights, spare = [], []

    def rows() -> Iterator[list[object]]:
        for number in numbers:
            office = draw_office(number)
            role = office.asked.role
            goal = 1.1 * _truth(office, {role: office.roles[role].headcount + 1})
            model = bps_core.discover(run(office, CASES, seed=0).log())
            levers = [
                {"resources": f"{name} *", "headcount": [max(each.headcount - 2, 1), each.headcount + 3]}
                for name, each in office.roles.items()
            ]
            team = find_staffing(
                model, Question(plan={"levers": levers, "goal": {"cycle_time": f"{goal:.4f}h"}})
            ).recommended
            today = tuple(each.headcount for each in office.roles.values())
            if team is None:
                rights.append(False)
                yield [number, office.habit, today, "none", figure(goal), "", "", ""]
                continue
            chosen = tuple(team.headcount.values())
            truth = _truth(office, dict(zip(office.roles, chosen, strict=True)))
            rights.append(truth <= 1.1 * goal)
            spare.append(sum(chosen) - sum(today) - 1)
            times = map(figure, (goal, team.cycle_time))
            yield [number, office.habit, today, chosen, *times, f"{truth / goal:.2f}", f"{team.chance:.0%}"]

    with redirect_stdout(sys.stderr):  # the manual gets only the summary
        table(["Office", "Habit", "Today", "Recommended", "Goal (h)", "Expected (h)", "True / goal", "Chance"], rows())
        print(f"People beyond the team that set the goal: {np.mean(spare):+.1f} on average, {max(spare):+} at most")
    right = at_least(sum(rights), 0.8 * len(rights))
    print(f"\nThe team is at most 10% over the goal in {right} of {len(rights)} true offices.")


def _truth(office: Office, headcounts: dict[str, int]) -> float:
    return float(np.mean(mean_cycle_times(office.with_headcount(headcounts))))


GROUP = "staffing"
PARTS = {"staffing-theory": against_theory, "staffing-offices": in_offices}
