"""A model checks itself: it runs on the arrivals of its own log, and is compared with that log."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import wasserstein_distance

from bps_core.base.compiled import Array, kernel
from bps_core.base.replication import on_threads
from bps_core.discovery.evidence.log import Evidence
from bps_core.engine.simulator import Simulator
from bps_core.logs.events import Events, trace_order
from bps_core.logs.split import cut_off
from bps_core.model.fidelity import ActivityFidelity, Fidelity
from bps_core.model.model import Model

_RERUN_EVENTS, _MOST_RUNS = 300_000, 24  # the events are those of all runs together
_TRIAL_EFFORT = 0.2
_CHECK_SEED = 1000  # calibration has the seeds from 0, and is not judged on its own luck

_CYCLE_TIME_TOLERANCE = 0.15
_WIDEST_TOLERANCE = 0.3  # where the runs themselves differ that much: a log is one run too
_EVENTS_TOLERANCE = 0.09  # so that other seeds stay within a tenth
_MOST_SHAPE_DISTANCE = 0.35  # between the distributions of cycle times, over their mean
_MOST_MISPLACED_EVENTS = 0.15
_MOST_MISPLACED_WAITING = 0.35  # of the cycle time
_MOST_GROWTH = 2.0  # of the open cases, from the first third of the arrivals to the last, over the log's
_FEWEST_FOR_GROWTH = 30  # cases


class Rerun(NamedTuple):
    """Several runs as one log, recorded as the real one is: with only its activities, and starts where it has them.

    Each case's events are in order.
    """

    events: Events
    run: Array  # of each case
    arrival: Array  # as it was given, which may be before the first start
    counted: Array  # whether the real case that arrived then is a fair sample


def rerun(model: Model, log: Evidence, first_seed: int = 0) -> Rerun:
    real, simulator = log.events, Simulator(model)
    wanted = min(_RERUN_EVENTS / len(real), _MOST_RUNS) * (_TRIAL_EFFORT if log.on_trial else 1)
    seeds = range(first_seed, first_seed + max(round(wanted), 1))
    runs = on_threads(lambda seed: simulator.run(real.arrival, seed).bare_events, seeds)
    resource, enable, start, end = (
        np.concatenate([getattr(run, name) for run in runs]) for name in ("resource", "enable", "start", "end")
    )
    first_cases = np.cumsum([0, *(run.cases for run in runs)], dtype=np.int32)
    case = np.concatenate([run.case + first for run, first in zip(runs, first_cases[:-1], strict=True)])
    codes = pd.Index(real.activities).get_indexer(pd.Index(runs[0].activities)).astype(np.int32)
    activity = codes[np.concatenate([run.activity for run in runs])]
    lasts = np.bincount(real.activity, real.end > real.start, len(real.activities)) > 0
    times = enable, np.where(lasts[activity], start, end), end
    cases = pd.RangeIndex(first_cases[-1])
    events = Events(case, activity, resource, *times, cases, real.activities, runs[0].resources, real.timezone)
    order = trace_order(case, events.bounds, events.start, events.end)
    events = events.take(order[activity[order] >= 0])
    number = np.repeat(np.arange(len(runs)), np.diff(first_cases))[events.case_ids]
    source = np.concatenate([run.case_ids for run in runs])[events.case_ids]
    return Rerun(events, number, real.arrival[source], log.edges.trusted[source])


def check_fidelity(model: Model, log: Evidence) -> Fidelity:
    runs = rerun(model, log, _CHECK_SEED)
    logs = [replace(log.events, attributes={}, open=log.edges.unfinished[log.events.case]), runs.events]
    if log.edges.still_open.any():  # so that the runs show as little of their late cases as the log does
        logs = [cut_off(each, np.full(each.cases, log.close)) for each in logs]
    real, simulated = _Measures.of(logs[0], log.edges.trusted * 1.0), _Measures.of(logs[1], runs.counted * 1.0)
    mean = real.mean_cycle_time + 1  # a second, for a log whose cases take no time
    ratio, events_ratio = (simulated.mean_cycle_time + 1) / mean, simulated.events.sum() / real.events.sum()

    by_run = pd.Series(simulated.cycle_times[runs.counted]).groupby(runs.run[runs.counted]).mean()
    tolerance = np.clip(2 * by_run.std(ddof=0) / (by_run.mean() + 1), _CYCLE_TIME_TOLERANCE, _WIDEST_TOLERANCE)
    slack = tolerance - _CYCLE_TIME_TOLERANCE + 1 / np.sqrt(log.events.cases)
    shape = wasserstein_distance(real.cycle_times, simulated.cycle_times, real.shares, simulated.shares) / mean
    moments, ends = log.fair_arrivals, np.where(log.edges.still_open, np.inf, log.events.finish)
    growth = _growth(runs.arrival, runs.events.finish, moments, len(by_run))
    growth /= max(_growth(log.events.arrival, ends, moments, 1), 1)
    failed = {
        "cycle_time": abs(ratio - 1) > tolerance,
        "events": abs(events_ratio - 1) > _EVENTS_TOLERANCE,
        "backlog": log.events.cases >= _FEWEST_FOR_GROWTH and growth > _MOST_GROWTH + slack,
        "spread": shape > _MOST_SHAPE_DISTANCE + slack,
        "counts": np.abs(simulated.events - real.events).sum() / real.events.sum() > _MOST_MISPLACED_EVENTS + slack,
        "waiting": np.abs(simulated.waiting - real.waiting).sum() / mean > _MOST_MISPLACED_WAITING + slack,
    }
    faults = tuple(name for name, fails in failed.items() if fails)
    columns = np.column_stack([real.events, simulated.events, real.waiting, simulated.waiting]).tolist()
    activities = {
        name: ActivityFidelity(*(float(f"{value:.4g}") for value in row))
        for name, row in zip(log.events.activities, columns, strict=True)
        if any(row)
    }
    return Fidelity("poor" if faults else "good", round(ratio, 3), round(float(events_ratio), 3), faults, activities)


class _Measures(NamedTuple):
    shares: Array  # of each case in every mean
    cycle_times: Array
    events: Array  # by activity, for a mean case
    waiting: Array  # by activity: the seconds before it in which nothing of a mean case was worked on

    @classmethod
    def of(cls, events: Events, weights: Array) -> "_Measures":
        shares = weights / weights.sum()
        pauses, weight = _pauses(events.case, events.start, events.end), shares[events.case]
        by_activity = (np.bincount(events.activity, each, len(events.activities)) for each in (weight, weight * pauses))
        return cls(shares, events.finish - events.arrival, *by_activity)

    @property
    def mean_cycle_time(self) -> float:
        return float(self.shares @ self.cycle_times)


def _growth(arrival: Array, finish: Array, moments: Array, runs: int) -> float:
    """How many times as many cases are open at the last third of the moments as at the first."""
    open_cases = np.searchsorted(np.sort(arrival), moments) - np.searchsorted(np.sort(finish), moments)
    third = -(-len(moments) // 3)
    return float((open_cases[-third:].mean() + runs) / (open_cases[:third].mean() + runs))


def _pauses(case: Array, start: Array, end: Array) -> Array:
    pauses = np.empty(len(case))
    _fill_pauses(case, start, end, pauses)
    return pauses


@kernel
def _fill_pauses(case: Array, start: Array, end: Array, pauses: Array) -> None:
    current, busy_until = -1, 0.0
    for event in range(len(case)):
        if case[event] != current:
            current, busy_until = case[event], start[event]
        pauses[event] = max(start[event] - busy_until, 0.0)
        busy_until = max(busy_until, end[event])
