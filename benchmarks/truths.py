"""Small made-up offices, each of which has one thing that discovery should find, and a plain one that has none."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from bps_core.base.clock import DAY, HOUR, MINUTE, WEEK, parse_instant
from bps_core.discovery.evidence.closed_days import public_holidays
from bps_core.engine.simulator import Simulator
from bps_core.logs.events import Events
from bps_core.model.attributes import Choice
from bps_core.model.availability import ALWAYS, Calendar
from bps_core.model.demand import ArrivalProfile
from bps_core.model.distribution import Distribution, exponential, fixed
from bps_core.model.model import Allocation, Arrivals, Model, OtherWork, Resource
from bps_core.model.process import Flow, Kind, Node, Process
from bps_core.model.rules import Feature, Split
from bps_core.model.waits import Timer

START = parse_instant("2025-01-06", "UTC")
CASES = 2400  # about twenty weeks of them
_CHANGE = START + 5 * WEEK
_BRIEF = Distribution("uniform", (5 * MINUTE, 15 * MINUTE))
_KINDS = {"start": Kind.START, "end": Kind.END, "xor": Kind.EXCLUSIVE, "and": Kind.PARALLEL}
_SEASONAL = ("month's end", "busy summers", "holidays")
_LOOP = ("start A xor1 B xor2 C end", "xor2 xor1")
_FORK = ("start A and1 B and2 end", "and1 C and2")
_AGAIN, _ON = {"xor2-xor1": 0.9, "xor2-C": 0.1}, {"xor2-xor1": 0.05, "xor2-C": 0.95}
_EVENLY = {"xor2-xor1": 0.5, "xor2-C": 0.5}


def _hours(begin: int, end: int) -> Calendar:
    return Calendar.crisp((day * DAY + begin * HOUR, day * DAY + end * HOUR) for day in range(5))


_OFFICE = _hours(9, 17)
_PROFILE = ArrivalProfile(tuple(3.0 * (hour < 120 and 9 <= hour % 24 < 17) for hour in range(168)))
_RUSH = tuple(rate * (3 if hour % 24 < 11 else 1 / 3) for hour, rate in enumerate(_PROFILE.per_hour))


def _office(paths=_LOOP, work=_BRIEF, staff=None, **fields) -> Model:
    """Three cases an hour for three clerks, who have time to spare. B waits for two days on something outside."""
    steps = [step for path in paths for step in pairwise(path.split())]
    nodes = [
        Node(id, _KINDS.get(id.rstrip("12"), Kind.TASK), id * id.isupper()) for id in dict.fromkeys(sum(steps, ()))
    ]
    process = Process.of(nodes, [Flow(f"{source}-{target}", source, target) for source, target in steps])
    staff = staff or [Resource(name, name, _OFFICE) for name in "RST"]
    durations = {task.id: {each.id: work for each in staff} for task in process.tasks}
    plain = {"waits": {"B": exponential(2 * DAY)}, "allocation": Allocation.FIRST_FREE}
    plain |= {"branching": {"xor2": {"xor2-xor1": 0.3, "xor2-C": 0.7}} if paths is _LOOP else {}}
    return replace(Model(process, Arrivals(fixed(HOUR), profile=_PROFILE), tuple(staff), durations), **plain | fields)


def _demand(*trend: tuple[float, float]) -> Model:
    return _office(arrivals=Arrivals(fixed(HOUR), profile=replace(_PROFILE, trend=trend)))


def _seasonal(**factors) -> Model:
    """Its log spans over three years."""
    rates = tuple(each * 0.6 for each in _PROFILE.per_hour)
    arrivals = Arrivals(fixed(HOUR), profile=ArrivalProfile(rates, **factors))
    return _office(arrivals=arrivals, holidays=factors.get("holidays", ()))


def _desk(minutes: float, staff=None, **fields) -> Model:
    """Nothing waits outside, so all waiting is a queue. A system takes cases in, so that the log shows that queue."""
    desk = _office(("start IN A B end",), exponential(minutes * MINUTE), staff, **{"waits": {}} | fields)
    system = Resource("System", "System", ALWAYS, capacity=50)
    return replace(desk, resources=(*desk.resources, system), durations=desk.durations | {"IN": {"System": fixed(0)}})


def _people(**habits) -> list[Resource]:
    return [replace(Resource(name, name, _OFFICE), **habits) for name in "RST"]


_ALWAYS_THERE = [Resource(name, name, ALWAYS, capacity=50) for name in "RST"]
_MORNINGS = [Resource("R", "R", _hours(9, 12)), *_people()[1:]]
_SHIFTED = [
    *_people(leaves=_CHANGE),
    *(Resource(f"{name} later", name, _hours(14, 22), joins=_CHANGE) for name in "RST"),
]
_EVEN = dict.fromkeys("AB", dict.fromkeys("RST", 1 / 3))

TRUTHS: dict[str, Callable[[], Model]] = {
    "plain": _office,
    "quicker waits": lambda: _office(
        waits={"B": Split(Feature.TIME, None, _CHANGE, exponential(DAY), exponential(4 * DAY))}
    ),
    "fewer loops": lambda: _office(routing={"xor2": Split(Feature.TIME, None, _CHANGE, _ON, _EVENLY)}),
    "a fixed age": lambda: _office(waits={"B": exponential(2 * DAY), "C": Timer(fixed(4 * WEEK), until_age=True)}),
    "slow cases": lambda: _office(waits={"B": exponential(8 * WEEK)}),
    "a morning rush": lambda: _office(arrivals=Arrivals(fixed(HOUR), profile=ArrivalProfile(_RUSH))),
    "a step in demand": lambda: _demand((_CHANGE, 0.7), (_CHANGE + 1, 1.3)),
    "growing demand": lambda: _demand((START, 0.2), (START + 30 * WEEK, 2.2)),
    "month's end": lambda: _seasonal(monthly=(0.7,) * 25 + (2.5,) * 6),
    "busy summers": lambda: _seasonal(yearly=(0.7,) * 150 + (2.0,) * 90 + (0.7,) * 126),
    "holidays": lambda: _seasonal(holidays=tuple(sorted(public_holidays("DE", range(2025, 2031)))), on_holidays=0.0),
    "new hours": lambda: _office(staff=_SHIFTED),
    "three rounds": lambda: _office(routing={"xor2": Split(Feature.TIMES_DONE, "B", 2.5, _ON, _AGAIN)}),
    "a time limit": lambda: _office(routing={"xor2": Split(Feature.AGE, None, WEEK, _ON, _AGAIN)}),
    "slow stays slow": lambda: _office(
        ("start A B C end",),
        waits={"B": exponential(DAY), "C": Split(Feature.LAST_WAIT, None, DAY, exponential(WEEK), fixed(HOUR))},
    ),
    "two kinds": lambda: _office(
        case_attributes={"kind": Choice({"quick": 0.5, "slow": 0.5})},
        waits={"B": Split("kind", None, 0.0, exponential(4 * DAY), exponential(4 * HOUR), ("slow",))},
    ),
    "parallel work": lambda: _office(_FORK, exponential(DAY), _ALWAYS_THERE, waits={}),
    "own queues": lambda: _desk(7, _MORNINGS, allocation=Allocation.SHARES, shares=_EVEN),
    "every other day": lambda: _desk(10, _people(availability=Calendar.crisp([(0, DAY)], 2 * DAY))),
    "leavers": lambda: _desk(
        23, [*_people(), *(Resource(name, name, _OFFICE, leaves=START + 4 * WEEK) for name in "UV")]
    ),
    "a backlog": lambda: _desk(36),
    "shared attention": lambda: _desk(22, _people(capacity=2, shares_time=True)),
    "other work": lambda: _desk(12, _people(other_work=OtherWork(0.5, 40 * MINUTE))),
}


def log_of(truth: str, seed: int, cases: int | None = None) -> Events:
    cases = cases or CASES * (5 if truth in _SEASONAL else 1)
    events = Simulator(TRUTHS[truth]()).run_cases(cases, START, seed).events
    return Events.of(events.ordered().to_frame().assign(enable_time=None))
