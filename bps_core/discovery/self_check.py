"""Checks a model's fidelity: it runs on the arrivals of its log's recent cases, and is compared with them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import wasserstein_distance

from bps_core.base.compiled import Array
from bps_core.base.replication import on_threads
from bps_core.discovery.evidence.drift import PAST, WHOLE_LOG, present_weights
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.ongoing import StateFinder, as_of
from bps_core.discovery.significance import critical
from bps_core.engine.simulator import Simulator
from bps_core.logs.events import Events, trace_order
from bps_core.logs.split import cut_off
from bps_core.model.fidelity import ActivityFidelity, Fidelity
from bps_core.model.model import Model
from bps_core.model.state import State

_MOST_EVENTS = 25_000  # of the cases that are run again
_EVENTS_OF_ALL_RUNS, _FEWEST_RUNS, _MOST_RUNS = 80_000, 4, 12
_CHECK_SEED = 1000  # calibration has the seeds from 0, and is not judged on its own luck
# How far each measure may be off, as a share of the mean cycle time or of the events, if chance is no more than that.
TOLERANCES = {"cycle_time": 0.15, "events": 0.1, "spread": 0.35, "counts": 0.15, "waiting": 0.35}


class RecentCases(NamedTuple):
    """Holds the cases of a log from the `first` on. A model gets their arrivals, and earlier ones as open work."""

    log: Evidence
    first: int
    weights: Array  # of all the log's cases

    @classmethod
    def of(cls, log: Evidence, weights: Array) -> "RecentCases":
        events, last = log.events, np.flatnonzero(weights)[-1]
        first = int(events.case[max(events.bounds[last + 1] - _MOST_EVENTS, 0)])
        return cls(log, first, weights * np.where(np.arange(events.cases) < first, PAST, 1))

    def runs(self, model: Model, first_seed: int = 0) -> list[tuple[Events, Array]]:
        """Simulate the recent arrivals several times, and return each run with its cases' weights.

        A run keeps only the log's activities, and has start times only where the log has them.
        """
        real = self.log.events
        lasts = np.bincount(real.activity, real.end > real.start, len(real.activities)) > 0
        arrivals, names = real.arrival[self.first :], tuple(dict(model.assignments()))
        state = open_work_at(self.log, float(arrivals[0]) - 1e-3, names) if self.first and lasts.any() else None
        simulator = Simulator(replace(model, open_work=state))

        def run(seed: int) -> tuple[Events, Array]:
            events = simulator.run(arrivals, seed).bare_events
            activity = (
                pd.Index(real.activities).get_indexer(pd.Index(events.activities)).astype(np.int32)[events.activity]
            )
            start = np.where(lasts[activity], events.start, events.end)
            events = replace(events, activity=activity, activities=real.activities, start=start)
            order = trace_order(events.case, events.bounds, events.start, events.end)
            events = events.take(order[activity[order] >= 0])
            return events, self.weights[self.first :][events.case_ids] + 1e-100

        count = np.clip(_EVENTS_OF_ALL_RUNS // (len(real) - real.bounds[self.first]), _FEWEST_RUNS, _MOST_RUNS)
        return on_threads(run, range(first_seed, first_seed + count))


@remembered
def open_work_at(log: Evidence, at: float, attributes: tuple[str, ...]) -> State | None:
    """Return the work in progress at an instant, with case ids replaced by numbers."""
    events = log.events
    ongoing = as_of(events.of_cases((at < events.finish) | log.edges.still_open), at)
    state = StateFinder(log.process, attributes).derive(ongoing, at).state
    cases = tuple(replace(case, id=str(number)) for number, case in enumerate(state.cases, start=1))
    return State(at, cases) if cases else None


def check_fidelity(model: Model, log: Evidence, weights: Array | None = None) -> Fidelity:
    """Compare runs of a model with the log's weighted cases.

    A log is one run too, so it may be as far from the runs as they are from one another.
    """
    recent = RecentCases.of(log, present_weights(log, WHOLE_LOG)[len(log.events) :] if weights is None else weights)
    seen = replace(log.events, attributes={}, open=log.edges.unfinished[log.events.case]), recent.weights

    def measured(events: Events, weights: Array) -> _Measures:
        # A run shows as little of its late cases as the log does.
        return _Measures.of(
            cut_off(events, np.full(events.cases, log.close)) if log.edges.still_open.any() else events, weights
        )

    real, runs = measured(*seen), [measured(*run) for run in recent.runs(model, _CHECK_SEED)]
    shares, cycle_times, events, waiting = zip(*runs, strict=True)
    pooled = _Measures(
        np.concatenate(shares) / len(runs), np.concatenate(cycle_times), np.mean(events, 0), np.mean(waiting, 0)
    )
    # A run is part of the pool, and so nearer to it than the log can be.
    chance = np.sqrt(np.mean([run.misses(pooled) ** 2 for run in runs], axis=0) * (len(runs) + 1) / (len(runs) - 1))
    fails = real.misses(pooled) > np.hypot(list(TOLERANCES.values()), critical(len(TOLERANCES)) * chance)
    faults = tuple(name for name, failed in zip(TOLERANCES, fails, strict=True) if failed)
    columns = np.column_stack([real.events, pooled.events, real.waiting, pooled.waiting]).tolist()
    activities = {
        name: ActivityFidelity(*(float(f"{value:.4g}") for value in row))
        for name, row in zip(log.events.activities, columns, strict=True)
        if any(row)
    }
    ratios = pooled.mean_cycle_time / real.mean_cycle_time, float(pooled.events.sum() / real.events.sum())
    return Fidelity("poor" if faults else "good", round(ratios[0], 3), round(ratios[1], 3), faults, activities)


class _Measures(NamedTuple):
    shares: Array  # of each case in every mean
    cycle_times: Array
    events: Array  # by activity, for a mean case
    waiting: Array  # by activity: the seconds before it in which nothing of a mean case was worked on

    @classmethod
    def of(cls, events: Events, weights: Array) -> "_Measures":
        shares, busy_until = weights / weights.sum(), pd.Series(events.end).groupby(events.case).cummax().to_numpy()
        pauses = np.maximum(events.start - np.roll(busy_until, 1), 0) * (np.diff(events.case, prepend=-1) == 0)
        weight = shares[events.case]
        by_activity = (
            np.bincount(events.activity, terms, len(events.activities)) for terms in (weight, weight * pauses)
        )
        return cls(shares, events.finish - events.arrival, *by_activity)

    @property
    def mean_cycle_time(self) -> float:
        return float(self.shares @ self.cycle_times) + 1  # a second, for a log whose cases take no time

    def misses(self, model: "_Measures") -> Array:
        """Return the model's error in each measure, in the order of the `TOLERANCES`."""
        return np.array(
            [
                abs(np.log(model.mean_cycle_time / self.mean_cycle_time)),
                abs(np.log(model.events.sum() / self.events.sum())),
                wasserstein_distance(self.cycle_times, model.cycle_times, self.shares, model.shares)
                / self.mean_cycle_time,
                np.abs(model.events - self.events).sum() / self.events.sum(),
                np.abs(model.waiting - self.waiting).sum() / self.mean_cycle_time,
            ]
        )
