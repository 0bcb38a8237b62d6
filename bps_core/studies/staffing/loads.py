"""Compares a team's work with its time, without simulating the team.

A group of tasks is overloaded if its work exceeds the time of all who can do any of them. A team that copes has no such
group, so checking only some groups never rules out such a team.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from bps_core.base.clock import HOUR, WEEK
from bps_core.base.compiled import Array
from bps_core.engine.outcome import Outcome
from bps_core.model.availability import Calendar
from bps_core.model.distribution import Distribution
from bps_core.model.model import Model, Resource
from bps_core.simulation.staff import staying, weekly_hours
from bps_core.studies.staffing.periods import Census

HIGHEST_LOAD = 0.99  # the work is measured to about a percent, and a queue at full load never settles
_FEWEST_FOR_A_SPEED = 50  # spells of one task with one distribution
_OVERTIME = 1.5  # mean tasks at most are left when a shift ends, as for a coefficient of variation of 1.4
_SOME_WORK = 1e-9  # hours a week, so that even the rarest task needs somebody


@dataclass(frozen=True)
class Demand:
    """Holds the weekly work in each group of tasks."""

    tasks: list[str]
    groups: Array  # a row for each group of tasks, true where a task is in it
    hours: Array  # of work a week, by group, at the usual speed
    rates: Array  # by task: the wrap-ups that a second of usual work brings
    speeds: dict[tuple[str, Distribution], float]  # by task and duration, against the usual

    @classmethod
    def of(cls, census: Census, largest: Model, today: Model, batched: set[str]) -> Self:
        """Measure the work in a census of the model `largest`. A lever may batch the tasks in `batched`."""
        present = {person.id for person in staying(largest)}
        tasks = [task.id for task in largest.process.tasks if present.intersection(largest.durations.get(task.id, ()))]
        counts, seconds, speeds = _work(census.outcome, largest, tasks)
        # Where cases give up, a smaller team has less work. In a batch, work may shrink and wrap-up be shared.
        bounded = [not largest.patience and not _shrinks(today, task) for task in tasks]
        alone = [task not in batched and task not in today.batching for task in tasks]
        hours = np.maximum(seconds / HOUR * bounded * census.cases_per_week / len(census.outcome.arrival), _SOME_WORK)
        groups = np.unique(np.vstack([_groups(_skills(model, tasks)) for model in (today, largest)]), axis=0)
        groups = groups[groups.any(axis=1)]
        return cls(tasks, groups, groups @ hours, counts * alone / np.maximum(seconds, 1), speeds)

    def supply(self, person: Resource, model: Model) -> Array:
        """Return the hours a week that a person could give to each group, at the usual speed."""
        times = ((task, model.durations[task].get(person.id)) for task in self.tasks)
        speeds = np.array([0.0 if time is None else self.speeds.get((task, time), 1.0) for task, time in times])
        speeds /= 1 + speeds * self.rates * (person.wrap_up.mean if person.wrap_up else 0)
        return productive_hours(person, model) * (self.groups * speeds).max(axis=1)

    def taught(self, tasks: list[str]) -> Array:
        """Return the most that an hour of someone who has learnt some tasks gives to each group."""
        fastest = max([1.0, *(speed for (task, _), speed in self.speeds.items() if task in tasks)])
        return np.where(self.groups[:, np.isin(self.tasks, tasks)].any(axis=1), fastest, 0.0)

    def tasks_of(self, group: int) -> list[str]:
        return [self.tasks[place] for place in np.flatnonzero(self.groups[group])]


def productive_hours(person: Resource, model: Model) -> float:
    """Return the most hours that a person can work in a week, with overtime and without lost time."""
    hours = weekly_hours(person)
    if person.overtime and isinstance(calendar := person.availability, Calendar):
        longest = max((times[person.id].mean for times in model.durations.values() if person.id in times), default=0)
        ends = len(calendar.periods) if calendar.is_crisp else calendar.cycle / calendar.granule
        hours = min(hours + ends * WEEK / calendar.cycle * _OVERTIME * longest / HOUR, WEEK / HOUR)
    other_work = person.other_work.share if person.other_work else 0.0
    return hours * (1 - other_work) * (1 - person.days_off) * (1 if person.shares_time else person.capacity)


def _work(run: Outcome, model: Model, tasks: list[str]) -> tuple[Array, Array, dict[tuple[str, Distribution], float]]:
    """Return each task's spells and seconds of work in a run, and the speed of each of its distributions."""
    spells, people, names = run.spells[run.spells["resource"] >= 0], run.numbering.resources, run.numbering.activities
    pairs, shape = spells["activity"].astype(int) * len(people) + spells["resource"], (len(names), len(people))
    done = np.stack(
        [np.bincount(pairs, weights, math.prod(shape)).reshape(shape) for weights in (None, spells["work"])]
    )
    activities, totals, speeds = {name: row for row, name in enumerate(names)}, [], {}
    for task in tasks:
        row = activities[model.process.nodes[task].name]
        by_time: dict[Distribution, Array] = defaultdict(lambda: np.zeros(2))
        for column, person in enumerate(people):
            if person.id in model.durations[task]:
                by_time[model.durations[task][person.id]] += done[:, row, column]
                done[:, row, column] = 0  # tasks may share a name, and work counts once
        totals.append(total := sum(by_time.values(), np.zeros(2)))
        for time, (count, seconds) in by_time.items():
            if count >= _FEWEST_FOR_A_SPEED and seconds > 0:
                speeds[task, time] = total[1] / total[0] / (seconds / count)
    counts, seconds = np.array(totals).T
    return counts, seconds, speeds


def _shrinks(model: Model, task: str) -> bool:
    return task in model.batching and bool(model.batching[task].factors)


def _skills(model: Model, tasks: list[str]) -> Array:
    """Return a row for each distinct set of tasks that someone can do."""
    return np.unique([[person.id in model.durations[task] for task in tasks] for person in staying(model)], axis=0)


def _groups(skills: Array) -> Array:
    """List the groups to check: what only one task's performers can do, each person's tasks, and linked tasks."""
    only_theirs = (~skills.T).astype(int) @ skills == 0
    count, linked = connected_components(skills.T.astype(int) @ skills)
    return np.vstack([only_theirs, skills, linked == np.arange(count)[:, None]])
