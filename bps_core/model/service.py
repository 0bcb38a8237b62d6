"""Define how waiting work is served: in which order, in which batches, and until when a case keeps waiting."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Annotated

from pydantic import Field

from bps_core.model.codec import Amount, Chance, NodeId, Sparse, rule_of, time_from_json, time_to_json
from bps_core.model.conditions import ALWAYS_TRUE, Condition
from bps_core.model.distribution import Distribution
from bps_core.model.rules import Rule

BySize = dict[Annotated[int, Field(ge=1, le=10**6)], Amount]  # a number for each size of a batch


class Discipline(IntEnum):
    """Says in which order the work within one priority class is served."""

    OLDEST_FIRST = 0
    EARLIEST_DEADLINE = 1
    NEWEST_FIRST = 2
    ANY_ORDER = 3


DISCIPLINES = {rule.name.lower().replace("_", "-"): rule for rule in Discipline}


@dataclass(frozen=True)
class PriorityClass:
    """Work gets the lowest level that it matches, and lower levels go first. Work that matches none goes last."""

    level: int
    condition: Condition = ALWAYS_TRUE
    tasks: tuple[str, ...] = ()  # empty for all tasks


@dataclass(frozen=True)
class Firing:
    """A firing rule releases a batch as soon as all these conditions hold, or a wait reaches its limit."""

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

    firings: tuple[Sparse[Firing], ...] = ()
    parallel: bool = False  # all start and end together, after the sum of their durations; or else one by one
    factors: BySize = field(default_factory=dict)  # multiply an item's duration
    sizes: BySize = field(default_factory=dict)  # in place of firings: each batch draws its size by these chances
    alone: Chance = 0.0  # that an item is served without a batch
    shared: bool = False  # the released items queue one by one, for anyone

    def factor(self, size: int) -> float:
        """Return the factor of the nearest listed size, or of the smaller of two. A single item's default is 1."""
        factors = {1: 1.0} | self.factors
        return factors[min(sorted(factors), key=lambda listed: abs(listed - size))]


@dataclass(frozen=True)
class Patience:
    """Work that has been ready for this long without starting is given up, which the field calls reneging."""

    time: Annotated[Rule[Distribution], rule_of(time_from_json, time_to_json)]
    then: NodeId | None = None  # the task or event at which the case goes on; without one, the case ends
