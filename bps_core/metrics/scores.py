"""Names all distances between two logs, and summarises them over runs."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bps_core.base.compiled import Array
from bps_core.base.memory import in_parts
from bps_core.base.names import resource_key
from bps_core.choices import METRICS
from bps_core.logs.events import NOBODY, Events
from bps_core.metrics import hours, load
from bps_core.metrics.ngrams import NGrams


class Profile:
    """Computes what the distances compare of one log, each part on first use."""

    def __init__(self, events: Events, timezone: str | None = None) -> None:
        """Take a log, and the real log's time zone, in which hours of the day are read."""
        self.events, self.timezone = events, timezone or events.timezone

    @cached_property
    def relative_hours(self) -> Array:
        return hours.relative_hours(self.events)

    @cached_property
    def cycle_times(self) -> Array:
        return hours.cycle_times(self.events)

    @cached_property
    def resources(self) -> set[str]:
        events = self.events
        codes = {code for part in in_parts(len(events)) for code in pd.unique(events.resource[part]).tolist()}
        return {resource_key(events.resources[code]) for code in codes - {NOBODY}}

    @cached_property
    def ngrams(self) -> NGrams:
        return NGrams(self.events)

    @cached_property
    def event_hours(self) -> hours.Timeline:
        return hours.timeline(hours.timestamps(self.events))

    @cached_property
    def arrival_hours(self) -> hours.Timeline:
        return hours.timeline([self.events.arrival])

    @cached_property
    def week(self) -> Array:
        return hours.hours_of_the_week(hours.timestamps(self.events), self.timezone)

    @cached_property
    def workforce(self) -> Array:
        return load.workforce(self.events, self.timezone)

    @cached_property
    def open_cases(self) -> hours.Timeline:
        return load.open_cases(self.events, self.timezone)


Distance: TypeAlias = Callable[[Profile, Profile], float]  # from a real log to a simulated one


def _cfld(real: Profile, simulated: Profile) -> float:
    from bps_core.metrics.traces import control_flow_distance

    return control_flow_distance(real.events, simulated.events)


DISTANCES: dict[str, Distance] = {
    "red": lambda real, run: hours.wasserstein(real.relative_hours, run.relative_hours),
    "ctd": lambda real, run: hours.cycle_time_distance(real.cycle_times, run.cycle_times),
    "mmr": lambda real, run: len(real.resources - run.resources) / max(len(real.resources), 1),
    "ngd2": lambda real, run: real.ngrams.distance(run.ngrams, 2),
    "ngd3": lambda real, run: real.ngrams.distance(run.ngrams, 3),
    "aed": lambda real, run: hours.absolute_distance(real.event_hours, run.event_hours),
    "ced": lambda real, run: hours.distance_by_weekday(real.week, run.week),
    "car": lambda real, run: hours.absolute_distance(real.arrival_hours, run.arrival_hours),
    "cwd": lambda real, run: hours.distance_by_weekday(real.workforce, run.workforce),
    "wip": lambda real, run: load.work_in_progress_distance(real.open_cases, run.open_cases),
    "cfld": _cfld,  # only on request, since its cost grows with the square of the cases
}


class Reference(Profile):
    """Scores simulated logs against one real log."""

    def distance(self, measure: Distance, simulated: Events) -> float:
        return measure(self, Profile(simulated, self.timezone))

    def red(self, simulated: Events) -> float:
        return self.distance(DISTANCES["red"], simulated)

    def ctd(self, simulated: Events) -> float:
        return self.distance(DISTANCES["ctd"], simulated)

    def ngd2(self, simulated: Events) -> float:
        return self.distance(DISTANCES["ngd2"], simulated)

    def scores(self, simulated: Events, *, cfld: bool = False) -> dict[str, float]:
        """Return every distance in `METRICS`, and on request CFLD."""
        run = Profile(simulated, self.timezone)
        return {name: DISTANCES[name](self, run) for name in (*METRICS, *["cfld"] * cfld)}


class Estimate(NamedTuple):
    mean: float
    half_width: float


def estimate(values: Sequence[float], confidence: float = 0.95) -> Estimate:
    """Return the mean, and half the width of Student's interval for it. That is 0 for a single value."""
    if len(values) < 2:
        return Estimate(float(values[0]), 0.0)
    error = np.std(values, ddof=1) / math.sqrt(len(values))
    return Estimate(float(np.mean(values)), float(stdtrit(len(values) - 1, (1 + confidence) / 2) * error))
