"""Chooses the moments at which a log is cut to test forecasts, and keeps what really followed each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.ongoing import as_of
from bps_core.logs.cuts import Cut
from bps_core.logs.events import Events
from bps_core.simulation.forecast.continuations import work_in_progress
from bps_core.studies.short_term.request import HORIZON_QUANTILE, ShortTermRequest


@dataclass(frozen=True)
class Backtest(Cut):
    """Holds a cut of a log of finished cases, from which to forecast as far as the horizon."""

    horizon: float

    @cached_property
    def ongoing(self) -> Events:
        """Return the open cases as they stood at the cut, which is all that a forecast may know."""
        return as_of(self.log.of_cases(self.under_way), self.at)

    @cached_property
    def remaining(self) -> Array:
        """Return each ongoing case's true seconds to go."""
        return self.log.finish[self.log.case_ids.get_indexer(self.ongoing.case_ids)] - self.at

    @cached_property
    def future(self) -> Events:
        return after(self.log, self.at, self.horizon)


def after(events: Events, at: float, horizon: float) -> Events:
    """Return the activities that end after a cut, of the cases that arrive before its horizon."""
    return events.take((events.end >= at) & (events.arrival < at + horizon)[events.case])


def horizon_of(log: Events, quantile: float = HORIZON_QUANTILE) -> float:
    return float(np.quantile(log.finish - log.arrival, quantile))


def by_workload(log: Events, request: ShortTermRequest, not_before: float) -> list[Backtest]:
    """Cut a log where its open cases are at some shares of their peak.

    Of the moments nearest each share, one is drawn that leaves a whole horizon of arrivals.
    """
    horizon, random = horizon_of(log, request.horizon_quantile), np.random.default_rng(request.seed)
    changes = np.unique(np.concatenate([log.arrival, log.finish]))
    moments = ((changes[1:] + changes[:-1]) / 2)[changes[:-1] >= not_before]
    workload = work_in_progress(log.arrival, log.finish, moments)
    usable = (moments + horizon <= log.arrival.max()) & (workload > 0)
    gaps = (np.abs(workload[usable] - round(share * workload.max())) for share in request.workloads)
    return [Backtest(log, float(random.choice(moments[usable][gap == gap.min()])), horizon) for gap in gaps]


def by_interval(log: Events, request: ShortTermRequest) -> list[Backtest]:
    """Cut a log once in each of some equal intervals, leaving out a horizon at either end, as the paper does."""
    horizon = horizon_of(log, request.horizon_quantile)
    edges = np.linspace(log.arrival.min() + horizon, log.finish.max() - horizon, request.intervals + 1)
    return [
        Backtest(log, float(at), horizon) for at in np.random.default_rng(request.seed).uniform(edges[:-1], edges[1:])
    ]
