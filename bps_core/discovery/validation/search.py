"""Chooses the next settings to try. A choice follows from the trials so far, so a search can resume."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from bps_core.base.settings import Setting, Settings

RANDOM_TRIALS = 5


@dataclass(frozen=True)
class Trial:
    """Holds some settings and their score, of which lower is better. A failed trial has none, and says why."""

    settings: Settings
    score: float | None
    noise: float = 0.0  # stored trials may have it
    error: str | None = None
    by_origin: Sequence[float] = ()  # its loss in each block of each origin
    faithful: bool = True  # its model reproduces the cases that it was learnt from, or was not asked to
    errors: Sequence[Sequence[float]] = ()  # by distance and origin, as `Origin.errors` has them


def best_trial(trials: Sequence[Trial]) -> Trial | None:
    return next(iter(ranked(trials)), None)


def ranked(trials: Sequence[Trial]) -> list[Trial]:
    """Return the trials that did not fail, the best first. A model that fails its own check ranks last."""
    return sorted(
        (trial for trial in trials if trial.score is not None), key=lambda trial: (not trial.faithful, trial.score)
    )


def bayesian_suggestion(space: Sequence[Setting], trials: Sequence[Trial], seed: int) -> Settings:
    """Suggest settings at random at first, and then where a Gaussian process expects the lowest score.

    A whole number or a choice is searched as a real number and rounded. The library's own kinds lose trials.
    """
    random = np.random.RandomState([seed, len(trials)])
    scores = [trial.score for trial in trials if trial.score is not None]

    def at_random() -> Settings:
        return {setting.name: setting.value_at(random.uniform(*setting.axis)) for setting in space}

    if len(trials) < RANDOM_TRIALS or len(set(scores)) < 2:
        return at_random()
    from bayes_opt import BayesianOptimization

    axes = {setting.name: setting.axis for setting in space}
    optimiser = BayesianOptimization(None, axes, random_state=random, verbose=0, allow_duplicate_points=True)
    optimiser.set_gp_params(alpha=1e-3, n_restarts_optimizer=1)  # scores are noisy
    # A point that was tried twice had the same seeds, and the library would print a complaint about it.
    for trial in {tuple(trial.settings.values()): trial for trial in trials}.values():
        # A failure counts as the worst score. The logarithm keeps one wild trial from flattening the rest.
        score = max(scores) if trial.score is None else trial.score
        point = {setting.name: setting.point_of(trial.settings[setting.name]) for setting in space}
        optimiser.register(point, -math.log(max(score, 0) + 1e-3))
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):  # on tiny matrices more threads only spin
        best = optimiser.suggest()
    suggested = {setting.name: setting.value_at(float(best[setting.name])) for setting in space}
    is_known = any(suggested.items() <= trial.settings.items() for trial in trials)  # it would get the same score again
    return at_random() if is_known else suggested
