"""bps's side. Each function loads its inputs and returns the work to time, like its namesake in peers.py."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from bps_core.base.replication import replication_seeds
from bps_core.discovery.estimators.estimator import Draft
from bps_core.discovery.estimators.probabilistic import ProbabilisticCalendars
from bps_core.discovery.evidence.log import Evidence
from bps_core.engine.simulator import Simulator
from bps_core.logs.enablement import enablement_times
from bps_core.logs.events import Events
from bps_core.logs.read import read_log
from bps_core.metrics import hours
from bps_core.metrics.scores import Reference
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.model.formats.folder import load_model
from bps_core.simulation.request import Simulation
from bps_core.simulation.runs import simulate_once

Work = Callable[[], object]


def simulate(folder: str, cases: int, start: str | None) -> Work:
    """What `engine_seconds` covers."""
    model = load_model(Path(folder))
    return lambda: len(simulate_once(model, Simulation(cases=cases, start=start)).events)


def red(*logs: str) -> Work:
    frames = [read_log(Path(log)) for log in logs]
    return lambda: hours.wasserstein(*(hours.relative_hours(Events.of(frame, attributes=False)) for frame in frames))


def ctd(*logs: str) -> Work:
    frames = [read_log(Path(log)) for log in logs]
    return lambda: hours.cycle_time_distance(
        *(hours.cycle_times(Events.of(frame, attributes=False)) for frame in frames)
    )


def enablement(log: str) -> Work:
    frame = read_log(Path(log))
    return lambda: len(enablement_times(Events.of(frame, attributes=False).ordered()))


def calendars(log: str, folder: str, beta: float) -> Work:
    """With the durations, which pix-framework discovers in the same call."""
    prepared = _prepared(log, folder)

    def work() -> int:
        prepared.memory.clear()  # or a repeat would do only what differs between trials
        return len(
            ProbabilisticCalendars(beta, performer_test=True).fit(Draft(prepared, prepared.outline)).model.resources
        )

    return work


def trial(train: str, test: str, folder: str, beta: float, runs: int) -> Work:
    """Gives the mean RED."""
    prepared, reference = _prepared(train, folder), Reference(Events.of(read_log(Path(test))))
    arrivals, seeds = reference.events.arrival, replication_seeds(0, runs)

    def work() -> float:
        model = ProbabilisticCalendars(beta, performer_test=True).fit(Draft(prepared, prepared.outline)).model
        simulator = Simulator(replace(model, tosses_per_request=True))
        return sum(reference.red(simulator.run(arrivals, seed).events) for seed in seeds) / runs

    return work


def _prepared(log: str, folder: str) -> Evidence:
    return Evidence(Events.of(read_log(Path(log))).ordered(), read_bpmn(Path(folder, "model.bpmn")))
