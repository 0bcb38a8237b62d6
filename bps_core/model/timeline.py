"""Define a timeline, which is a model that changes over time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from bps_core.model.model import Model


class Demand(NamedTuple):
    """Multiplies the arrivals between two instants by `factor`."""

    begin: float
    end: float
    factor: float


@dataclass(frozen=True)
class Timeline:
    """A timeline is a list of phases, each a model and the instant from which it holds.

    The phases share their process, their resources' ids and amounts, and who can do which task.
    """

    phases: tuple[tuple[float, Model], ...]
    demand: tuple[Demand, ...] = ()

    @classmethod
    def of(cls, model: "Model | Timeline") -> "Timeline":
        return model if isinstance(model, Timeline) else cls(((-math.inf, model),))

    def spans(self) -> list[tuple[float, float, Model]]:
        """List each phase's begin, end and model."""
        ends = [*(begin for begin, _ in self.phases[1:]), math.inf]
        return [(begin, end, model) for (begin, model), end in zip(self.phases, ends, strict=True)]
