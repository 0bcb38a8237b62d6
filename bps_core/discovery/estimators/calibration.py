"""Calibrates the outside waits, by runs on the arrivals of the log's recent cases.

Each activity's waits lose what the model's own queues and calendars already give. Then all are stretched by the
case's age, which moves the distribution of whole cycle times towards its Kaplan-Meier estimate. Errors add up over a
case's steps, and that estimate errs in other ways. Work, queues and timers keep their lengths.
"""

from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.estimators.estimator import Draft, Estimator, part
from bps_core.discovery.estimators.teams import outside_seconds
from bps_core.discovery.evidence.drift import present_steps
from bps_core.discovery.evidence.replay import previous_moments
from bps_core.discovery.fitting import empirical
from bps_core.discovery.kaplan_meier import KaplanMeier
from bps_core.discovery.self_check import RecentCases
from bps_core.discovery.significance import beyond_chance, critical
from bps_core.logs.events import Events
from bps_core.model.distribution import LEVELS
from bps_core.model.model import Model
from bps_core.model.rules import map_leaves
from bps_core.model.waits import Stretch, unless_fixed

_LARGEST_FACTOR = 4.0
_KNOTS = [2, 4, 6, 8, 10, 12, 14, 16, 18, 19, 20]  # among the `LEVELS`: the deciles, 95% and 97.5%
_ROUNDS, _SETTLED = 2, 0.01
_LEAST_BAND = 0.03  # of the mean cycle time; a timer can make a band between two quantiles far narrower


@dataclass(frozen=True)
class Calibration(Estimator):
    """Sets the length of the waits, and stores the recent cycle times, by which a forecast judges today's pace."""

    calibration: bool = part("Outside waits are stretched, so that cycle times are spread like the recent ones.")

    def fit(self, draft: Draft) -> Draft:
        model, edges, recent = draft.model, draft.log.edges, RecentCases.of(draft.log, draft.recent)
        estimate = KaplanMeier.fit(edges.age, edges.unfinished, recent.weights)
        seconds = estimate.completed(edges.age)
        if model.waits:
            model = _scaled(model, draft, recent)
        if model.waits and self.calibration:  # a thin tail is mostly stuck cases, so it counts by its share
            tail = estimate.weight @ estimate.in_tail / estimate.weight.sum()
            model = _stretched(model, recent, _knots(edges.age + tail * (seconds - edges.age), estimate.weight))
        quantiles = np.quantile(seconds, LEVELS, weights=estimate.weight, method="inverted_cdf")
        return replace(draft, model=replace(model, cycle_times=tuple(quantiles.round().tolist())))


def _scaled(model: Model, draft: Draft, recent: RecentCases) -> Model:
    """Scale each activity's waits until it takes as long as in the log.

    A team's fit has already parted its queue from its outside waits, so there they take only their share of a gap.
    """
    log, outside = draft.log, outside_seconds(draft)
    weights = present_steps(log, draft.times_since)[previous_moments(log.events)]
    real, wait = (_by_activity(log.events, seconds, weights) for seconds in (_spans(log.events), outside))
    runs = [_by_activity(run, _spans(run), shares[run.case]) for run, shares in recent.runs(model)]
    means = np.ma.masked_invalid(runs)
    gaps = beyond_chance((real - means.mean(axis=0)).filled(np.nan), means.std(axis=0).filled(0))
    for team in filter(attrgetter("fit"), draft.teams):
        wait[team.members.activities] = real[team.members.activities]
    factors = np.clip(1 + np.nan_to_num(gaps / np.maximum(wait, 1)), 0, _LARGEST_FACTOR).round(3)
    by_task = log.by_task(dict(enumerate(factors.tolist())))
    waits = {task: map_leaves(rule, partial(unless_fixed, factor=by_task[task])) for task, rule in model.waits.items()}
    return replace(model, waits=waits)


def _stretched(model: Model, recent: RecentCases, real: Array) -> Model:
    """Choose a factor for each band of ages, so that the runs' quantiles move halfway to the real ones."""
    factors = np.ones(len(_KNOTS))
    for number in range(_ROUNDS):
        runs = np.array([_knots(run.finish - run.arrival, weights) for run, weights in recent.runs(model)])
        simulated = runs.mean(axis=0)
        if number == 0:
            error = critical() * runs.std(axis=0, ddof=1)
            target = np.maximum.accumulate(simulated + beyond_chance(real - simulated, error) / 2)
        if np.allclose(simulated, target, rtol=_SETTLED):
            break
        padding = _LEAST_BAND * simulated.mean() + 1
        factors *= (np.diff(target, prepend=0) + padding) / (np.diff(simulated, prepend=0) + padding)
        factors = np.clip(factors, _LARGEST_FACTOR**-2, _LARGEST_FACTOR)
        ages = np.append(0, target[:-1]).round().tolist()
        model = replace(model, wait_stretch=tuple(map(Stretch, ages, factors.round(3).tolist())))
    return model


def _knots(seconds: Array, weights: Array) -> Array:
    return np.resize(empirical(seconds, weights + 1e-100).parameters, len(LEVELS))[_KNOTS]


def _spans(events: Events) -> Array:
    """Return each event's time from its enablement to its end. No log shows a wait before a case's first start."""
    return events.end - np.maximum(events.enable, events.arrival[events.case])


def _by_activity(events: Events, seconds: Array, weights: Array) -> Array:
    total, count = (
        np.bincount(events.activity, terms, len(events.activities)) for terms in (weights * seconds, weights)
    )
    return total / np.where(count > 0, count, np.nan)
