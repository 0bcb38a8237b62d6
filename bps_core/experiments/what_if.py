"""A model as it is and under scenarios, on common random numbers."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bps_core.base.clock import HOUR
from bps_core.base.replication import on_threads
from bps_core.engine.outcome import Outcome
from bps_core.engine.simulator import Simulator
from bps_core.engine.usage import cost, usage
from bps_core.experiments.simulation import Workload
from bps_core.model.model import Model
from bps_core.model.scenario.file import under_scenario
from bps_core.model.timeline import Timeline

MEASURES = ("cycle_time", "waiting_time", "utilisation", "cost")
_WORKING_DAY = 8 * HOUR  # over less time on duty, more work than time is mere chance
_QUANTILES = np.linspace(0, 0.99, 100)


def replicate(model: Model, scenario: Path | None, workload: Workload, seeds: list[int]) -> dict[str, Any]:
    """For each measure its value in each run, and the resources' names."""
    simulator = Simulator(under_scenario(model, scenario, workload.start))
    runs = on_threads(lambda seed: _measure(workload.run(simulator, seed), simulator.timeline), seeds)
    return {name: [run[name] for run in runs] for name in runs[0]} | {"resources": simulator.numbering.resource_names}


def _measure(outcome: Outcome, timeline: Timeline) -> dict[str, Any]:
    """Times are hours per case and count from its arrival. Loads are those of the time over which cases arrive."""
    cycle_times, events = (outcome.finish - outcome.arrival) / HOUR, outcome.events
    begin, end = outcome.arrival.min(), max(outcome.arrival.max(), outcome.arrival.min() + HOUR)
    used = usage(outcome, timeline, begin, end)
    edges = np.clip([*(since for since, _ in timeline.phases), end], begin, end).tolist()
    phases = [usage(outcome, timeline, *span) for span in pairwise(edges)] if len(edges) > 2 else [used]
    on_duty = np.maximum(used.on_duty, 1)
    return {
        "cycle_time": float(cycle_times.mean()),
        "waiting_time": float((events.start - events.enable).sum() / HOUR / len(cycle_times)),
        "utilisation": float(used.worked.sum() / on_duty.sum()),
        "cost": cost(outcome, timeline) / len(cycle_times),
        "quantiles": np.quantile(cycle_times, _QUANTILES).tolist(),
        "busy": np.where(used.on_duty > 0, used.worked / on_duty, 0).tolist(),
        "demand": [
            np.where(each.on_duty > _WORKING_DAY, each.asked / np.maximum(each.on_duty, 1), 0).tolist()
            for each in phases
        ],
    }
