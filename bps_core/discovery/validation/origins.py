"""Applies the `rolling` protocol inside a training log, so that settings are chosen on later cases."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bps_core.base.compiled import Array
from bps_core.logs.cuts import Cut, cuts_at_midnight
from bps_core.logs.edges import Edges
from bps_core.logs.events import Events
from bps_core.logs.split import cut_off
from bps_core.metrics.scores import Distance, Reference

DISTANCES = ("red", "ctd", "ngd2")

_BLOCKS = 6  # of an origin's test cases; the spread between blocks gives a standard error
# The shares of the arrivals at which a log is cut, the share that follows each cut, and the latest events that count.
# A search makes dozens of trials of a model that is quick to learn. The backtest learns the whole model once.
_SEARCH, _BACKTEST = ((0.55, 0.7, 0.85), 0.15, 30_000), ((0.75,), 0.25, 60_000)


@dataclass(frozen=True)
class Origin:
    """Holds an earlier export of a training log, and the cases that came next as far as that log shows them."""

    train: Events
    test: Events
    start: float
    close: float  # where the training log ends

    @property
    def mean_cycle_time(self) -> float:
        """Return the test cases' mean cycle time, as far as the log shows them."""
        seen = self._references[0].events
        return float(np.mean(seen.finish - seen.arrival))

    def errors(self, runs: Sequence[Events]) -> tuple[Array, Array]:
        """Return the mean `DISTANCES` of some runs, for all test cases and for each block of them.

        The first are followed by the logarithm of the runs' mean cycle time over the real one.
        """
        seen = list(map(self._as_far_as_the_log, runs))
        whole, *blocks = self._references
        mean = np.mean([np.mean(run.finish - run.arrival) for run in seen])
        by_block = [list(map(_distances, blocks, self._parts(run))) for run in seen]
        overall = np.mean([_distances(whole, run) for run in seen], axis=0)
        return np.append(overall, np.log((mean + 1) / (self.mean_cycle_time + 1))), np.mean(by_block, axis=0)

    def distance(self, objective: Distance, run: Events) -> float:
        return self._references[0].distance(objective, self._as_far_as_the_log(run))

    def _as_far_as_the_log(self, log: Events) -> Events:
        """Cut each case off at the age at which the training log leaves the test case of the same number."""
        log, ages = replace(log, attributes={}).ordered(), self.close - self.test.arrival
        return cut_off(log, log.arrival + ages[np.minimum(np.arange(log.cases), len(ages) - 1)])

    def _parts(self, log: Events) -> list[Events]:
        count = min(_BLOCKS, self.test.cases)
        block = np.arange(log.cases) * count // log.cases
        return [log.of_cases(block == number) if (block == number).any() else log for number in range(count)]

    @cached_property
    def _references(self) -> list[Reference]:
        seen = self._as_far_as_the_log(self.test)
        return list(map(Reference, [seen, *self._parts(seen)]))


def origins(log: Events, edges: Edges, *, for_search: bool = False) -> list[Origin]:
    """Cut an ordered log at a few midnights, or at arrivals if it is too short for that. A tiny log has none."""
    close, fair = float(np.nanmax(np.fmax(log.start, log.end))), edges.trusted & ~edges.survivor
    log = replace(log, open=edges.unfinished[log.case]).of_cases(fair if fair.sum() > 1 else edges.trusted)
    shares, test_share, most = _SEARCH if for_search else _BACKTEST
    log = log.of_cases(np.arange(log.cases)[::-1] <= most * log.cases // len(log))
    if len(cuts := cuts_at_midnight(log, shares)) < len(shares):
        cuts = [Cut(log, at) for at in np.unique(log.arrival[(np.array(shares) * log.cases).astype(int)]).tolist()]
    count = max(round(test_share * log.cases), 1)
    cuts = [cut for cut in cuts if (~log.is_open & (log.finish < cut.at)).any()]
    return [Origin(cut.before, log.of_cases(cut.next_cases(count)), cut.at, close) for cut in cuts]


def _distances(reference: Reference, run: Events) -> list[float]:
    return [getattr(reference, name)(run) for name in DISTANCES]
