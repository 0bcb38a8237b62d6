"""How the work that waits for a task is served: in which order, in which batches, and for how long it waits."""

import math
from dataclasses import dataclass, field
from enum import IntEnum

from bps_core.model.conditions import ALWAYS_TRUE, Condition
from bps_core.model.distribution import Distribution
from bps_core.model.rules import Rule


class Discipline(IntEnum):
    """The order of service within a priority class."""

    OLDEST_FIRST = 0
    EARLIEST_DEADLINE = 1
    NEWEST_FIRST = 2
    ANY_ORDER = 3


DISCIPLINES = {each.name.lower().replace("_", "-"): each for each in Discipline}


@dataclass(frozen=True)
class PriorityClass:
    """Work is in the lowest level that it matches, and is served before higher ones. What matches none goes last."""

    level: int
    condition: Condition = ALWAYS_TRUE
    tasks: tuple[str, ...] = ()  # none stands for all


@dataclass(frozen=True)
class Firing:
    """A batch is released at the first moment at which all of this holds, or at which a wait reaches its limit."""

    size: int = 1  # at least so many items have gathered
    most: int | None = None  # the batch takes no more than this, and the others gather on
    oldest: float = 0.0  # seconds that the first item has waited
    newest: float = 0.0  # seconds that the last item has waited
    oldest_limit: float = math.inf
    newest_limit: float = math.inf
    hours: tuple[float, float] = (0.0, 24.0)  # of the local day, with both ends; (9, 9) is nine o'clock sharp
    weekdays: tuple[int, ...] = (0, 1, 2, 3, 4, 5, 6)  # 0 is Monday


@dataclass(frozen=True)
class Batching:
    """Ready work gathers until one of the firings releases it to one resource."""

    firings: tuple[Firing, ...] = ()
    parallel: bool = False  # all start and end together, after the sum of their durations; or else one by one
    factors: dict[int, float] = field(default_factory=dict)  # on an item's duration, by the nearest size of batch
    sizes: dict[int, float] = field(default_factory=dict)  # in place of firings: each batch draws its size
    alone: float = 0.0  # the chance that an item is served without a batch
    shared: bool = False  # the released items queue one by one, for anyone

    def factor(self, size: int) -> float:
        """Of two sizes that are as near, the smaller counts. An item on its own takes its usual time."""
        factors = {1: 1.0} | self.factors
        return factors[min(sorted(factors), key=lambda listed: abs(listed - size))]


@dataclass(frozen=True)
class Patience:
    """Work that has been ready for this long without starting is given up, which the field calls reneging."""

    time: Rule[Distribution]
    then: str | None = None  # the task or event at which the case goes on; without one, the case ends
