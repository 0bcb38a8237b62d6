"""Fits distributions to many samples at once.

Each family is fitted by its moments, cut off at the sample's range as Prosimos does, and stretched
to keep the sample's mean, since a queue's length hangs on that. The one nearest the sample wins.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, ndtr

from bps_core.base.compiled import Array
from bps_core.model.distribution import LEVELS, PARAMETERS, Distribution, fixed

_CHECKED_LEVELS = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
_AROUND_LEVELS = np.concatenate([[0], np.convolve(LEVELS, [0.5, 0.5], "valid"), [1]])
_LEAST_MASS = 0.15  # within the bounds; with less, most draws would be thrown away


class _Samples(NamedTuple):
    """Holds the moments and the range of each sample, as columns."""

    mean: Array
    variance: Array
    low: Array
    high: Array


class _Family(NamedTuple):
    parameters: list[Array]
    below: Callable[[Array], Array]  # the probability of a value up to x
    mean_below: Callable[[Array], Array]  # what those values add to the mean


def fit_distributions(values: Array, sample: Array) -> list[Distribution]:
    """Fit one distribution to each sample. `sample` numbers them from 0, and leaves none out."""
    ordered = values[np.lexsort((values, sample))]
    size = np.bincount(sample)
    first = (np.cumsum(size) - size)[:, None]
    mean = np.bincount(sample, values) / size
    variance = np.bincount(sample, (values - mean[sample]) ** 2) / size
    samples = _Samples(mean[:, None], variance[:, None], ordered[first], ordered[first + size[:, None] - 1])
    quantiles = ordered[first + (_CHECKED_LEVELS * size[:, None]).astype(int)]
    with np.errstate(all="ignore"):
        fits = {name: _judged(name, family, samples, quantiles) for name, family in _families(samples).items()}
    errors = np.column_stack([error for error, _ in fits.values()])
    constant = (samples.high - samples.low < 1e-3).ravel() | ~np.isfinite(errors).any(axis=1)
    names = np.array(list(fits))[errors.argmin(axis=1)].tolist()
    return [
        fixed(round(float(mean[row]), 6)) if constant[row] else Distribution(name, tuple(fits[name][1][row].tolist()))
        for row, name in enumerate(names)
    ]


def fit_distribution(values: Array) -> Distribution:
    return fit_distributions(values, np.zeros(len(values), int))[0]


def empirical(values: Array, weights: Array | None = None) -> Distribution:
    """Describe a sample by its quantiles. Each is the mean of the values around its level, which keeps the mean."""
    order = np.argsort(values) if (values[1:] < values[:-1]).any() else slice(None)
    shares = np.full(len(values), 1 / len(values)) if weights is None else weights[order] / weights.sum()
    below, mean_below = (np.concatenate([[0], np.cumsum(terms)]) for terms in (shares, shares * values[order]))
    if values.max() - values.min() < 1:
        return fixed(round(float(mean_below[-1]), 3))
    quantiles = np.diff(np.interp(_AROUND_LEVELS, below, mean_below)) / np.diff(_AROUND_LEVELS)
    return Distribution("empirical", tuple(np.maximum.accumulate(np.round(quantiles, 1)).tolist()))


def _families(samples: _Samples) -> dict[str, _Family]:
    mean, variance, low, high = samples
    deviation, excess = np.sqrt(variance), mean - low
    shape, scale = mean**2 / variance, variance / mean
    log_deviation = np.sqrt(np.log1p(variance / mean**2))

    def standard(x: Array) -> Array:
        return (x - mean) / deviation

    def log_standard(x: Array) -> Array:
        return np.log(x / mean) / log_deviation + log_deviation / 2

    def exponential_below(x: Array) -> Array:
        return -np.expm1(-np.maximum(x - low, 0) / excess)

    return {
        "uniform": _Family([low, high], lambda x: x, lambda x: x**2 / 2),
        "expon": _Family(
            [mean, low, high],
            exponential_below,
            lambda x: low * exponential_below(x) + excess * gammainc(2, (x - low) / excess),
        ),
        "norm": _Family(
            [mean, deviation, low, high],
            lambda x: ndtr(standard(x)),
            lambda x: mean * ndtr(standard(x)) - deviation * np.exp(-(standard(x) ** 2) / 2) / np.sqrt(2 * np.pi),
        ),
        "lognorm": _Family(
            [mean, variance, low, high],
            lambda x: ndtr(log_standard(x)),
            lambda x: mean * ndtr(log_standard(x) - log_deviation),
        ),
        "gamma": _Family(
            [mean, variance, low, high],
            lambda x: gammainc(shape, x / scale),
            lambda x: mean * gammainc(shape + 1, x / scale),
        ),
    }


def _judged(name: str, family: _Family, samples: _Samples, quantiles: Array) -> tuple[Array, Array]:
    """Return the area between the fitted and the observed distribution function, and the stretched parameters."""
    floor = family.below(samples.low)
    mass = family.below(samples.high) - floor
    stretch = samples.mean * mass / (family.mean_below(samples.high) - family.mean_below(samples.low))
    fitted = np.clip((family.below(quantiles / stretch) - floor) / mass, 0, 1)
    middles = np.hstack([samples.low, (quantiles[:, 1:] + quantiles[:, :-1]) / 2, samples.high])
    error = (np.abs(fitted - _CHECKED_LEVELS) * np.diff(middles)).sum(axis=1)
    usable = np.isfinite(error) & ((mass > _LEAST_MASS).ravel() | (name == "uniform"))
    powers = np.array([2 if parameter == "variance" else 1 for parameter in PARAMETERS[name]])
    return np.where(usable, error, np.inf), np.round(np.hstack(family.parameters) * stretch**powers, 6)
