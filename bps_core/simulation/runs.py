"""Simulates one log, as a user asks for it."""

import logging
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from bps_core.base.clock import HOUR, format_instant, parse_instant, to_instants, to_wall
from bps_core.base.compiled import Array, compiling_time
from bps_core.base.errors import InputError
from bps_core.engine.outcome import Outcome
from bps_core.engine.simulator import Simulator
from bps_core.logs.events import Events
from bps_core.logs.frames import checked_arrivals
from bps_core.logs.options import ReadOptions
from bps_core.logs.read import read_arrivals, read_log
from bps_core.logs.volumes import read_volumes
from bps_core.model.demand import Volume
from bps_core.model.model import Model
from bps_core.model.scenario.file import under_scenario
from bps_core.simulation.loads import load_of, unseen_load
from bps_core.simulation.request import Simulation

logger = logging.getLogger(__name__)

_A_MONDAY = "2025-01-06"  # not today, so that a seed gives the same log tomorrow


@dataclass(frozen=True)
class Workload:
    """Says which cases arrive: so many at the times that the model draws, or one at each of some given instants."""

    start: float
    cases: int = 0
    arrivals: Array | None = None
    attributes: pd.DataFrame | None = None  # a row for each arrival

    @classmethod
    def of(cls, model: Model, cases: int | None, arrivals: Array | pd.DataFrame | None, start: object | None) -> Self:
        """Check a user's choice of cases. `arrivals` are instants or a log, and are shifted to begin at any `start`."""
        if model.arrivals.volumes:
            return cls._of_volumes(model, cases, arrivals, start)
        attributes = None
        if isinstance(arrivals, pd.DataFrame):
            table = checked_arrivals(arrivals, model.timezone)
            arrivals = to_instants(table["start_time"])
            attributes = table[table.columns.intersection(list(model.case_attributes))]
        if (cases is None) == (arrivals is None) or (cases is not None and cases < 1):
            raise InputError("Say which cases to simulate: give either --cases, at least 1, or --arrivals.")
        begin = float(arrivals.min()) if arrivals is not None and start is None else start_of(model, start)
        if arrivals is None and start is not None and not _cases_arrive_at(model, begin):
            logger.warning("%s is outside the arrival calendar, so the first case arrives when that opens.", start)
        return cls(begin, cases or 0, None if arrivals is None else arrivals + (begin - arrivals.min()), attributes)

    @classmethod
    def _of_volumes(cls, model: Model, cases: int | None, arrivals: object, start: object | None) -> Self:
        """Return the workload of a model with stated volumes. By default it has just the stated cases."""
        periods = model.arrivals.volumes
        if arrivals is not None:
            raise InputError("Both --arrivals and --volumes say when cases arrive. Give one of them.")
        begin = periods[0].start if start is None else start_of(model, start)
        stated = sum(count * min(max((end - begin) / (end - since), 0), 1) for since, end, count in periods)
        if round(stated) < 1:
            raise InputError("The volumes have no case after the start of the run. Correct them, or --start.")
        return cls(begin, cases or round(stated))

    def run(self, simulator: Simulator, seed: int) -> Outcome:
        if self.arrivals is None:
            return simulator.run_cases(self.cases, self.start, seed)
        return simulator.run(self.arrivals, seed, self.attributes)


@dataclass(frozen=True)
class Simulated:
    events: Events
    engine_seconds: float  # from the loaded model to the finished arrays
    doubts: list[str]


def with_volumes(model: Model, volumes: Any, within: tuple[float, float] | None = None) -> Model:
    """Return the model with a user's volumes, from a path or a frame. Some period must meet the span `within`."""
    if volumes is None:
        return model
    periods = tuple(Volume(*row) for row in read_volumes(volumes, model.timezone))
    if within and not any(period.start < within[1] and within[0] < period.end for period in periods):
        since, until = (format_instant(instant, model.timezone)[:10] for instant in within)
        raise InputError(f"No period of the volumes lies between {since} and {until}. Correct their dates.")
    return replace(model, arrivals=replace(model.arrivals, volumes=periods))


def start_of(model: Model, start: object | None) -> float:
    """Return the instant at which a run begins. By default that is where the model's training log ends."""
    if start is None and model.learnt_until is not None:
        return model.learnt_until
    return parse_instant(start or _A_MONDAY, model.timezone)


def simulate_once(model: Model, request: Simulation) -> Simulated:
    """Run a model once. The request's `arrivals` are instants, or a frame with a row for each case."""
    model = with_volumes(model, request.volumes)
    workload = Workload.of(model, request.cases, request.arrivals, request.start)
    timeline = under_scenario(model, request.scenario, workload.start, request.roster)
    doubts = list(model.doubts())
    for doubt in doubts:
        logger.warning("%s", doubt)
    began = time.perf_counter()
    with compiling_time() as compiling:
        outcome = workload.run(simulator := Simulator(timeline), request.seed)
        events = outcome.events
    seconds = max(time.perf_counter() - began - sum(compiling), 0.0)
    if any(given is not None for given in (request.arrivals, request.scenario, request.roster, request.volumes)):
        for warning in unseen_load("This run", model, load_of(outcome, simulator.timeline)):
            logger.warning("%s", warning)
            doubts.append(warning)
    if len(events) == 0:
        raise InputError("No simulated case came to a task. Simulate more cases, or check the branching probabilities.")
    return Simulated(events, seconds, doubts)


def _cases_arrive_at(model: Model, instant: float) -> bool:
    wall = to_wall(np.array([instant, instant + 1]), model.timezone)
    profile = model.arrivals.profile
    return bool(
        profile.per_hour[int(wall[0] // HOUR) % 168] if profile else np.ptp(model.arrivals.calendar.open_seconds(wall))
    )


def read_events(path: Path, model: Model | None, read_options: dict[str, Any]) -> Events:
    """Read a log that may have work in progress. By default its times are in the model's zone."""
    return Events.of(read_log(path, _in_zone_of(model, {"unended": "running"} | read_options)))


def read_arrival_table(path: Path, model: Model, read_options: dict[str, Any]) -> pd.DataFrame:
    return read_arrivals(path, _in_zone_of(model, read_options))


def _in_zone_of(model: Model | None, read_options: dict[str, Any]) -> ReadOptions:
    return ReadOptions.of(({"timezone": model.timezone} if model else {}) | read_options)
