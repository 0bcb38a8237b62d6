"""A team by itself, fed with the log's own items, so that a run differs from the log by its habits alone."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bps_core.base.clock import EPOCH_WEEKDAY
from bps_core.discovery.team.capacity import Hands
from bps_core.discovery.team.presence import Presence, as_calendars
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
class Habits:
    """What no timestamp shows. Dictionaries are by activity."""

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
    def __init__(self, work: Work, presence: Presence, hands: Hands, skills: TeamSkills | None = None) -> None:
        self._work, self._shift = work, presence.origin + EPOCH_WEEKDAY
        served, activities = work.served, np.unique(work.activity).tolist()
        people = [
            Resource(str(who), str(who), calendar, capacity=int(most), shares_time=hands.shares_time)
            for who, (calendar, most) in enumerate(zip(as_calendars(presence.there), hands.capacity, strict=True))
        ]
        if skills:
            people = [
                replace(who, skills=Skills(_KIND, own.values))
                for who, own in zip(people, skills.by_person, strict=True)
            ]
        pair = served.activity * len(people) + served.person
        usual = np.bincount(pair, hands.seconds) / np.maximum(np.bincount(pair), 1)
        durations: dict[str, dict[str, Distribution]] = {_LEAVE: {_LEAVE: fixed(0.0)}}
        for each in np.unique(pair).tolist():
            durations.setdefault(str(each // len(people)), {})[str(each % len(people))] = fixed(float(usual[each]))
        # An item keeps its size against the usual, whoever does it. One that was given up borrows another's.
        sizes = np.where(usual[pair] > 0, hands.seconds / np.maximum(usual[pair], 1e-9), 1.0)
        size = np.resize(sizes[::-1], len(work))
        size[work.is_served] = sizes
        size_class = np.unique(np.searchsorted(np.quantile(size, _SIZE_LEVELS), size), return_inverse=True)[1]
        by_size = _by_number("size", (np.bincount(size_class, size) / np.bincount(size_class)).tolist())
        self._attributes = pd.DataFrame(
            {"task": np.searchsorted(activities, work.activity), "size": size_class}, dtype=float
        )
        attributes: Assignments = {"task": fixed(0.0), "size": fixed(0.0)}
        if skills:
            self._attributes[_KIND] = skills.kind
            attributes[_KIND] = Choice(
                pd.Series(skills.kind).dropna().astype("str").value_counts(normalize=True).to_dict()
            )
        exits = [{f"to {each}": float(each == code) for each in activities} for code in activities]
        self._model = Model(
            _process([str(code) for code in activities]),
            Arrivals(fixed(1.0)),
            (*(replace(each, overtime=presence.overtime) for each in people), Resource(_LEAVE, _LEAVE, anonymous=True)),
            durations,
            branching={"which": exits[0] | {f"to {_LEAVE}": 0.0}},
            routing={"which": _by_number("task", [each | {f"to {_LEAVE}": 0.0} for each in exits])},
            case_attributes=attributes,
            duration_factors={str(code): by_size for code in activities},
            allocation=Allocation.FIRST_FREE,
            wait_clock=tuple(presence.weekly_pace.tolist()),
        )

    def run(self, habits: Habits, seed: int) -> Work:
        model, work = self._model, self._work
        *people, nobody = model.resources
        drawn = {str(code): dict.fromkeys(model.durations[str(code)], time) for code, time in habits.durations.items()}
        model = replace(
            model,
            resources=(*(habits.given_to(each) for each in people), nobody),
            durations=model.durations | drawn,
            waits={str(code): wait for code, wait in habits.outside.items()},
            exact_waits=tuple(str(code) for code in habits.outside if habits.in_real_time),
            patience={str(code): Patience(time, _LEAVE) for code, time in habits.patience.items()},
            batching={str(code): each for code, each in habits.batching.items()},
            disciplines={str(code): each for code, each in habits.disciplines.items()},
        )
        events = Simulator(model).run(work.enable - self._shift, seed, self._attributes).bare_events
        person, (start, end) = np.empty(len(work), int), np.empty((2, len(work)))
        person[events.case], start[events.case], end[events.case] = events.resource, events.start, events.end
        start, end = (np.maximum(times + self._shift, work.enable) for times in (start, end))
        return Work(work.activity, person, work.enable, end if drawn else start, end)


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
