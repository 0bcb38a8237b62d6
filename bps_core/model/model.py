"""A simulation model."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple

from bps_core.base.errors import counted
from bps_core.model.attributes import Assignments, Source
from bps_core.model.availability import ALWAYS, Availability, Calendar
from bps_core.model.conditions import Comparison, Condition
from bps_core.model.demand import ArrivalProfile, Volume
from bps_core.model.distribution import Distribution, fixed
from bps_core.model.fidelity import Fidelity
from bps_core.model.process import Node, Process
from bps_core.model.rules import Rule, Split, leaves, splits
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
    """Who gets a task once it is ready."""

    LONGEST_IDLE = 0  # whoever has been idle longest, even if off duty now, as in Prosimos
    FIRST_FREE = 1  # whoever can start first
    SHARES = 2  # drawn by the task's shares; the work waits for that resource
    ROTATION = 3  # like SHARES, but in turn and not by lot


ALLOCATIONS = {rule.name.lower().replace("_", "-"): rule for rule in Allocation}


@dataclass(frozen=True)
class OtherWork:
    """Work that no log shows. It comes at random in working time, and goes first but interrupts nothing."""

    share: float  # of the time on duty
    spell: float  # the mean seconds of one piece, which is exponential


class Shift(NamedTuple):
    """A row of a roster: a resource, by name, is on duty between two instants."""

    resource: str
    start: float
    end: float


class Skills(NamedTuple):
    """The cases that a resource takes: those with one of some values of an attribute.

    A case for which nobody on the staff has the skill goes to anyone.
    """

    attribute: str
    values: tuple[str, ...]


@dataclass(frozen=True)
class Resource:
    """One resource, or `amount` alike. They work from the instant `joins` until `leaves`."""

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
    vacation: Distribution | None = None  # on finding no work it turns away for so much working time, again and again
    days_off: float = 0.0  # the chance that it is absent on a day
    works_holidays: bool = False
    overtime: bool = False  # it finishes the task in hand when its shift ends
    skills: Skills | None = None  # without them it takes any case

    @property
    def loses_time(self) -> bool:
        return bool(self.wrap_up or self.other_work or self.vacation or self.days_off)

    @property
    def has_habits(self) -> bool:
        return bool(self.loses_time or self.takes_another or self.shares_time or self.overtime)

    @property
    def member_names(self) -> list[str]:
        return [self.name] if self.amount == 1 else [f"{self.name}_{number}" for number in range(self.amount)]


@dataclass(frozen=True)
class Arrivals:
    """Gaps between arrivals; one that ends outside the calendar lasts until it opens. A profile overrides both."""

    gap: Distribution
    calendar: Calendar = ALWAYS
    profile: ArrivalProfile | None = None
    volumes: tuple[Volume, ...] = ()  # in their periods they override all else; they are not stored


@dataclass(frozen=True, repr=False)
class Model:
    """Tasks, events, gateways, flows and resources are referred to by id."""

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

    # From here on: what the format of Prosimos cannot say.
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
        """Return what an answer that rests on this model has to repeat, the gravest first."""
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
        """Each resource as often as its amount says."""
        return [resource for resource in self.resources for _ in range(resource.amount)]

    def timer(self, event: Node) -> Distribution | None:
        return self.timers.get(event.id, None if event.delay is None else fixed(event.delay))

    def assignments(self) -> Iterator[tuple[str, Rule[Source]]]:
        """Every way in which an attribute gets a value."""
        for assignments in (self.global_attributes, self.case_attributes, *self.event_attributes.values()):
            yield from assignments.items()

    def sources(self) -> Iterator[tuple[str, Source]]:
        """The leaves of those."""
        rules: Iterator[tuple[str, Any]] = self.assignments()
        return ((name, source) for name, rule in rules for source in leaves(rule))

    def comparisons(self) -> Iterator[Comparison]:
        """Every question about an attribute in a condition, a skill or a rule."""
        yield from self._comparisons_outside_rules()
        for name, split in self._splits_by_attributes():
            yield from [Comparison(name, "=", text) for text in split.among] or [Comparison(name, ">", split.above)]

    def texts_asked_about(self) -> list[str]:
        texts = [each.value for each in self._comparisons_outside_rules() if isinstance(each.value, str)]
        return texts + [text for _, split in self._splits_by_attributes() for text in split.among]

    def _comparisons_outside_rules(self) -> Iterator[Comparison]:
        for condition in (*self.conditions.values(), *(each.condition for each in self.priorities)):
            yield from (comparison for comparisons in condition for comparison in comparisons)
        for attribute, values in dict.fromkeys(each.skills for each in self.resources if each.skills):
            yield from (Comparison(attribute, "=", value) for value in values)

    def _splits_by_attributes(self) -> Iterator[tuple[str, Split[Any]]]:
        rules: list[Any] = [self.deadline, *(each.time for each in self.patience.values())]
        rules += [*self.routing.values(), *self.waits.values(), *self.duration_factors.values(), *self.turns.values()]
        every = (split for rule in (*rules, *(rule for _, rule in self.assignments())) for split in splits(rule))
        return ((split.feature, split) for split in every if isinstance(split.feature, str))

    def __repr__(self) -> str:
        activities, resources = len(self.process.activities), len(self.members)
        return f"<Model of {counted(activities, 'activity')} and {counted(resources, 'resource')}>"

    def _repr_html_(self) -> str | None:
        return Model.as_html(self) if Model.as_html else None
