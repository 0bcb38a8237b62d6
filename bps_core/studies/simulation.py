"""One simulated log, as a user asks for it."""

import time
from dataclasses import dataclass

from bps_core.clock import parse_instant
from bps_core.engine.simulator import Simulator
from bps_core.engine.warm_up import warm_up
from bps_core.errors import InputError
from bps_core.logs.events import Events
from bps_core.model.model import Model

_A_MONDAY = "2025-01-06"  # not today, so that a seed gives the same log tomorrow


@dataclass(frozen=True)
class Simulated:
    events: Events
    engine_seconds: float  # from the loaded model to the finished arrays


def start_of(model: Model, start: object | None) -> float:
    """By default a run begins where the model's training log ends."""
    if start is None and model.learnt_until is not None:
        return model.learnt_until
    return parse_instant(start or _A_MONDAY, model.timezone)


def simulate_once(
    model: Model, *, cases: int | None, arrivals: Events | None, start: object | None, seed: int
) -> Simulated:
    """Given both arrivals and a start, the arrivals are shifted to begin then."""
    if (cases is None) == (arrivals is None) or (cases is not None and cases < 1):
        raise InputError("Say which cases to simulate: give either --cases, at least 1, or --arrivals.")
    begin = float(arrivals.arrival.min()) if arrivals is not None and start is None else start_of(model, start)
    warm_up(resuming=model.open_work is not None)
    began = time.perf_counter()
    simulator = Simulator(model)
    if arrivals is None:
        events = simulator.run_cases(cases or 0, begin, seed).events
    else:
        events = simulator.run(arrivals.arrival + (begin - arrivals.arrival.min()), seed).events
    seconds = time.perf_counter() - began
    if len(events) == 0:
        raise InputError("No simulated case came to a task. Simulate more cases, or check the branching probabilities.")
    return Simulated(events, seconds)
