"""A model that changes over time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from bps_core.model.model import Model


class Demand(NamedTuple):
    """Arrivals between two instants are `factor` times as many."""

    begin: float
    end: float
    factor: float


@dataclass(frozen=True)
class Timeline:
    """Each phase is a model and the instant from which it holds.

    The phases share their process, their resources' ids and amounts, and who can do which task.
    """

    phases: tuple[tuple[float, Model], ...]
    demand: tuple[Demand, ...] = ()

    @classmethod
    def of(cls, model: "Model | Timeline") -> "Timeline":
        return model if isinstance(model, Timeline) else cls(((-math.inf, model),))
