"""All distances between two logs, and their summary over replications."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bps_core.base.memory import in_parts
from bps_core.base.names import resource_key
from bps_core.logs.events import NOBODY, Events
from bps_core.metrics import hours, load
from bps_core.metrics.ngrams import ngram_distances

METRICS = ("red", "ctd", "mmr", "ngd2", "ngd3", "aed", "ced", "car", "cwd", "wip")


class Reference:
    """A real log, with what every comparison needs of it computed once."""

    def __init__(self, real: Events) -> None:
        self.events = real
        self._relative_hours = hours.relative_hours(real)
        self._cycle_times = hours.cycle_times(real)

    def red(self, simulated: Events) -> float:
        return hours.wasserstein(self._relative_hours, hours.relative_hours(simulated))

    def ctd(self, simulated: Events) -> float:
        return hours.cycle_time_distance(self._cycle_times, hours.cycle_times(simulated))

    def ngd2(self, simulated: Events) -> float:
        return ngram_distances(self.events, simulated, (2,))[0]

    def scores(self, simulated: Events, *, cfld: bool = False) -> dict[str, float]:
        """Return every distance in `METRICS`, and on request CFLD, whose cost grows with the square of the cases."""
        real = self.events
        ngd2, ngd3 = ngram_distances(real, simulated, (2, 3))
        stamps = hours.timestamps(real), hours.timestamps(simulated)
        scores = {
            "red": self.red(simulated),
            "ctd": self.ctd(simulated),
            "mmr": _mismatch(_resources(real), _resources(simulated)),
            "ngd2": ngd2,
            "ngd3": ngd3,
            "aed": hours.absolute_distance(*stamps),
            "ced": hours.circadian_distance(*stamps, real.timezone),
            "car": hours.absolute_distance([real.arrival], [simulated.arrival]),
            "cwd": load.workforce_distance(real, simulated),
            "wip": load.work_in_progress_distance(real, simulated),
        }
        if cfld:
            from bps_core.metrics.traces import control_flow_distance

            scores["cfld"] = control_flow_distance(real, simulated)
        return scores


def _resources(events: Events) -> set[str]:
    codes = {code for part in in_parts(len(events)) for code in pd.unique(events.resource[part]).tolist()}
    return {resource_key(events.resources[code]) for code in codes - {NOBODY}}


def _mismatch(real: set[str], simulated: set[str]) -> float:
    return len(real - simulated) / len(real) if real else 0.0


class Estimate(NamedTuple):
    mean: float
    half_width: float


def estimate(values: Sequence[float], confidence: float = 0.95) -> Estimate:
    """The mean, and half the width of Student's interval for it; 0 for a single value."""
    if len(values) < 2:
        return Estimate(float(values[0]), 0.0)
    error = np.std(values, ddof=1) / math.sqrt(len(values))
    return Estimate(float(np.mean(values)), float(stdtrit(len(values) - 1, (1 + confidence) / 2) * error))
