"""Define outside waits, in which a task waits for something other than a resource."""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from bps_core.base.clock import HOUR
from bps_core.base.compiled import Array
from bps_core.model.codec import Amount, Positive
from bps_core.model.distribution import Distribution


@dataclass(frozen=True)
class Timer:
    """A timer waits for a delay, or until the case has some age. It passes in real time and is never stretched."""

    time: Distribution
    until_age: bool = False
    factor: float = 1.0  # multiplies the wait

    @property
    def mean(self) -> float:
        """Return the mean delay. For an age, that is the mean wait of a case that has just arrived."""
        return self.factor * self.time.mean

    @property
    def is_fixed(self) -> bool:
        """Tell whether the timer has one time, or a quarter of its quantiles lie within one hour."""
        times = self.time.parameters
        return len(times) == 1 or any(late - early <= HOUR for early, late in zip(times, times[5:], strict=False))

    def scaled(self, factor: float) -> "Timer":
        return replace(self, factor=self.factor * factor)


Wait: TypeAlias = Distribution | Timer


class Stretch(NamedTuple):
    """From a case's `age` on, and up to that of the next stretch, its outside waits take `factor` times as long."""

    age: Amount
    factor: Positive


def unless_fixed(wait: Wait, factor: float) -> Wait:
    """Scale a wait, but leave a fixed timer as it is."""
    return wait if isinstance(wait, Timer) and wait.is_fixed else wait.scaled(factor)


def paces_around(mean: Array | float, normals: Array) -> Array:
    """Turn standard normal values into the paces of single cases, which stretch their outside waits.

    A change seldom touches all cases alike, so the paces are log-normal around their mean, with sigma = |log mean| / 2.
    """
    sigma = np.abs(np.log(mean)) / 2
    return mean * np.exp(sigma * normals - sigma**2 / 2)
