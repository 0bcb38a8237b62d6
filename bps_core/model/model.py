"""Define a simulation model and its resources."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from enum import IntEnum
from itertools import chain
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import AfterValidator

from bps_core.base.errors import counted
from bps_core.model.attributes import Assignments, Source
from bps_core.model.availability import ALWAYS, Availability, Calendar
from bps_core.model.codec import Amount, LostShare
from bps_core.model.conditions import Condition
from bps_core.model.demand import ArrivalProfile, Volume
from bps_core.model.distribution import Distribution, fixed
from bps_core.model.fidelity import Fidelity
from bps_core.model.process import Node, Process
from bps_core.model.rules import Rule, leaves, splits
from bps_core.model.service import Batching, Discipline, Patience, PriorityClass
from bps_core.model.state import State
from bps_core.model.track_record import TrackRecord
from bps_core.model.trust import GRAVEST_CAVEATS, Trust
from bps_core.model.uncertainty import LoadCheck, Uncertainty
from bps_core.model.waits import Stretch, Wait

Branching = dict[str, float]  # the probability of each exit of a gateway, by flow id

UNLIMITED = 10_000  # the capacity of a resource that is never busy, such as a system
MOST_SKILL_VALUES = 30  # for one task; the engine keeps them as the bits of one integer


class Allocation(IntEnum):
    """Says which resource gets a task once it is ready."""

    LONGEST_IDLE = 0  # whoever has been idle longest, even if off duty now, as in Prosimos
    FIRST_FREE = 1  # whoever can start first
    SHARES = 2  # drawn by the task's shares; the work waits for that resource
    ROTATION = 3  # like SHARES, but in turn and not by lot


ALLOCATIONS = {rule.name.lower().replace("_", "-"): rule for rule in Allocation}


@dataclass(frozen=True)
class OtherWork:
    """Work outside the process comes at random in working time. It is served first, but interrupts nothing."""

    share: LostShare  # of the time on duty
    spell: Annotated[Amount, AfterValidator(lambda seconds: max(seconds, 1.0))]  # the mean of one exponential piece


class Shift(NamedTuple):
    """A row of a roster says that the named resource is on duty between two instants."""

    resource: str
    start: float
    end: float


class Skills(NamedTuple):
    """A resource with skills takes only the cases that have one of these values of an attribute.

    A case for which nobody on the staff has the skill goes to anyone.
    """

    attribute: str
    values: tuple[str, ...]


@dataclass(frozen=True)
class Resource:
    """Describes one resource, or `amount` identical ones. They work from the instant `joins` until `leaves`."""

    id: str
    name: str
    availability: Availability = ALWAYS
    amount: int = 1
    cost_per_hour: float = 0.0
    pool: str = ""
    anonymous: bool = False  # stands for events that name no resource, and is written as none
    joins: float = -math.inf
    leaves: float = math.inf
    capacity: int = 1  # how many tasks it can have in hand
    takes_another: tuple[float, ...] = ()  # the chance that it does so with 1, 2, ... in hand; certain if not given
    shares_time: bool = False  # tasks in hand slow one another, as in processor sharing
    wrap_up: Distribution | None = None  # working time that is lost after each task
    other_work: OtherWork | None = None
    vacation: Distribution | None = None  # whenever it finds no work, it is away for this much working time
    days_off: float = 0.0  # the chance that it is absent on a day
    works_holidays: bool = False
    overtime: bool = False  # it finishes the task in hand when its shift ends
    skills: Skills | None = None  # without them it takes any case

    @property
    def loses_time(self) -> bool:
        return bool(self.wrap_up or self.other_work or self.vacation or self.days_off)

    @property
    def member_names(self) -> list[str]:
        return [self.name] if self.amount == 1 else [f"{self.name}_{number}" for number in range(self.amount)]


@dataclass(frozen=True)
class Arrivals:
    """Cases arrive after random gaps, and a gap that ends outside the calendar lasts until the calendar opens."""

    gap: Distribution
    calendar: Calendar = ALWAYS
    profile: ArrivalProfile | None = None  # overrides the gaps and the calendar
    volumes: tuple[Volume, ...] = ()  # override all else in their periods, and are not stored


@dataclass(frozen=True, repr=False)
class Model:
    """Holds all that a run needs. It refers to tasks, events, gateways, flows and resources by id."""

    process: Process
    arrivals: Arrivals
    resources: tuple[Resource, ...]
    durations: dict[str, dict[str, Distribution]]  # by task, then by resource
    branching: dict[str, Branching] = field(default_factory=dict)
    timers: dict[str, Distribution] = field(default_factory=dict)  # these override the diagram's durations
    global_attributes: Assignments = field(default_factory=dict)  # first values of the attributes that all cases share
    case_attributes: Assignments = field(default_factory=dict)  # set on arrival
    event_attributes: dict[str, Assignments] = field(default_factory=dict)  # by task, set when it is completed
    conditions: dict[str, Condition] = field(default_factory=dict)  # by flow: a gateway takes it only if this holds
    priorities: tuple[PriorityClass, ...] = ()
    batching: dict[str, Batching] = field(default_factory=dict)  # by task

    # The format of Prosimos has no place for the fields below.
    timezone: str = "UTC"
    allocation: Allocation = Allocation.LONGEST_IDLE
    shares: dict[str, dict[str, float]] = field(default_factory=dict)  # by task, then by resource
    shared_queues: tuple[str, ...] = ()  # the tasks that go to whoever is free first, though others go by shares
    continuity: dict[str, float] = field(default_factory=dict)  # chance that the last resource keeps the case
    one_at_a_time: bool = False  # a case takes its parallel tasks in turn
    turns: dict[str, Rule[float]] = field(default_factory=dict)  # by task: its odds of being next; by default 1
    routing: dict[str, Rule[Branching]] = field(default_factory=dict)  # overrides `branching`
    waits: dict[str, Rule[Wait]] = field(default_factory=dict)  # before a task is ready
    wait_stretch: tuple[Stretch, ...] = ()  # by rising age
    wait_clock: tuple[float, ...] = ()  # how fast waits pass in each hour of the week
    exact_waits: tuple[str, ...] = ()  # the tasks whose waits pass in real time, at no other pace
    duration_factors: dict[str, Rule[float]] = field(default_factory=dict)  # by task, on any resource's duration
    instances: dict[str, Distribution] = field(default_factory=dict)  # how many, for a multi-instance task
    disciplines: dict[str, Discipline] = field(default_factory=dict)  # by task; the default is oldest first
    deadline: Rule[float] = 0.0  # seconds from a case's arrival, for the discipline of the earliest deadline
    patience: dict[str, Patience] = field(default_factory=dict)  # by task
    fixed_costs: dict[str, float] = field(default_factory=dict)  # by task, for each time that it is completed
    holidays: tuple[date, ...] = ()
    roster: tuple[Shift, ...] = ()  # over its span, it replaces all calendars and absences
    leave: tuple[Shift, ...] = ()  # from a roster's file, for the time outside that span; it is not stored
    tosses_per_request: bool = False  # a granule's coin is tossed whenever it is asked about, and not once a run
    open_work: State | None = None
    cycle_times: tuple[float, ...] = ()  # scaled quantiles; a forecast recalibrates against them
    learnt_until: float | None = None  # the last arrival in the training log
    since: dict[str, str] = field(default_factory=dict)  # the date after the last change in `routing` or in `times`
    fidelity: Fidelity | None = None
    uncertainty: Uncertainty | None = None
    track_record: TrackRecord | None = None
    caveats: dict[str, str] = field(default_factory=dict)  # what the log could not tell: a sentence for each topic

    as_html: ClassVar[Callable[["Model"], str] | None] = None  # for notebooks; the API sets it, as reports lie above

    def doubts(self) -> list[str]:
        """Return the warnings that every answer from this model has to repeat, the gravest first."""
        poor = [self.fidelity.sentence()] if self.fidelity and not self.fidelity.is_good else []
        rank = {topic: place for place, topic in enumerate(GRAVEST_CAVEATS)}
        return [*poor, *(self.caveats[topic] for topic in sorted(self.caveats, key=lambda t: rank.get(t, len(rank))))]

    def trust(self) -> Trust:
        return Trust.in_model(self.fidelity, self.caveats)

    @property
    def load_checks(self) -> tuple[LoadCheck, ...]:
        return self.uncertainty.checks if self.uncertainty else ()

    @property
    def members(self) -> list[Resource]:
        """List each resource as many times as its `amount` says."""
        return [resource for resource in self.resources for _ in range(resource.amount)]

    def timer(self, event: Node) -> Distribution | None:
        return self.timers.get(event.id, None if event.delay is None else fixed(event.delay))

    def assignments(self) -> Iterator[tuple[str, Rule[Source]]]:
        """Yield each attribute's name with a rule that sets it."""
        for assignments in (self.global_attributes, self.case_attributes, *self.event_attributes.values()):
            yield from assignments.items()

    def sources(self) -> Iterator[tuple[str, Source]]:
        """Yield each attribute's name with every leaf of the rules that set it."""
        rules: Iterator[tuple[str, Any]] = self.assignments()
        return ((name, source) for name, rule in rules for source in leaves(rule))

    def attribute_tests(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        """Yield the attribute in each test by a condition, a skill or a rule, with the texts that the test names."""
        for condition in (*self.conditions.values(), *(priority.condition for priority in self.priorities)):
            for test in chain.from_iterable(condition):
                yield test.attribute, (test.value,) if isinstance(test.value, str) else ()
        yield from dict.fromkeys(resource.skills for resource in self.resources if resource.skills)
        rules: list[Any] = [self.deadline, *(patience.time for patience in self.patience.values())]
        rules += [*self.routing.values(), *self.waits.values(), *self.duration_factors.values(), *self.turns.values()]
        for rule in (*rules, *(rule for _, rule in self.assignments())):
            yield from ((split.feature, split.among) for split in splits(rule) if isinstance(split.feature, str))

    def __repr__(self) -> str:
        activities, resources = len(self.process.activities), len(self.members)
        return f"<Model of {counted(activities, 'activity')} and {counted(resources, 'resource')}>"

    def _repr_html_(self) -> str | None:
        return Model.as_html(self) if Model.as_html else None
