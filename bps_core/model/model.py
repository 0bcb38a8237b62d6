"""A simulation model."""

import math
from dataclasses import dataclass, field
from datetime import date
from enum import IntEnum
from typing import NamedTuple

from bps_core.model.attributes import Assignments
from bps_core.model.availability import ALWAYS, Availability, Calendar
from bps_core.model.conditions import Condition
from bps_core.model.distribution import Distribution
from bps_core.model.fidelity import Fidelity
from bps_core.model.process import Process
from bps_core.model.rules import Rule
from bps_core.model.service import Batching, Discipline, Patience, PriorityClass
from bps_core.model.state import State
from bps_core.model.uncertainty import Uncertainty

Branching = dict[str, float]  # the probability of each exit of a gateway, by flow id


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

    @property
    def member_names(self) -> list[str]:
        return [self.name] if self.amount == 1 else [f"{self.name}_{number}" for number in range(self.amount)]


@dataclass(frozen=True)
class ArrivalProfile:
    """Poisson arrivals: a rate for each hour of the week, times a trend.

    The trend runs straight between its (instant, factor) points, and level outside them.
    """

    per_hour: tuple[float, ...]
    trend: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Arrivals:
    """Gaps between arrivals; one that ends outside the calendar lasts until it opens. A profile overrides both."""

    gap: Distribution
    calendar: Calendar = ALWAYS
    profile: ArrivalProfile | None = None


@dataclass(frozen=True)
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
    continuity: dict[str, float] = field(default_factory=dict)  # chance that the last resource keeps the case
    one_at_a_time: bool = False  # a case takes its parallel tasks in turn
    routing: dict[str, Rule[Branching]] = field(default_factory=dict)  # overrides `branching`
    waits: dict[str, Rule[Distribution]] = field(default_factory=dict)  # before a task is ready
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
    tosses_per_request: bool = False  # a granule's coin is tossed whenever it is asked about, and not once a run
    open_work: State | None = None
    cycle_times: tuple[float, ...] = ()  # scaled quantiles; a forecast recalibrates against them
    learnt_until: float | None = None  # the last arrival in the training log
    fidelity: Fidelity | None = None
    uncertainty: Uncertainty | None = None
    caveats: dict[str, str] = field(default_factory=dict)  # what the log could not tell: a sentence for each topic

    def doubts(self) -> list[str]:
        """What an answer that rests on this model has to repeat."""
        poor = [self.fidelity.sentence()] if self.fidelity and self.fidelity.verdict == "poor" else []
        return [*poor, *self.caveats.values()]
