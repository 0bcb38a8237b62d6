"""Define distributions of durations, in seconds, with the parameters that Prosimos uses."""

import math
from dataclasses import dataclass

import numpy as np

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
    # Prosimos 1 and Optimos write SciPy's parameters, and then the bounds.
    **{f"scipy.{name}": ("loc", "scale", "min", "max") for name in ("uniform", "expon")},
    **{
        f"scipy.{name}": ("shape", "loc", "scale", "min", "max") for name in ("lognorm", "gamma", "triang", "exponnorm")
    },
}
_POWERS = {"variance": 2, "shape": 0}  # the power of the unit of time in a parameter; the default is 1


@dataclass(frozen=True, slots=True)
class Distribution:
    name: str
    parameters: tuple[float, ...]

    @classmethod
    def checked(cls, name: str, parameters: list[float], *, signed: bool = False) -> "Distribution":
        """Build a distribution, or raise an `InputError`. Only a `signed` one may give negative values."""
        scipy = f"scipy.{name}"
        if scipy in PARAMETERS and (name not in PARAMETERS or len(parameters) == len(PARAMETERS[scipy])):
            name = scipy
        if name not in PARAMETERS:
            raise InputError(f"Unknown distribution '{name}'. {suggest(name, map(_spelt, PARAMETERS))}")
        expected = PARAMETERS[name]
        if len(parameters) != len(expected) or not all(math.isfinite(value) for value in parameters):
            raise InputError(f"'{_spelt(name)}' has the parameters {parameters}. Give it numbers for {list(expected)}.")
        given = dict(zip(expected, parameters, strict=True))
        spreads = ("sd", "variance", "scale", "shape")
        never_negative = [key for key in given if key in spreads or not (signed or key in ("min", "loc"))]
        if given.get("min", 0) > given.get("max", math.inf) or any(given[key] < 0 for key in never_negative):
            raise InputError(f"'{_spelt(name)}' has the parameters {given}. Give none below 0, and min at most max.")
        if (name == "scipy.gamma" and given["shape"] == 0) or (name == "scipy.triang" and given["shape"] > 1):
            raise InputError(f"'{_spelt(name)}' cannot have the shape {given['shape']:g}. Correct it.")
        return cls(name, tuple(parameters))

    @property
    def spelt(self) -> str:
        """Return the name that a file uses. There, the number of parameters tells SciPy's form from ours."""
        return _spelt(self.name)

    @property
    def mean(self) -> float:
        """Return the mean, ignoring what the bounds cut off."""
        name, values = self.name, self.parameters
        if name == "empirical":
            return float(np.trapezoid(values, LEVELS))
        if not name.startswith("scipy."):
            return (values[0] + values[1]) / 2 if name == "uniform" else values[0]
        shape, location, scale, low, high = (1.0, *values)[-5:]
        standard = {"uniform": 0.5, "triang": (1 + shape) / 3, "lognorm": math.exp(min(shape, 20) ** 2 / 2)}
        return min(max(location + scale * standard.get(self.spelt, shape), low), high)

    def scaled(self, factor: float) -> "Distribution":
        powers = (_POWERS.get(parameter, 1) for parameter in PARAMETERS[self.name])
        scaled = (value * factor**power for value, power in zip(self.parameters, powers, strict=True))
        return Distribution(self.name, tuple(scaled))


def _spelt(name: str) -> str:
    return name.removeprefix("scipy.")


def fixed(seconds: float) -> Distribution:
    return Distribution("fix", (seconds,))


def exponential(mean: float) -> Distribution:
    """Return an exponential distribution whose upper bound is too far out to matter."""
    return Distribution("expon", (mean, 0.0, 50 * mean))
