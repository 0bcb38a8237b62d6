"""Record a log's last weeks and how well the model forecast them. A forecast takes its weights and bands from this."""

from dataclasses import dataclass
from typing import Self

from pydantic import FiniteFloat, PositiveInt

from bps_core.base.errors import InputError
from bps_core.model.codec import Instant
from bps_core.model.distribution import LEVELS

TOTALS = ("arrivals", "finished", "open")
SOURCES = ("simulation", "life_table", "yardstick")

Series = tuple[FiniteFloat, ...]


@dataclass(frozen=True)
class TrackRecord:
    """Holds daily counts that end at `until`, the oldest day first, and the results of the backtests."""

    until: Instant
    arrivals: Series  # on each day
    finished: Series
    open: int  # at `until`
    cycle_times: Series  # the quantiles of the life table
    step: PositiveInt = 7  # days between two backtests, each of which looks four steps ahead
    weights: tuple[Series, ...] = ((1.0, 0.0, 0.0),) * 2  # of each source: for the arrivals, and for the open cases
    # For each backtest, the latest first: the forecast less the truth of all arrivals, and of all finishes, by each day
    errors: tuple[tuple[Series, Series], ...] = ()
    ratios: Series = ()  # for each total, the backtests' absolute error over the yardstick's

    def checked(self) -> Self:
        """Return the record, or raise an `InputError` if the lengths of its lists do not agree."""
        is_whole = all(len(came) == len(left) > 0 for came, left in ((self.arrivals, self.finished), *self.errors))
        lengths = [len(self.cycle_times), len(self.ratios), *map(len, self.weights)]
        if not is_whole or lengths != [len(LEVELS), len(TOTALS) * bool(self.errors), len(SOURCES), len(SOURCES)]:
            raise InputError("Its lists do not fit together. Remove it, or discover the model again.")
        return self
