"""Fit a team's lost time and its outside waits together, until its replica behaves like the log."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.significance import FEWEST, critical
from bps_core.discovery.team.backlog import Backlog
from bps_core.discovery.team.inference import Belief, infer
from bps_core.discovery.team.replica import Behaviour, Replica
from bps_core.discovery.team.starting_values import (
    LEVEL_ELASTICITY,
    first_guess,
    scaled,
    time_a_task,
    with_outside_waits,
)

SHOWING_LOAD = 0.7  # the load from which a queue shows often enough for a fit to know the capacity

_SHAPES = 1000  # raises the bar for lost time beside outside waits, whose unknown shape can mimic it
_LEAST_LOST_BESIDE_OUTSIDE = 0.05  # as a share of the work
_PROPORTIONAL = 0.9  # the elasticity from which a rate shows no limit at all
_LARGEST_MISS = 5.0  # in units of a measure's tolerance
_ALTERNATIVES = 12
_CHECKS = 5  # runs


class _Setting(NamedTuple):
    """Describes a fitted setting. An amount is a factor on the first guess; any other is a factor's logarithm."""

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
# How far each measure may be off though the fit is right, since no real team is as simple as its replica.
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
    behaviour: Behaviour
    alternatives: list[Behaviour]  # others that the log allows, from the least lost time to the most
    misses: dict[str, float]  # by measure: how far the log lies outside the range of the replica's runs
    has_busy_times: bool  # its waits are clearly long when the log's are, to which it was not fitted
    errors: Array  # by stretch of time: the CRPS of the items' waits

    def beats(self, other: "Fit") -> bool:
        return self.misfit + critical(len(self.misses) / 2) ** 2 < other.misfit

    @property
    def misfit(self) -> float:
        return sum(min(abs(miss) / _TOLERANCES[name], _LARGEST_MISS) ** 2 for name, miss in self.misses.items())


def calibrate(replica: Replica, known: Behaviour) -> Fit:
    """Fit the lost time and the outside waits. `known` is the behaviour that the log shows directly.

    A fit with both lost time and outside waits may have stuck near its guess, so it has to beat outside waits alone.
    """
    fit = _fitted(replica, guess := first_guess(known, replica))
    if fit.behaviour.outside and (guess.wrap_up or guess.other_work) and replica.logged.work.has_starts:
        plain = _fitted(replica, with_outside_waits(known, replica) or known)
        return fit if fit.beats(plain) else plain
    return fit


def _fitted(replica: Replica, guess: Behaviour) -> Fit:
    logged, unit = replica.logged, replica.logged.mean_task
    present = [guess.wrap_up, guess.other_work, guess.outside, guess.other_work, guess.durations, guess.patience]
    names = [name for name, part in zip(_SETTINGS, present, strict=True) if part]
    observed, behaviour, alternatives = _measures(logged, unit), guess, []
    if names:
        is_amount, reach, error = map(np.array, zip(*(_SETTINGS[name] for name in names), strict=True))

        def behaviour_at(settings: Array) -> Behaviour:
            factors = np.where(is_amount, np.maximum(settings, 0), np.exp(np.clip(settings, -3, 3)))
            return scaled(guess, **dict(zip(names, factors.tolist(), strict=True)))

        belief = infer(
            lambda settings, seed: _measures(replica.run(behaviour_at(settings), seed), unit),
            observed,
            np.array(list(_TOLERANCES.values())),
            Belief(is_amount.astype(float), np.diag(error**2)),
            reach,
            np.where(is_amount, 0, -np.inf),
        )
        for_lost_time = _evidence_for_lost_time(behaviour_at(belief.mean), logged, unit)
        needed = np.where(np.isin(names, ["wrap_up", "other_work"]), for_lost_time, critical())
        behaviour = behaviour_at(_pruned(belief, is_amount, needed).mean)
        if guess.outside and not behaviour.outside:  # an alternative can only scale the waits that the model has
            belief = belief.given(names.index("outside"), 0.0)
        alternatives = list(map(behaviour_at, belief.draws(_ALTERNATIVES, np.random.default_rng(0))))
    alternatives.sort(key=lambda other: time_a_task(other, unit))
    runs = replica.runs(behaviour, _CHECKS)
    waits, measures = np.array([run.waits for run in runs]), np.array([_measures(run, unit) for run in runs])
    misses = observed - observed.clip(measures.min(axis=0), measures.max(axis=0))  # the log is only one run too
    real, ours = (means - means.mean() for means in map(logged.by_block, (logged.waits, waits.mean(axis=0))))
    follows = real @ ours > np.tanh(critical() / np.sqrt(len(real) - 3)) * np.linalg.norm(real) * np.linalg.norm(ours)
    errors = np.mean(np.abs(waits - logged.waits) - np.abs(waits - np.roll(waits, 1, axis=0)) / 2, axis=0)
    by_measure = dict(zip(_TOLERANCES, misses.tolist(), strict=True))
    return Fit(behaviour, alternatives, by_measure, bool(follows), logged.by_block(errors))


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


def _evidence_for_lost_time(behaviour: Behaviour, logged: Backlog, unit: float) -> float:
    """Return the standard errors that lost time needs. Behind outside waits, only a busy team shows it."""
    seconds = time_a_task(behaviour, unit)
    if behaviour.outside and not behaviour.durations and seconds < (1 + _LEAST_LOST_BESIDE_OUTSIDE) * unit:
        return np.inf
    if not behaviour.outside or sum(logged.elasticity) < LEVEL_ELASTICITY:
        return critical()
    is_busy = seconds > SHOWING_LOAD * logged.time_per_item
    return critical(_SHAPES) if is_busy and logged.elasticity.value < _PROPORTIONAL else np.inf


def _pruned(belief: Belief, is_amount: Array, needed: Array) -> Belief:
    """Set each amount to 0 that lies within its `needed` standard errors of that, the most doubtful first."""
    left = np.flatnonzero(is_amount).tolist()
    while left:
        weakest = min(left, key=lambda at: belief.mean[at] / belief.errors[at] / needed[at])
        if belief.mean[weakest] > needed[weakest] * belief.errors[weakest]:
            break
        belief = belief.given(weakest, 0.0)
        left.remove(weakest)
    return belief
