"""Chooses which cases of a run count: how long it warms up, and how many cases a steady mean needs.

Both are measured in busy periods, the stretches in which a queue does not empty, since a queue forgets its past
whenever it empties. For M/M/1 at a load of 0.95 they last about 1,600 services.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bps_core.base.clock import HOUR, WEEK
from bps_core.base.compiled import Array
from bps_core.engine.arrivals import LONGEST_RUN
from bps_core.engine.outcome import Outcome
from bps_core.engine.simulator import Simulator
from bps_core.simulation.runs import Workload

FEWEST_CASES = 1000
PILOT_SEED = 2**31 - 1  # fixed, so that the span does not depend on the question's seed

_SHORTEST_PERIOD = 2 * WEEK
_BUSY_PERIODS_COUNTED = 30
_BUSY_PERIODS_OF_WARM_UP = 4
_MOST_EVENTS = 60_000  # in each part of a run, unless the user asks for more
_PILOT_LENGTH = 2  # times a run's, since a run that is too short also shows busy periods that are too short
_SHORTEST_PILOT = 12_000  # cases; a shorter one may pass for settled by luck
_LONGEST_PERIOD = 20 * 52 * WEEK
_GROWING = 0.5  # a backlog grows if a busy period lasts for more than this share of the longest pilot run
_FAR_LONGER = 2  # times the baseline's busy periods
_OLDEST_OPEN_WORK = WEEK  # at the start; older work would have drained


@dataclass(frozen=True)
class Span:
    """Says how long a run warms up, how many cases then count, and how many more arrive while those end."""

    cases: int
    warm_up: float = 0.0  # seconds
    cool_down: int = 0  # cases
    gap: float = HOUR  # the mean seconds between arrivals
    settled: bool = True  # false if the queues still remember how the run began
    from_open_work: bool = False

    def run(self, simulator: Simulator, workload: Workload, seed: int) -> Outcome:
        """Run once, and return an outcome in which only the counted cases are awaited."""
        if workload.arrivals is not None:
            outcome = workload.run(simulator, seed)
            return _counting(outcome, workload.start + self.warm_up, len(outcome.awaited))
        demand = math.prod(
            max(change.factor, 1) for change in simulator.timeline.demand if change.begin < workload.start
        )
        early = math.ceil(1.2 * demand * self.warm_up / self.gap + 50 * (self.warm_up > 0))
        while True:
            outcome = simulator.run_cases(early + self.cases + self.cool_down, workload.start - self.warm_up, seed)
            if np.searchsorted(outcome.arrival, workload.start) <= early + self.cool_down // 2:
                return _counting(outcome, workload.start, self.cases)
            early *= 2


@dataclass(frozen=True)
class Pilot:
    """Holds what a trial run shows about the span that a model needs. Times are seconds."""

    gap: float
    busy_period: float  # for how long a queue does not empty
    slow_case: float  # the cycle time that 95% of the cases keep within
    most_cases: int
    growing: bool
    has_open_work: bool

    @classmethod
    def of(cls, simulator: Simulator, start: float) -> Self:
        """Make ever longer runs, until one holds enough busy periods or is as long as can be afforded."""
        cases = FEWEST_CASES
        while True:
            outcome = simulator.run_cases(cases, start, PILOT_SEED)
            gap = max(float(outcome.arrival[-1] - start) / cases, 1e-3)
            events = max(np.count_nonzero(outcome.spells["case"] >= outcome.awaited.start) / cases, 1)
            most = max(FEWEST_CASES, int(min(_MOST_EVENTS / events, _LONGEST_PERIOD / gap)))
            busy_period = _busy_period(outcome)
            needed = max(
                _PILOT_LENGTH * _BUSY_PERIODS_COUNTED * busy_period / gap, _SHORTEST_PERIOD / gap, _SHORTEST_PILOT
            )
            needed = min(needed, _PILOT_LENGTH * most, LONGEST_RUN / 2 / gap)
            if needed <= 1.5 * cases:
                break
            cases = int(needed)
        open_work = simulator.model.open_work
        return cls(
            gap,
            busy_period,
            float(np.quantile(outcome.finish - outcome.arrival, 0.95)),
            most,
            growing=busy_period > _GROWING * cases * gap,
            has_open_work=open_work is not None and 0 <= start - open_work.at <= _OLDEST_OPEN_WORK,
        )

    def span(self, cases: int | None, warm_up: float | None, *, dated: bool) -> Span:
        """Return a span, and fill in the cases and the warm-up if the user left them open.

        A dated question is about the near future, so it needs no steady mean. A growing backlog has no steady state to
        warm up to.
        """
        steady = 0.0 if dated or self.growing else _BUSY_PERIODS_COUNTED * self.busy_period
        enough = min(max(steady, _SHORTEST_PERIOD) / self.gap, self.most_cases)
        cases = cases or math.ceil(enough / FEWEST_CASES) * FEWEST_CASES
        if warm_up is None:
            needed = min(max(_BUSY_PERIODS_OF_WARM_UP * self.busy_period, self.slow_case), self.most_cases * self.gap)
            warm_up = 0.0 if self.growing or self.has_open_work else math.ceil(needed / HOUR) * HOUR
        cool_down = 0 if self.growing else min(math.ceil(self.slow_case / self.gap), self.most_cases)
        settled = _BUSY_PERIODS_OF_WARM_UP * self.busy_period <= self.most_cases * self.gap and not self.growing
        return Span(cases, warm_up, cool_down, self.gap, settled, self.has_open_work and not warm_up)

    def outlasts(self, baseline: "Pilot") -> bool:
        """Tell whether the busy periods are so much longer than the baseline's that its span is too short."""
        return self.busy_period > _FAR_LONGER * max(
            baseline.busy_period, FEWEST_CASES * self.gap / _BUSY_PERIODS_COUNTED
        )


def _counting(outcome: Outcome, since: float, cases: int) -> Outcome:
    first = outcome.awaited.start + int(np.searchsorted(outcome.arrival, since))
    return replace(outcome, awaited=range(first, min(first + cases, outcome.awaited.stop)))


def _busy_period(outcome: Outcome) -> float:
    """Return the mean length of the busy periods, weighted by the share of all cycle time that is waited in each."""
    lengths, waited = busy_periods(outcome, np.ones(len(outcome.spells), bool))
    return float(lengths @ waited / max(waited.sum(), (outcome.finish - outcome.arrival).sum(), 1e-9))


def busy_periods(outcome: Outcome, chosen: Array) -> tuple[Array, Array]:
    """Return the length of each busy period of the `chosen` spells, and the seconds that they waited in it."""
    spells = outcome.spells
    waits = np.flatnonzero(chosen & (spells["case"] >= outcome.awaited.start) & (spells["started"] > spells["ready"]))
    if len(waits) == 0:
        return np.zeros(0), np.zeros(0)
    (begin, end), ready, started = outcome.arrival[[0, -1]], spells["ready"][waits], spells["started"][waits]
    apart = spells["resource"][waits] * (end - begin + 1)  # gives each resource its own stretch of the time axis
    opens, closes = (times.clip(begin, end) - begin + apart for times in (ready, started))
    order = np.argsort(opens)
    opens, reached = opens[order], np.maximum.accumulate(closes[order])
    firsts = np.flatnonzero(np.append(True, opens[1:] > reached[:-1]))
    return np.maximum.reduceat(reached, firsts) - opens[firsts], np.add.reduceat((started - ready)[order], firsts)
