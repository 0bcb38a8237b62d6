"""What a task waits for before it is ready, if that is no resource."""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

from bps_core.base.clock import HOUR
from bps_core.model.distribution import Distribution


@dataclass(frozen=True)
class Timer:
    """A wait that passes in real time, and is never stretched: a delay, or the time until the case has some age."""

    time: Distribution
    until_age: bool = False
    factor: float = 1.0  # on the wait

    @property
    def mean(self) -> float:
        """The mean delay, or for an age the mean wait of a case that has just arrived."""
        return self.factor * self.time.mean

    @property
    def is_fixed(self) -> bool:
        """Whether it has one time, or keeps to one within an hour over a quarter of its quantiles."""
        times = self.time.parameters
        return len(times) == 1 or any(late - early <= HOUR for early, late in zip(times, times[5:], strict=False))

    def scaled(self, factor: float) -> "Timer":
        return replace(self, factor=self.factor * factor)


Wait: TypeAlias = Distribution | Timer


class Stretch(NamedTuple):
    """From a case's `age` on, and up to that of the next stretch, its outside waits take `factor` times as long."""

    age: float
    factor: float


def unless_fixed(wait: Wait, factor: float) -> Wait:
    """Scale a wait, but leave a fixed timer as it is."""
    return wait if isinstance(wait, Timer) and wait.is_fixed else wait.scaled(factor)
