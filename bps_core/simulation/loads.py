"""Measures the load in a run, and compares it with the load that the model's log has seen."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from bps_core.base.clock import HOUR, WEEK
from bps_core.base.compiled import Array
from bps_core.engine.outcome import Outcome
from bps_core.engine.simulator import Simulator
from bps_core.engine.usage import usage
from bps_core.model.load import Load, beyond, beyond_warnings, recorded_load, role_of
from bps_core.model.model import Model, Resource
from bps_core.model.timeline import Timeline

_CASES, _SEED = 2000, 0  # of the run that stands for a log whose load was not recorded


def arrival_window(arrival: Array) -> tuple[float, float]:
    """Return the instants of the first and the last arrival, at least an hour apart."""
    return float(arrival[0]), float(max(arrival[-1], arrival[0] + HOUR))


def load_of(
    outcome: Outcome, timeline: Timeline, since: float = -math.inf, group_of: Callable[[Resource], str] = role_of
) -> Load:
    """Return the mean load of each role, or other group, while the run's cases arrive from `since` on."""
    arrival = outcome.arrival[outcome.arrival >= since]
    if len(arrival) == 0:
        return Load(0.0, {})
    begin, end = arrival_window(arrival)
    used, asked, on_duty = usage(outcome, timeline, begin, end), Counter[str](), Counter[str]()
    for who, work, seconds in zip(outcome.numbering.resources, used.asked, used.on_duty, strict=True):
        asked[group_of(who)] += work
        on_duty[group_of(who)] += seconds
    weeks = max((end - begin) / WEEK, 1)  # a few busy hours say nothing of a week
    return Load(
        len(arrival) / weeks, {role: float(asked[role] / seconds) for role, seconds in on_duty.items() if seconds}
    )


def seen_load(model: Model) -> Load | None:
    """Return the load in the model's log: its busiest weeks' if the model has that, or else the model's own mean."""
    if model.learnt_until is None or recorded_load(model):
        return recorded_load(model)
    simulator = Simulator(replace(model, arrivals=replace(model.arrivals, volumes=()), roster=(), open_work=None))
    mean = load_of(simulator.run_cases(_CASES, model.learnt_until, _SEED), simulator.timeline)
    return mean._replace(roles=model.uncertainty.loads) if model.uncertainty else mean


def unseen_load(subject: str, model: Model, load: Load) -> list[str]:
    """Return a warning if a load is beyond what the model's log has seen."""
    seen = seen_load(model)
    return beyond_warnings(subject, beyond(seen, load)) if seen else []
