"""Works out each team that a plan allows: its scenario, its people, its cost and its loads."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError
from bps_core.model.model import Model, Resource
from bps_core.simulation.staff import ADDED, original_of, staying, weekly_hours
from bps_core.studies.staffing.form import AS_TODAY
from bps_core.studies.staffing.levers import Data, Kind, Lever
from bps_core.studies.staffing.loads import Demand, productive_hours
from bps_core.studies.staffing.plan import Plan, applied, lasting

Team = tuple[int, ...]  # for each lever, the place of the chosen option
UNCHANGED: Team = ()  # today's team, whether or not the plan allows it


class Person(NamedTuple):
    original: str  # the id by which levers know them
    hours: float  # on duty in a week
    cost: float  # a week
    productive_hours: float
    skills: frozenset[str]
    counts: bool  # a stand-in for unnamed performers is nobody's colleague
    supply: Array | None


class Facts(NamedTuple):
    """Holds what is known of a team without simulating it."""

    headcount: int
    hours: float  # a week
    cost: float  # a week
    loads: Array  # by group of tasks
    excess: float  # by how much it passes the limits or lacks people to train; 0 if the plan allows it

    @property
    def load(self) -> float:
        return float(self.loads.max(initial=0))


@dataclass(frozen=True)
class Teams:
    """Prices the teams of a plan, and writes each as a scenario.

    The staff is divided into units: the people of each headcount lever, and the rest. The scenario's own code works a
    unit out once for each of its settings, so thousands of teams can be priced in a second.
    """

    model: Model
    plan: Plan
    start: float
    demand: Demand | None = None  # without it, no loads are known
    _units: dict[Any, list[Person]] = field(default_factory=dict, init=False)
    _facts: dict[Team, Facts] = field(default_factory=dict, init=False)

    @cached_property
    def today(self) -> Model:
        return lasting(self.model, self.plan.changes, self.start, self.plan.place)

    @cached_property
    def has_costs(self) -> bool:
        return any(person.cost_per_hour for person in staying(self.today))

    @property
    def sizes(self) -> list[int]:
        return [len(lever.options) for lever in self.plan.levers]

    def all(self) -> Iterator[Team]:
        return product(*map(range, self.sizes))

    @cached_property
    def largest(self) -> Team:
        """Return the team with the most people on the longest shifts and the most learners, whatever the limits."""
        team = [len(lever.options) - 1 if lever.kind == Kind.HEADCOUNT else 0 for lever in self.plan.levers]
        for place, lever in enumerate(self.plan.levers):
            others = variants(team, place, lever)
            if lever.kind == Kind.SHIFTS:
                team[place] = int(np.argmax([self.facts(other).hours for other in others]))
            elif lever.kind == Kind.LEARN:
                team[place] = max(sum(self._missing_learners(other) == 0 for other in others) - 1, 0)
        return tuple(team)

    def check_limits(self) -> None:
        """Refuse limits that even the smallest team on the shortest shifts would break."""
        team = [0] * len(self.sizes)
        for place, lever in enumerate(self.plan.levers):
            if lever.kind == Kind.SHIFTS:
                team[place] = int(np.argmin([self.facts(other).hours for other in variants(team, place, lever)]))
        smallest, limits = self.facts(tuple(team)), self.plan.limits
        for key, least in (("headcount", smallest.headcount), ("weekly_hours", smallest.hours)):
            if least > getattr(limits, key):
                raise InputError(
                    f"{self.plan.place}: limits: {key}: {getattr(limits, key):g} is below the {least:g} of the "
                    "smallest team, with those whom no lever names. Raise the limit, or let a lever go lower."
                )
        for lever, count in self.settings(tuple(team), Kind.LEARN):
            if count > (able := len(_learners(self.people(self.largest), lever, count))):
                raise InputError(
                    f"{self.plan.place}: lever {lever.number}: people: At most {able} could learn that, not {count}. "
                    "Train fewer, or raise their headcount."
                )

    @cached_property
    def current(self) -> Team:
        """Return today's team as a setting of the levers, or `UNCHANGED` if they do not offer it."""
        team = []
        for lever in self.plan.levers:
            batched = lever.kind == Kind.BATCH and not lever.ids.isdisjoint(self.today.batching)
            ordered = lever.kind == Kind.ORDER and any(map(self.today.disciplines.get, lever.ids))
            same: dict[Kind, list[Any]] = {
                Kind.HEADCOUNT: [self.headcount(UNCHANGED, lever)],
                Kind.LEARN: [0],
                Kind.ORDER: [AS_TODAY] if ordered else [AS_TODAY, "oldest-first"],
                Kind.BATCH: [] if batched else [1],
            }
            if not (offered := [option for option in same.get(lever.kind, [AS_TODAY]) if option in lever.options]):
                return UNCHANGED
            team.append(lever.options.index(offered[0]))
        return tuple(team)

    def settings(self, team: Team, *kinds: Kind) -> list[tuple[Lever, Any]]:
        """List the levers of some kinds, each with the option that a team has."""
        chosen = [(lever, lever.options[place]) for lever, place in zip(self.plan.levers, team, strict=False)]
        return [(lever, option) for kind in kinds for lever, option in chosen if lever.kind == kind]

    def changes(self, team: Team) -> list[Data]:
        """Return a team as the changes of a scenario."""

        def of(*kinds: Kind) -> list[Data]:
            return [change for lever, option in self.settings(team, *kinds) for change in lever.changes(option)]

        changes = of(Kind.SHIFTS, Kind.HEADCOUNT)
        if training := [(lever, count) for lever, count in self.settings(team, Kind.LEARN) if count]:
            # Whoever learns is named, and names depend on all who were added.
            model = applied(self.today, changes)
            names = [person.name for unit in self._all_units for person in self._members(unit, model)]
            for lever, count in training:
                learners = [names[place] for place in _learners(self.people(team), lever, count)]
                changes += replace(lever, subject=learners).changes(count)
        return [*self.plan.changes, *changes, *of(Kind.ORDER, Kind.BATCH)]

    def people(self, team: Team) -> list[Person]:
        settings = self.settings(team, Kind.SHIFTS, Kind.HEADCOUNT)
        people = []
        for unit in self._all_units:
            chosen = [(lever, option) for lever, option in settings if not lever.ids.isdisjoint(unit)]
            key = unit, tuple(option for _, option in chosen)
            if key not in self._units:
                model = applied(self.today, (change for lever, option in chosen for change in lever.changes(option)))
                self._units[key] = self._people_of(unit, model)
            people += self._units[key]
        return people

    def headcount(self, team: Team, lever: Lever) -> int:
        return sum(person.original in lever.ids for person in self.people(team))

    def facts(self, team: Team) -> Facts:
        if team not in self._facts:
            people, limits = self.people(team), self.plan.limits
            headcount = sum(person.counts for person in people)
            hours = math.fsum(person.hours for person in people if person.counts)
            training = sum(count * lever.details["cost"] for lever, count in self.settings(team, Kind.LEARN))
            cost = (math.fsum(person.cost for person in people) if self.has_costs else hours) + training
            over = max(headcount - limits.headcount, 0) + max(round(hours, 6) - limits.weekly_hours, 0)
            excess = over + self._missing_learners(team)
            self._facts[team] = Facts(headcount, round(hours, 6), round(cost, 6), self._loads(team, people), excess)
        return self._facts[team]

    def _missing_learners(self, team: Team) -> int:
        training = self.settings(team, Kind.LEARN)
        return sum(count - len(_learners(self.people(team), lever, count)) for lever, count in training)

    def _loads(self, team: Team, people: list[Person]) -> Array:
        if self.demand is None:
            return np.zeros(0)
        supply = np.array([person.supply for person in people]).reshape(len(people), len(self.demand.hours))
        for lever, count in self.settings(team, Kind.LEARN):
            taught = self.demand.taught(lever.details["tasks"]) if count else 0
            for place in _learners(people, lever, count):
                supply[place] = np.maximum(supply[place], people[place].productive_hours * taught)
        with np.errstate(divide="ignore"):
            return self.demand.hours / supply.sum(axis=0)

    @cached_property
    def _all_units(self) -> list[frozenset[str]]:
        varied = [lever.ids for lever in self.plan.levers if lever.kind == Kind.HEADCOUNT]
        return [*varied, frozenset(map(original_of, staying(self.today))).difference(*varied)]

    @staticmethod
    def _members(unit: frozenset[str], model: Model) -> list[Resource]:
        return [person for person in staying(model) if original_of(person) in unit]

    def _people_of(self, unit: frozenset[str], model: Model) -> list[Person]:
        """List the people of a unit. Those whom a lever has added are like their originals."""
        known = {person.id for person in self.today.resources}
        like = [
            person.id if person.id in known else person.id.rpartition(ADDED)[0] for person in self._members(unit, model)
        ]
        distinct = set(like)
        people = {person.id: self._person(person, model) for person in model.resources if person.id in distinct}
        return [people[original] for original in like]

    def _person(self, resource: Resource, model: Model) -> Person:
        hours = weekly_hours(resource)
        return Person(
            original_of(resource),
            hours,
            hours * resource.cost_per_hour,
            productive_hours(resource, model),
            frozenset(task for task, performers in model.durations.items() if resource.id in performers),
            not resource.anonymous,
            self.demand.supply(resource, model) if self.demand else None,
        )


def with_option(team: Sequence[int], place: int, option: int) -> Team:
    return (*team[:place], option, *team[place + 1 :])


def variants(team: Sequence[int], place: int, lever: Lever) -> Iterator[Team]:
    """Yield the team with each option of the lever at one place."""
    return (with_option(team, place, option) for option in range(len(lever.options)))


def _learners(people: list[Person], lever: Lever, count: int) -> list[int]:
    """Return the places of the last `count` people who have something to learn."""
    tasks = lever.details["tasks"]
    able = [place for place, who in enumerate(people) if who.original in lever.ids and not who.skills.issuperset(tasks)]
    return able[-count:] if count else []
