"""Finds why no team meets a goal, from where the time goes when nobody has to queue."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bps_core.base.clock import HOUR
from bps_core.engine.simulator import Simulator
from bps_core.model.model import Model
from bps_core.model.timeline import Timeline
from bps_core.simulation.process_map import PARTS, ProcessMap
from bps_core.studies.staffing.problem import Problem

_TASKS_AT_ONCE = 1000
_RUNS = 4
_NEGLIGIBLE = 0.005  # of the longest time


class Wait(NamedTuple):
    cause: str  # one of a map's PARTS
    activity: str
    hours: float  # a case


@dataclass(frozen=True)
class Obstacles:
    """Holds what is left of the cycle time without queues, and the best team's queues. The longest waits come first."""

    loss: float  # if nobody had to queue
    cycle_time: float
    unshortened: list[Wait]  # what is left then
    queues: list[Wait]  # of the team as it is

    @classmethod
    def of(cls, problem: Problem, timeline: Timeline, process: ProcessMap) -> Self:
        """Run the best team, whose timeline and map these are, again without queues."""
        period = problem.period
        ample = Simulator(replace(timeline, phases=tuple((since, _ample(model)) for since, model in timeline.phases)))
        outcomes = [period.outcome(ample, seed, long=False) for seed in range(_RUNS)]
        samples = [period.sample(outcome) for outcome in outcomes]
        left = ProcessMap.pooled([ProcessMap.of(outcome, ample.timeline) for outcome in outcomes])
        return cls(
            float(np.mean([sample.loss for sample in samples])),
            float(np.mean([sample.cycle_time for sample in samples])),
            [wait for wait in _waits(left) if wait.cause != "queue"],
            [wait for wait in _waits(process) if wait.cause == "queue"],
        )


def _ample(model: Model) -> Model:
    """Return a model with the same people and hours, in which everyone can do any number of tasks at once."""
    unhindered = {"takes_another": (), "shares_time": False, "wrap_up": None, "other_work": None, "vacation": None}
    people = tuple(replace(who, capacity=_TASKS_AT_ONCE, days_off=0.0, **unhindered) for who in model.resources)  # type: ignore[arg-type]
    return replace(model, resources=people)


def _waits(process: ProcessMap) -> list[Wait]:
    waits = [
        Wait(cause, activity, float(seconds / HOUR))
        for activity, row in zip(process.activities, process.per_case, strict=True)
        for cause, seconds in zip(PARTS, row, strict=True)
    ]
    most = max((wait.hours for wait in waits), default=0)
    return sorted((wait for wait in waits if wait.hours > _NEGLIGIBLE * most), key=lambda wait: -wait.hours)
