"""Why no team meets a goal: where the time goes when nobody has to queue."""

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
    """Lists are by hours, from the most on."""

    loss: float  # if nobody had to queue
    cycle_time: float
    unshortened: list[Wait]  # what is left then
    queues: list[Wait]  # of the team as it is

    @classmethod
    def of(cls, problem: Problem, timeline: Timeline, process: ProcessMap) -> Self:
        """From the best team's timeline and map."""
        period = problem.period
        ample = Simulator(replace(timeline, phases=tuple((since, _ample(model)) for since, model in timeline.phases)))
        outcomes = [period.outcome(ample, seed, long=False) for seed in range(_RUNS)]
        samples = [period.sample(each) for each in outcomes]
        left = ProcessMap.pooled(ProcessMap.of(each, ample.timeline) for each in outcomes)
        return cls(
            float(np.mean([each.loss for each in samples])),
            float(np.mean([each.cycle_time for each in samples])),
            [each for each in _waits(left) if each.cause != "queue"],
            [each for each in _waits(process) if each.cause == "queue"],
        )


def _ample(model: Model) -> Model:
    """The same people at the same hours, each as good as any number."""
    unhindered = {"takes_another": (), "shares_time": False, "wrap_up": None, "other_work": None, "vacation": None}
    people = tuple(replace(each, capacity=_TASKS_AT_ONCE, days_off=0.0, **unhindered) for each in model.resources)  # type: ignore[arg-type]
    return replace(model, resources=people)


def _waits(process: ProcessMap) -> list[Wait]:
    waits = [
        Wait(cause, activity, float(seconds / HOUR))
        for activity, row in zip(process.activities, process.per_case, strict=True)
        for cause, seconds in zip(PARTS, row, strict=True)
    ]
    most = max((each.hours for each in waits), default=0)
    return sorted((each for each in waits if each.hours > _NEGLIGIBLE * most), key=lambda each: -each.hours)
