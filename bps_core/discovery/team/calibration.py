"""Fitting a team's lost time and its outside waits together, until its replica behaves like the log."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.replication import on_threads
from bps_core.discovery.significance import FEWEST, critical
from bps_core.discovery.team.backlog import Backlog
from bps_core.discovery.team.inference import Belief, infer
from bps_core.discovery.team.replica import Habits, Replica
from bps_core.discovery.team.starting_values import (
    LEVEL_ELASTICITY,
    first_guess,
    mean_task,
    scaled,
    time_a_task,
    with_outside_waits,
)

SHOWING_LOAD = 0.7  # from which a queue is seen often enough for a fit to know the capacity

_SHAPES = 1000  # tries that lost time has behind outside waits, since those of any other shape can mimic it
_LEAST_LOST_BESIDE_OUTSIDE = 0.05  # against the work
_PROPORTIONAL = 0.9  # the elasticity from which a rate shows no limit at all
_LARGEST_MISS = 5.0  # against its tolerance
_READINGS = 12
_CHECKS = 5  # runs


class _Setting(NamedTuple):
    """An amount is a factor on the first guess, and may be 0. Any other setting is the logarithm of one."""

    is_amount: bool
    reach: float  # of the first trials
    prior_error: float


_SETTINGS = {
    "wrap_up": _Setting(True, 0.12, 1.0),
    "other_work": _Setting(True, 0.12, 1.0),
    "outside": _Setting(True, 0.25, 1.0),
    "spell": _Setting(False, 0.4, 0.8),
    "work": _Setting(False, 0.04, 0.3),
    "patience": _Setting(False, 0.15, 0.4),
}
# How far each measure may be off though the habits are right, since no real team is as simple as its replica.
_TOLERANCES = {
    "wait": 0.04,
    "calm backlog": 0.08,
    "spread of backlog": 0.1,
    "elasticity": 0.08,
    "time a task": 0.006,
    "short gap": 0.08,
    "long gap": 0.25,
    "gap per work": 0.1,
    "given up": 0.04,
}


@dataclass(frozen=True)
class Fit:
    habits: Habits
    readings: list[Habits]  # others that the log allows, from the least lost time to the most
    misses: dict[str, float]
    has_busy_times: bool  # its waits are clearly long when the log's are, to which it was not fitted
    errors: Array  # by stretch of time: the CRPS of the items' waits

    def beats(self, other: "Fit") -> bool:
        return self.misfit + critical(len(self.misses) / 2) ** 2 < other.misfit

    @property
    def misfit(self) -> float:
        return sum(min(abs(miss) / _TOLERANCES[name], _LARGEST_MISS) ** 2 for name, miss in self.misses.items())


def calibrate(seen: Backlog, replica: Replica, known: Habits) -> Fit:
    """Fit the lost time and the outside waits. `known` has the habits that the log shows directly.

    A fit with both lost time and outside waits may have stuck near its guess, so it has to beat outside waits alone.
    """
    run = partial(rerun, seen, replica)
    fit = _fitted(seen, replica, guess := first_guess(known, seen, run))
    if fit.habits.outside and (guess.wrap_up or guess.other_work) and seen.work.has_starts:
        plain = _fitted(seen, replica, with_outside_waits(known, seen, run) or known)
        return fit if fit.beats(plain) else plain
    return fit


def _fitted(seen: Backlog, replica: Replica, guess: Habits) -> Fit:
    unit, run = mean_task(seen), partial(rerun, seen, replica)
    present = [guess.wrap_up, guess.other_work, guess.outside, guess.other_work, guess.durations, guess.patience]
    names = [name for name, part in zip(_SETTINGS, present, strict=True) if part]
    observed, habits, readings = _measures(seen, unit), guess, []
    if names:
        is_amount, reach, error = (np.array(each) for each in zip(*(_SETTINGS[name] for name in names), strict=True))

        def habits_at(settings: Array) -> Habits:
            factors = np.where(is_amount, np.maximum(settings, 0), np.exp(np.clip(settings, -3, 3)))
            return scaled(guess, dict(zip(names, factors.tolist(), strict=True)))

        belief = infer(
            lambda settings, seed: _measures(run(habits_at(settings), seed), unit),
            observed,
            np.array(list(_TOLERANCES.values())),
            Belief(is_amount.astype(float), np.diag(error**2)),
            reach,
            np.where(is_amount, 0, -np.inf),
        )
        for_lost_time = _evidence_for_lost_time(habits_at(belief.mean), seen, unit)
        needed = np.where(np.isin(names, ["wrap_up", "other_work"]), for_lost_time, critical())
        habits = habits_at(_pruned(belief, is_amount, needed).mean)
        if guess.outside and not habits.outside:  # a reading can only scale the waits that the model has
            belief = belief.given(names.index("outside"), 0.0)
        readings = [habits_at(each) for each in belief.draws(_READINGS, np.random.default_rng(0))]
    runs = on_threads(partial(run, habits), range(_CHECKS))
    waits = np.array([run.waits for run in runs])
    real, own = (means - means.mean() for means in map(seen.by_block, (seen.waits, waits.mean(axis=0))))
    follows = real @ own > np.tanh(critical() / np.sqrt(len(real) - 3)) * np.linalg.norm(real) * np.linalg.norm(own)
    errors = np.mean(np.abs(waits - seen.waits) - np.abs(waits - np.roll(waits, 1, axis=0)) / 2, axis=0)
    readings.sort(key=lambda reading: time_a_task(reading, unit))
    return Fit(habits, readings, _misses(seen, runs), bool(follows), seen.by_block(errors))


def rerun(seen: Backlog, replica: Replica, habits: Habits, seed: int) -> Backlog:
    return Backlog(replica.run(habits, seed), seen.presence, seen.span, seen.work.has_starts)


def _misses(seen: Backlog, runs: list[Backlog]) -> dict[str, float]:
    """Return by how much the log's measures lie beyond those of all of some runs. A log is only one run too."""
    unit = mean_task(seen)
    real, own = _measures(seen, unit), [_measures(each, unit) for each in runs]
    return dict(zip(_TOLERANCES, (real - real.clip(np.min(own, axis=0), np.max(own, axis=0))).tolist(), strict=True))


def _measures(backlog: Backlog, unit: float) -> Array:
    """Return the measures in the order of the tolerances, as logarithms padded so that tiny values agree."""
    enough = len(backlog.gaps.gap) >= FEWEST
    gap = backlog.gaps.gap / unit if enough else np.zeros(1)
    sizes = [
        backlog.mean_wait / unit + 0.02,
        backlog.calm_level + 0.3,
        backlog.spread + 0.1,
        np.exp(np.clip(backlog.elasticity.value, -2, 2)),
        gap.mean() + (1 if backlog.work.has_starts else 0.01),
        np.quantile(gap, 0.25) + 0.05,
        gap @ gap / max(gap.sum(), 1e-9) + 0.3,
        np.exp(np.clip(backlog.gaps.per_work().value, -3, 3)) if enough else 1.0,
        np.mean(~backlog.work.is_served[backlog.counted]) + 0.002,
    ]
    return np.log(np.array(sizes))


def _evidence_for_lost_time(habits: Habits, seen: Backlog, unit: float) -> float:
    """Return the standard errors that lost time needs. Behind outside waits, only a busy team shows it."""
    if habits.outside and not habits.durations and time_a_task(habits, unit) < (1 + _LEAST_LOST_BESIDE_OUTSIDE) * unit:
        return np.inf
    if not habits.outside or sum(seen.elasticity) < LEVEL_ELASTICITY:
        return critical()
    is_busy = time_a_task(habits, unit) > SHOWING_LOAD * seen.time_per_item
    return critical(_SHAPES) if is_busy and seen.elasticity.value < _PROPORTIONAL else np.inf


def _pruned(belief: Belief, is_amount: Array, needed: Array) -> Belief:
    """Set each amount to 0 that lies within its `needed` standard errors of that, the most doubtful first."""
    left = np.flatnonzero(is_amount).tolist()
    while left:
        weakest = min(left, key=lambda each: belief.mean[each] / belief.errors[each] / needed[each])
        if belief.mean[weakest] > needed[weakest] * belief.errors[weakest]:
            break
        belief = belief.given(weakest, 0.0)
        left.remove(weakest)
    return belief
