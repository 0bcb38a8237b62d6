"""Distributions of durations, in seconds, with the parameters of Prosimos."""

import math
from dataclasses import dataclass
from itertools import pairwise

from bps_core.base.errors import InputError, suggest

# An `empirical` distribution lists its quantiles at these levels. They crowd into the tail,
# where long waits keep most of their weight. Stored models depend on them.
LEVELS = (*(step / 20 for step in range(20)), 0.975, 0.99, 0.997, 1.0)

PARAMETERS = {
    "fix": ("value",),
    "uniform": ("min", "max"),
    "expon": ("mean", "min", "max"),
    "norm": ("mean", "sd", "min", "max"),
    "lognorm": ("mean", "variance", "min", "max"),
    "gamma": ("mean", "variance", "min", "max"),
    "empirical": tuple(f"q{level:g}" for level in LEVELS),
}


@dataclass(frozen=True, slots=True)
class Distribution:
    name: str
    parameters: tuple[float, ...]

    @classmethod
    def checked(cls, name: str, parameters: list[float]) -> "Distribution":
        if name not in PARAMETERS:
            raise InputError(f"Unknown distribution '{name}'. {suggest(name, PARAMETERS)}")
        expected = PARAMETERS[name]
        if len(parameters) != len(expected) or not all(math.isfinite(value) for value in parameters):
            raise InputError(f"'{name}' has the parameters {parameters}. Give it numbers for {list(expected)}.")
        given = dict(zip(expected, parameters, strict=True))
        if given.get("min", 0) > given.get("max", math.inf) or any(
            value < 0 for parameter, value in given.items() if parameter != "min"
        ):
            raise InputError(f"'{name}' has the parameters {given}. Give none below 0, and min at most max.")
        return cls(name, tuple(parameters))

    @property
    def mean(self) -> float:
        """Before the bounds cut it."""
        values = self.parameters
        if self.name == "empirical":
            steps = zip(pairwise(LEVELS), pairwise(values), strict=True)
            return sum((top - bottom) * (low + high) / 2 for (bottom, top), (low, high) in steps)
        return sum(values) / 2 if self.name == "uniform" else values[0]

    def scaled(self, factor: float) -> "Distribution":
        powers = (2 if parameter == "variance" else 1 for parameter in PARAMETERS[self.name])
        scaled = (value * factor**power for value, power in zip(self.parameters, powers, strict=True))
        return Distribution(self.name, tuple(scaled))


def fixed(seconds: float) -> Distribution:
    return Distribution("fix", (seconds,))


def exponential(mean: float) -> Distribution:
    """Bounded so far out that no run will notice."""
    return Distribution("expon", (mean, 0.0, 50 * mean))
