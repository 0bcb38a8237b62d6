"""Simulate a team alone on the log's own items, so that a run differs from the log only by the team's behaviour."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bps_core.base.clock import EPOCH_WEEKDAY
from bps_core.base.replication import on_threads
from bps_core.discovery.team.backlog import Backlog
from bps_core.discovery.team.capacity import Multitasking
from bps_core.discovery.team.presence import as_calendars
from bps_core.discovery.team.skills import TeamSkills
from bps_core.discovery.team.work import Work
from bps_core.engine.simulator import Simulator
from bps_core.model.attributes import Assignments, Choice
from bps_core.model.distribution import Distribution, fixed
from bps_core.model.model import Allocation, Arrivals, Model, OtherWork, Resource, Skills
from bps_core.model.process import Flow, Kind, Node, Process
from bps_core.model.rules import Leaf, Rule, Split
from bps_core.model.service import Batching, Discipline, Patience

_LEAVE, _KIND = "leave", "kind"
_SIZE_LEVELS = np.array([*np.arange(0.0625, 0.9, 0.0625), 0.92, 0.95, 0.975, 0.99, 0.997])


@dataclass(frozen=True)
class Behaviour:
    """Holds a team's lost time, outside waits and way of serving. The dictionaries are by activity."""

    wrap_up: Distribution | None = None
    other_work: OtherWork | None = None
    outside: dict[int, Distribution] = field(default_factory=dict)
    in_real_time: bool = False  # outside waits also pass while the team is away
    patience: dict[int, Distribution] = field(default_factory=dict)
    durations: dict[int, Distribution] = field(default_factory=dict)  # only where the log has no starts
    batching: dict[int, Batching] = field(default_factory=dict)
    disciplines: dict[int, Discipline] = field(default_factory=dict)

    def given_to(self, resource: Resource) -> Resource:
        return replace(resource, wrap_up=self.wrap_up, other_work=self.other_work)


class Replica:
    def __init__(self, logged: Backlog, multitasking: Multitasking, skills: TeamSkills | None = None) -> None:
        work, presence, seconds = logged.work, logged.presence, multitasking.seconds
        self.logged, self._shift = logged, presence.origin + EPOCH_WEEKDAY
        served, activities = work.served, np.unique(work.activity).tolist()
        alike = Resource("", "", shares_time=multitasking.shares_time, overtime=presence.overtime)
        people = []
        for who, (calendar, most) in enumerate(zip(as_calendars(presence.there), multitasking.capacity, strict=True)):
            takes = Skills(_KIND, skills.by_person[who].values) if skills else None
            people.append(
                replace(alike, id=str(who), name=str(who), availability=calendar, capacity=int(most), skills=takes)
            )
        pair = served.activity * len(people) + served.person
        usual = np.bincount(pair, seconds) / np.maximum(np.bincount(pair), 1)
        durations: dict[str, dict[str, Distribution]] = {_LEAVE: {_LEAVE: fixed(0.0)}}
        for code in np.unique(pair).tolist():
            durations.setdefault(str(code // len(people)), {})[str(code % len(people))] = fixed(float(usual[code]))
        # An item keeps its size against the usual, whoever does it. One that was given up borrows another's.
        sizes = np.where(usual[pair] > 0, seconds / np.maximum(usual[pair], 1e-9), 1.0)
        size = np.resize(sizes[::-1], len(work))
        size[work.is_served] = sizes
        size_class = np.unique(np.searchsorted(np.quantile(size, _SIZE_LEVELS), size), return_inverse=True)[1]
        by_size = _by_number("size", (np.bincount(size_class, size) / np.bincount(size_class)).tolist())
        task = np.searchsorted(activities, work.activity)
        self._attributes = pd.DataFrame({"task": task, "size": size_class}, dtype=float)
        attributes: Assignments = {"task": fixed(0.0), "size": fixed(0.0)}
        if skills:
            self._attributes[_KIND] = skills.kind
            shares = pd.Series(skills.kind).dropna().astype("str").value_counts(normalize=True)
            attributes[_KIND] = Choice(shares.to_dict())
        exits = [{f"to {other}": float(other == code) for other in (*activities, _LEAVE)} for code in activities]
        self._model = Model(
            _process([str(code) for code in activities]),
            Arrivals(fixed(1.0)),
            (*people, Resource(_LEAVE, _LEAVE, anonymous=True)),
            durations,
            branching={"which": exits[0]},
            routing={"which": _by_number("task", exits)},
            case_attributes=attributes,
            duration_factors={str(code): by_size for code in activities},
            allocation=Allocation.FIRST_FREE,
            wait_clock=tuple(presence.weekly_pace.tolist()),
        )

    def runs(self, behaviour: Behaviour, count: int) -> list[Backlog]:
        return on_threads(partial(self.run, behaviour), range(count))

    def run(self, behaviour: Behaviour, seed: int) -> Backlog:
        """Simulate the log's items with a behaviour, and measure the backlog as the log's was measured."""
        model, logged, work = self._model, self.logged, self.logged.work
        *people, nobody = model.resources
        drawn = {
            task: dict.fromkeys(model.durations[task], time) for task, time in _by_task(behaviour.durations).items()
        }
        model = replace(
            model,
            resources=(*map(behaviour.given_to, people), nobody),
            durations=model.durations | drawn,
            waits=_by_task(behaviour.outside),
            exact_waits=tuple(str(code) for code in behaviour.outside if behaviour.in_real_time),
            patience={str(code): Patience(time, _LEAVE) for code, time in behaviour.patience.items()},
            batching=_by_task(behaviour.batching),
            disciplines=_by_task(behaviour.disciplines),
        )
        events = Simulator(model).run(work.enable - self._shift, seed, self._attributes).bare_events
        person, (start, end) = np.empty(len(work), int), np.empty((2, len(work)))
        person[events.case], start[events.case], end[events.case] = events.resource, events.start, events.end
        start, end = (np.maximum(times + self._shift, work.enable) for times in (start, end))
        simulated = Work(work.activity, person, work.enable, end if drawn else start, end)
        return Backlog(simulated, logged.presence, logged.span, work.has_starts)


def _by_task(by_activity: dict[int, Any]) -> dict[str, Any]:
    return {str(code): value for code, value in by_activity.items()}


def _process(tasks: list[str]) -> Process:
    tasks = [*tasks, _LEAVE]
    nodes = [Node("start", Kind.START), Node("which", Kind.EXCLUSIVE), Node("end", Kind.END)]
    flows = [Flow("in", "start", "which")]
    for task in tasks:
        nodes.append(Node(task, Kind.TASK, task))
        flows += [Flow(f"to {task}", "which", task), Flow(f"from {task}", task, "end")]
    return Process.of(nodes, flows)


def _by_number(attribute: str, leaves: list[Leaf], first: int = 0) -> Rule[Leaf]:
    """Return a rule that gives the leaf whose number the attribute holds."""
    if len(leaves) == 1:
        return leaves[0]
    half = len(leaves) // 2
    upper, lower = _by_number(attribute, leaves[half:], first + half), _by_number(attribute, leaves[:half], first)
    return Split(attribute, None, first + half - 0.5, upper, lower)
