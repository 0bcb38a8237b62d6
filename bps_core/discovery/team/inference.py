"""Find the settings under which a simulation gives the observed measures, and their covariance.

This is indirect inference: a measure may be biased, since the runs are measured in the same way. Each round
runs settings drawn from the present belief, regresses the measures on them, and updates the belief as for a
linear model with normal noise.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.replication import on_threads

_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 6
_RUNS_A_ROUND = 16
_REACH = 2.5  # standard deviations of a round's draws, beyond which its line is not trusted
_WIDENING = 2.0  # draws spread wider than the belief, so that their effect stands out from the noise
_OUTLIER = 2.5  # standard errors, from which a measure that cannot be matched counts for less


class Belief(NamedTuple):
    """A belief is a normal distribution over the settings."""

    mean: Array
    covariance: Array

    @property
    def errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.covariance), 1e-18))

    def given(self, setting: int, value: float) -> Self:
        """Condition the belief on one setting's having a value."""
        gain = self.covariance[setting] / self.errors[setting] ** 2
        mean = self.mean + gain * (value - self.mean[setting])
        mean[setting] = value
        return type(self)(mean, self.covariance - np.outer(gain, self.covariance[setting]))

    def draws(self, count: int, random: np.random.Generator, widening: float = 1.0) -> Array:
        """Draw settings in opposite pairs, with exactly this covariance."""
        values, vectors = np.linalg.eigh(self.covariance)
        half = np.linalg.qr(random.standard_normal((count // 2, len(values))))[0] * np.sqrt(count // 2)
        return self.mean + widening * np.vstack([half, -half]) @ (vectors * np.sqrt(np.maximum(values, 0))).T


def infer(
    measure: Callable[[Array, int], Array],
    observed: Array,
    tolerance: Array,
    prior: Belief,
    reach: Array,
    lowest: Array,
) -> Belief:
    """Return the belief about the settings. `measure` takes them and a seed, and may miss by `tolerance`.

    The first round tries settings about `reach` from the prior's mean. None is tried below `lowest`.
    """
    random, precision = np.random.default_rng(0), np.linalg.inv(prior.covariance)
    belief, design = prior, Belief(prior.mean, np.diag(reach**2))
    tried, results = np.empty((0, len(reach))), np.empty((0, len(observed)))
    for number in range(_MOST_ROUNDS):
        settings = np.maximum(design.draws(_RUNS_A_ROUND, random), lowest)
        runs = on_threads(lambda run: measure(run[1], run[0]), enumerate(settings, number * _RUNS_A_ROUND))
        tried, results = np.vstack([tried, settings]), np.vstack([results, runs])
        # Runs of earlier rounds count too, if they are near.
        offsets = tried - design.mean
        distance = np.einsum("ij,jk,ik->i", offsets, np.linalg.inv(design.covariance), offsets) / len(reach)
        near = (distance < _REACH**2 / 2) | (np.arange(len(tried)) >= len(tried) - _RUNS_A_ROUND)
        inputs = np.column_stack([np.ones(near.sum()), offsets[near]])
        line = np.linalg.lstsq(inputs, results[near], rcond=None)[0]
        residuals = results[near] - inputs @ line
        noise = residuals.T @ residuals / (len(inputs) - len(line))
        noise = (noise + np.diag(np.diag(noise))) / 2 + np.diag(tolerance**2)  # few runs overstate correlations
        step, covariance = _update(line[1:].T, observed - line[0], noise, precision, prior.mean - design.mean)
        length = float(np.sqrt(step @ np.linalg.solve(design.covariance, step)))
        taken = min(1.0, _REACH / max(length, 1e-9))
        belief = Belief(design.mean + step * taken, covariance)
        spread = design.covariance if taken < 1 else _within(_WIDENING**2 * covariance, design.covariance)
        design = Belief(np.maximum(belief.mean, lowest), spread)
        # It is done once a step fits within reach, or has gone to where nothing can be tried.
        if number + 1 >= _FEWEST_ROUNDS and (taken == 1 or np.any(belief.mean < lowest)):
            break
    return belief


def _update(slopes: Array, misses: Array, noise: Array, precision: Array, to_prior: Array) -> tuple[Array, Array]:
    """Return the Bayesian step and covariance of a linear model, giving less weight to measures that it misses."""
    inflation = np.ones(len(misses))
    for _ in range(4):
        weights = np.linalg.inv(noise * np.outer(inflation, inflation))
        covariance = np.linalg.inv(slopes.T @ weights @ slopes + precision)
        step = covariance @ (slopes.T @ weights @ misses + precision @ to_prior)
        inflation = np.maximum(np.abs(misses - slopes @ step) / np.sqrt(np.diag(noise)) / _OUTLIER, 1)
    return step, covariance


def _within(spread: Array, limit: Array) -> Array:
    """Clip a spread so that in no direction it is wider than the limit, or narrower than a third of it."""
    root = np.linalg.cholesky(limit)
    values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, spread).T))
    return root @ (vectors * np.clip(values, 1 / 9, 1)) @ vectors.T @ root.T
