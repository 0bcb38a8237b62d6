"""Define when a resource can work: by a crisp or a probabilistic calendar, or in chunks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bps_core.base.clock import HOUR, WEEK
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError

Period = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Calendar:
    """A calendar lists the working periods in a repeating cycle of wall time.

    Each row of `periods` is a begin, an end, and the absolute and relative probability of being
    available in each granule between them. The rows are in order and do not overlap.
    """

    periods: Array
    cycle: float = WEEK
    granule: float = HOUR

    @classmethod
    def of(cls, periods: Iterable[Period], cycle: float = WEEK, granule: float = HOUR) -> "Calendar":
        """Build a calendar from periods in any order. Where they overlap, the higher probabilities hold."""
        given = np.array(list(periods), float).reshape(-1, 4)
        edges = np.unique(given[:, :2])
        chances = np.zeros((max(len(edges) - 1, 0), 2))
        first, last = np.searchsorted(edges, given[:, :2]).T
        lengths = np.maximum(last - first, 0)
        period = np.repeat(np.arange(len(given)), lengths)  # one entry for each piece between two edges
        piece = np.arange(len(period)) + (first - np.cumsum(lengths) + lengths)[period]
        np.maximum.at(chances, piece, given[period, 2:])
        return cls(_joined(edges, *chances.T[:, None])[0], cycle, granule)

    @classmethod
    def crisp(cls, spans: Iterable[tuple[float, float]], cycle: float = WEEK) -> "Calendar":
        return cls.of([(begin, end, 1.0, 0.0) for begin, end in spans], cycle)

    @classmethod
    def from_grids(cls, absolute: Array, relative: Array | None = None, granule: float = HOUR) -> list["Calendar"]:
        """Build a calendar from each row of a matrix that has a column for each granule of the cycle."""
        relative = np.zeros(absolute.shape, bool) if relative is None else relative
        edges = np.arange(absolute.shape[1] + 1) * granule
        return [cls(periods, float(edges[-1]), granule) for periods in _joined(edges, absolute, relative)]

    @property
    def chances(self) -> Array:
        """Return each period's chance of being available, 1 - (1 - absolute) * (1 - relative)."""
        return 1 - (1 - self.periods[:, 2]) * (1 - self.periods[:, 3])

    @property
    def is_crisp(self) -> bool:
        return bool((self.chances == 1).all())

    def open_seconds(self, wall: Array) -> Array:
        """Return the expected working seconds between wall time 0 and each wall time."""
        begin, end = self.periods[:, 0], self.periods[:, 1]
        total = np.concatenate([[0], np.cumsum((end - begin) * self.chances)])
        edges = np.concatenate([[0], self.periods[:, :2].ravel(), [self.cycle]])
        cycles = np.floor(wall / self.cycle)
        return cycles * total[-1] + np.interp(wall - cycles * self.cycle, edges, np.repeat(total, 2))


def _joined(edges: Array, absolute: Array, relative: Array) -> list[Array]:
    """Turn each row of granules into periods, by merging equal neighbours and dropping closed granules."""
    differs = (absolute[:, 1:] != absolute[:, :-1]) | (relative[:, 1:] != relative[:, :-1])
    available = absolute.astype(bool) | relative.astype(bool)
    opens, closes = available.copy(), available.copy()
    opens[:, 1:] &= differs
    closes[:, :-1] &= differs
    (row, begin), (_, end) = (np.unravel_index(np.flatnonzero(mask), mask.shape) for mask in (opens, closes))
    periods = np.column_stack([edges[begin], edges[end + 1], absolute[row, begin], relative[row, begin]])
    return [periods[first:last] for first, last in pairwise(np.searchsorted(row, np.arange(len(absolute) + 1)))]


ALWAYS = Calendar.crisp([(0, WEEK)])


@dataclass(frozen=True)
class Chunks:
    """The resource gives this process a `share` of each `horizon`, in pieces of `chunk` seconds as work comes."""

    share: float
    horizon: float
    chunk: float

    def __post_init__(self) -> None:
        if not (0 < self.share <= 1 and 0.01 <= self.chunk < math.inf and 0 < self.horizon / self.chunk <= 1e9):
            raise InputError(
                f"{self} is out of range. Give a share in (0, 1], a chunk of at least 0.01 s, "
                "and a horizon of up to a billion chunks."
            )
        budget = self.share * self.horizon
        if not math.isclose(self.per_horizon * self.chunk, budget, rel_tol=1e-9):
            raise InputError(
                f"A share of {self.share:g} of a horizon of {self.horizon:.12g} s is {budget:.12g} s, which is no "
                f"multiple of the chunk of {self.chunk:.12g} s. Choose a chunk that divides it, such as "
                f"{budget / max(self.per_horizon, 1):.12g} s."
            )

    @property
    def per_horizon(self) -> int:
        return round(self.share * self.horizon / self.chunk)

    def open_seconds(self, wall: Array) -> Array:
        return wall * self.share


Availability = Calendar | Chunks
