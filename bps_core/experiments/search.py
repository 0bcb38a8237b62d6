"""Choosing the next settings to try. A choice follows from the trials so far, so a search can resume."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bps_core.discovery.variants import Settings

RANDOM_TRIALS = 5
_LEAST_GAIN = 0.1  # of the score, for a change of one part to stay
_NOISE_MARGIN = 1.5  # standard errors


@dataclass(frozen=True)
class Trial:
    """Lower scores are better. A failed trial has none, and says why."""

    settings: Settings
    score: float | None
    noise: float = 0.0  # the standard error of the score
    error: str | None = None
    by_origin: Sequence[float] = ()  # the scores of which it is the mean
    faithful: bool = True  # its model reproduces the cases that it was learnt from, or was not asked to


def best_trial(trials: Sequence[Trial]) -> Trial | None:
    return next(iter(ranked(trials)), None)


def ranked(trials: Sequence[Trial]) -> list[Trial]:
    """Those that did not fail, by score. No score makes up for a model that does not reproduce its own log."""
    return sorted((each for each in trials if each.score is not None), key=lambda each: (not each.faithful, each.score))


def bayesian_suggestion(
    ranges: dict[str, tuple[float, float]], trials: Sequence[Trial], seed: int, switches: Sequence[str] = ()
) -> Settings:
    """Random at first, then where a Gaussian process expects the lowest score.

    A switch is searched as a number and rounded; the library's own categories are slow and lose trials.
    """
    point = _suggested_point(ranges | dict.fromkeys(switches, (0.0, 1.0)), trials, seed)
    return point | {name: point[name] > 0.5 for name in switches}


def _suggested_point(ranges: dict[str, tuple[float, float]], trials: Sequence[Trial], seed: int) -> Settings:
    random = np.random.RandomState([seed, len(trials)])
    scores = [trial.score for trial in trials if trial.score is not None]
    if len(trials) < RANDOM_TRIALS or len(set(scores)) < 2:
        return {name: float(random.uniform(*bounds)) for name, bounds in ranges.items()}
    from bayes_opt import BayesianOptimization

    optimiser = BayesianOptimization(None, ranges, random_state=random, verbose=0, allow_duplicate_points=True)
    optimiser.set_gp_params(alpha=1e-3, n_restarts_optimizer=1)  # scores are noisy
    # A point that was tried twice had the same seeds, and the library would print a complaint about it.
    for trial in {tuple(trial.settings.values()): trial for trial in trials}.values():
        # A failure counts as the worst score. The logarithm keeps one wild trial from flattening the rest.
        score = max(scores) if trial.score is None else trial.score
        optimiser.register({name: float(trial.settings[name]) for name in ranges}, -math.log(score + 1e-3))
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):  # on tiny matrices more threads only spin
        return {name: float(value) for name, value in optimiser.suggest().items()}


def stepwise_suggestion(parts: dict[str, list[Any]], trials: Sequence[Trial]) -> Settings | None:
    """The next change of one part to the best settings so far. A change of course reopens the other parts."""
    tried, best = [trial.settings for trial in trials], stepwise_best(trials)
    if not trials:
        return {name: choices[0] for name, choices in parts.items()}
    base = (best or trials[0]).settings
    changes = [(name, choice) for name, choices in parts.items() for choice in choices]
    # What has never been tried goes first, so that a short search still looks at every part.
    changes.sort(key=lambda change: any(each[change[0]] == change[1] for each in tried))
    return next((settings for name, choice in changes if (settings := base | {name: choice}) not in tried), None)


def stepwise_best(trials: Sequence[Trial]) -> Trial | None:
    best = None
    for trial in trials:
        if trial.score is not None and (best is None or _takes_over(trial, best)):
            best = trial
    return best


def _takes_over(trial: Trial, best: Trial) -> bool:
    """A later trial must be clearly better, and at most origins: the validation cases are a sample too."""
    if trial.faithful != best.faithful:
        return trial.faithful
    margin = _NOISE_MARGIN * (trial.noise + best.noise)
    wins = np.sign(np.subtract(best.by_origin, trial.by_origin)) if trial.by_origin and best.by_origin else np.ones(1)
    return bool((trial.score or 0) + margin < (1 - _LEAST_GAIN) * (best.score or 0) and wins.sum() > 0)
