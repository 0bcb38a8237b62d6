"""Defines the made-up repair shop behind `sample.csv.gz`. Run this module to write the log again."""

from itertools import pairwise

from bps_core.base.clock import DAY, HOUR, MINUTE, parse_instant
from bps_core.datasets import SAMPLE
from bps_core.engine.simulator import Simulator
from bps_core.logs.write import write_log
from bps_core.model.availability import Calendar
from bps_core.model.distribution import Distribution, exponential
from bps_core.model.formats.calendar_json import weekly_spans
from bps_core.model.model import Allocation, Arrivals, Model, Resource
from bps_core.model.process import Flow, Kind, Node, Process

# Each task's mean minutes, and the role that does it.
_TASKS = {
    "Register": (10, "Clerk"),
    "Diagnose": (35, "Technician"),
    "Order parts": (15, "Clerk"),
    "Repair": (75, "Technician"),
    "Test": (20, "Tester"),
    "Write invoice": (12, "Clerk"),
    "Hand over": (8, "Clerk"),
}
_OTHER_NODES = {
    Kind.START: ["start"],
    Kind.END: ["end"],
    Kind.TIMER: ["delivery"],
    Kind.EXCLUSIVE: ["parts_needed", "repairable", "works"],
    Kind.PARALLEL: ["fork", "join"],
}
_PATHS = [
    "start>Register>Diagnose>parts_needed>Order parts>delivery>repairable>Repair>Test>works>repairable",
    "parts_needed>repairable",
    "works>fork>Write invoice>join>end",
    "fork>Hand over>join",
]


def repair_shop() -> Model:
    nodes = [Node(_id(name), Kind.TASK, name) for name in _TASKS]
    nodes += [Node(name, kind) for kind, names in _OTHER_NODES.items() for name in names]
    steps = [step for path in _PATHS for step in pairwise(map(_id, path.split(">")))]
    office, mornings = _shifts(4, (8, 12), (13, 17)), _shifts(3, (8, 13))
    staff = {"Clerk 1": office, "Clerk 2": mornings, "Tester 1": office}
    staff |= {"Technician 1": office, "Technician 2": office, "Technician 3": mornings}
    return Model(
        Process.of(nodes, [Flow(f"{source}_to_{target}", source, target) for source, target in steps]),
        Arrivals(exponential(62 * MINUTE), _shifts(4, (8, 16))),
        tuple(Resource(name, name, calendar) for name, calendar in staff.items()),
        durations={
            _id(task): {name: _skewed(minutes * MINUTE) for name in staff if name.startswith(role)}
            for task, (minutes, role) in _TASKS.items()
        },
        branching={
            "parts_needed": {"parts_needed_to_order_parts": 0.35, "parts_needed_to_repairable": 0.65},
            "works": {"works_to_fork": 0.85, "works_to_repairable": 0.15},
        },
        timers={"delivery": _skewed(3 * DAY)},
        allocation=Allocation.FIRST_FREE,
    )


def _id(name: str) -> str:
    return name.lower().replace(" ", "_")


def _shifts(last_day: int, *hours: tuple[int, int]) -> Calendar:
    return Calendar.crisp(span for begin, end in hours for span in weekly_spans(0, last_day, begin * HOUR, end * HOUR))


def _skewed(mean: float) -> Distribution:
    return Distribution("gamma", (mean, mean**2 / 3, 0.0, 6 * mean))


if __name__ == "__main__":
    run = Simulator(repair_shop()).run_cases(800, parse_instant("2025-01-06", "UTC"), seed=1)
    log = run.events.ordered().to_frame()
    log = log.assign(enable_time=log["enable_time"].mask(log["enable_time"].notna()))
    write_log(log.assign(**{name: log[name].dt.floor("s") for name in ("start_time", "end_time")}), SAMPLE)
