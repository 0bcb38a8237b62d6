"""Repeats the experiments of van der Aalst et al. (2008) on availability in chunks. Times are in minutes."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import MINUTE
from bps_core.base.replication import on_threads
from bps_core.engine.simulator import Simulator
from bps_core.model.availability import Chunks
from bps_core.model.distribution import exponential
from bps_core.model.model import Allocation, Arrivals, Model, Resource
from bps_core.model.process import Flow, Kind, Node, Process
from bps_core.simulation.runs import start_of

CLAIMS = "claims"
SERVICE_MINUTES = 15  # of the one task in the sweeps
_LONGEST_QUEUE = 2000  # that theory counts; longer ones are too rare to matter


class Desk(NamedTuple):
    """Describes a task: its own people, and the share of the cases that come to it."""

    people: int
    minutes: float
    visits: float = 1.0


_CLAIMS_DESKS = {
    "register": Desk(1, 18),
    "classify": Desk(2, 36),
    "phone_garage": Desk(3, 100, 0.5),
    "check_insurance": Desk(2, 70, 0.5),
    "decide": Desk(2, 70, 0.5),
    "pay": Desk(1, 70, 0.25),
    "send_letter": Desk(2, 36),
}
_CLAIMS_PATHS = [
    "start register classify relevant fork phone_garage join decide accepted pay closing send_letter end",
    "fork check_insurance join",
    "relevant closing",
    "accepted closing",
]
_KINDS = {"start": Kind.START, "end": Kind.END, "fork": Kind.PARALLEL, "join": Kind.PARALLEL}
_KINDS |= dict.fromkeys(("relevant", "accepted", "closing"), Kind.EXCLUSIVE)


@dataclass(frozen=True)
class Terms:
    """Holds one scenario, in which all people have the same chunk, horizon and availability."""

    chunk: float = 200
    horizon: float = 1000
    availability: float = 0.8
    inter_arrival: float = 100
    service_time: float = SERVICE_MINUTES


def _claims(chunk: float = 5, horizon: float = 2000, availability: float = 0.4) -> Terms:
    """Return a scenario in which cases come as much less often as people are less available."""
    return Terms(chunk, horizon, availability, 20 / availability)


# By data set and variant: Table 1, then Figures 9 to 12.
SCENARIOS: dict[str, dict[str, Terms]] = {
    CLAIMS: {"base": _claims()}
    | {f"h={h}": _claims(horizon=h) for h in (100, 50)}
    | {f"c={c}": _claims(chunk=c) for c in (25, 100, 400, 800)}
    | {f"a={a}": _claims(availability=a) for a in (0.2, 0.1)},
    "availability": {f"a={a}": Terms(availability=a) for a in (0.2, 0.4, 0.6, 0.8, 1.0)},
    "chunk": {f"c={c}": Terms(chunk=c, availability=0.2) for c in (5, 10, 25, 50, 100, 200)},
    "horizon": {f"h={h}": Terms(horizon=h) for h in (250, 500, 1000, 2000, 3000, 4000, 5000)},
    "utilisation": {
        f"u={u}": Terms(inter_arrival=SERVICE_MINUTES / u) for u in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75)
    },
}


def scenarios(dataset: str, given: Mapping[str, Sequence[float]]) -> dict[str, Terms]:
    """Return a data set's scenarios by name, with each combination of the given values in place of the paper's."""
    given = {name: values for name, values in given.items() if (dataset, name) != (CLAIMS, "service_time")}
    if not given:
        return SCENARIOS[dataset]
    changes = [dict(zip(given, values, strict=True)) for values in product(*given.values())]
    changed = (replace(terms, **change) for change in changes for terms in SCENARIOS[dataset].values())
    return {"c={:g},h={:g},a={:g},i={:g},s={:g}".format(*astuple(terms)): terms for terms in changed}


def scenario_model(dataset: str, terms: Terms) -> Model:
    desks = _CLAIMS_DESKS if dataset == CLAIMS else {"work": Desk(1, terms.service_time)}
    paths = _CLAIMS_PATHS if dataset == CLAIMS else ["start work end"]
    steps = [step for path in paths for step in pairwise(path.split())]
    process = Process.of(
        (
            Node(name, Kind.TASK, name.replace("_", " ")) if name in desks else Node(name, _KINDS[name])
            for step in steps
            for name in step
        ),
        (Flow(f"{source}_to_{target}", source, target) for source, target in steps),
    )
    chunks = Chunks(terms.availability, terms.horizon * MINUTE, terms.chunk * MINUTE)
    staff = {task: Resource(f"{task}_desk", f"{task}_desk", chunks, desk.people) for task, desk in desks.items()}
    return Model(
        process,
        Arrivals(exponential(terms.inter_arrival * MINUTE)),
        tuple(staff.values()),
        durations={task: {staff[task].id: exponential(desk.minutes * MINUTE)} for task, desk in desks.items()},
        branching={gate.id: {flow.id: 0.5 for flow in process.exits[gate.id]} for gate in process.decisions},
        allocation=Allocation.FIRST_FREE,
    )


def steady_flow_time(
    dataset: str, inter_arrival: float, availability: float, service_time: float = SERVICE_MINUTES
) -> float:
    """Return the flow time by queueing theory, for a horizon of 0. At full availability that is M/M/c.

    The two parallel stays of a claim are taken as independent and exponential.
    """
    if dataset != CLAIMS:
        return _stay(Desk(1, service_time), inter_arrival, availability)
    stays = {task: _stay(desk, inter_arrival, availability) for task, desk in _CLAIMS_DESKS.items()}
    if np.inf in stays.values():
        return np.inf
    shorter_branch = 1 / (1 / stays["phone_garage"] + 1 / stays["check_insurance"])
    return sum(stays.values()) - shorter_branch


def _stay(desk: Desk, inter_arrival: float, availability: float) -> float:
    """Return the mean time at a desk over all cases, by a birth-death chain and Little's law.

    Colleagues take over interrupted work, so the cases at a desk share all its people's time, up to one person each.
    """
    if desk.visits * desk.minutes / inter_arrival >= desk.people * availability:
        return np.inf
    present = np.arange(1, _LONGEST_QUEUE)
    rates = np.minimum(present, desk.people * availability) / desk.minutes
    odds = np.cumprod(desk.visits / inter_arrival / rates)  # of each number present, against none
    return float(inter_arrival * (present @ odds) / (1 + odds.sum()))


def flow_times(model: Model, cases: int, seeds: list[int]) -> list[float]:
    """Return each subrun's mean flow time in minutes. A subrun starts empty."""
    simulator, start = Simulator(model), start_of(model, None)

    def subrun(seed: int) -> float:
        outcome = simulator.run_cases(cases, start, seed)
        return float(np.mean(outcome.finish - outcome.arrival) / MINUTE)

    return on_threads(subrun, seeds)
