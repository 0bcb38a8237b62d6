"""Random numbers as hashes of keys.

A token carries a key that depends only on the seed, its case and the path that it took. So a case
meets the same luck whatever else goes on, and two scenarios share their random numbers.
"""

import math

import numpy as np

from bps_core.base.compiled import Array, Record, called, inlined
from bps_core.model.distribution import LEVELS

FIXED, UNIFORM, EXPONENTIAL, NORMAL, LOGNORMAL, GAMMA, EMPIRICAL = range(7)

# What a draw is for. Flows, cases and attempts are the salts from zero up.
ROUTE, DELAY, WORK, PERFORMER, CONTINUITY, COINS, ARRIVALS, RESUMED, OPTIONAL, TURN = range(-1, -11, -1)

_LEVELS = np.array(LEVELS)
_MOST_REDRAWS = 200


@inlined
def derive(key: np.uint64, salt: int) -> np.uint64:
    """A step of SplitMix64 (Steele, Lea and Flood, 2014)."""
    mixed = np.uint64(key) + np.uint64(0x9E3779B97F4A7C15) * np.uint64(2 * salt + 1)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@inlined
def uniform(key: np.uint64, salt: int) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(derive(key, salt) >> np.uint64(12))) + 0.5) * 2.0**-52


@called
def draw(distribution: Record, quantiles: Array, key: np.uint64) -> float:
    """A draw outside the bounds is drawn again, and the last attempt is clipped."""
    value = distribution.location
    for attempt in range(0 if distribution.family == FIXED else _MOST_REDRAWS):
        value = _unbounded(distribution, quantiles, derive(key, attempt))
        if distribution.low <= value <= distribution.high:
            return value
    return min(max(value, distribution.low), distribution.high)


@inlined
def _unbounded(distribution: Record, quantiles: Array, key: np.uint64) -> float:
    family = distribution.family
    if family == EMPIRICAL:
        return _quantile(quantiles, distribution.first_quantile, uniform(key, 0))
    if family == GAMMA:
        standard = _gamma(distribution.shape, key)
    elif family == EXPONENTIAL:
        standard = -math.log(uniform(key, 0))
    elif family == UNIFORM:
        standard = uniform(key, 0)
    else:
        standard = _normal(key)
    value = distribution.location + distribution.scale * standard
    return math.exp(value) if family == LOGNORMAL else value


@inlined
def _quantile(quantiles: Array, first: int, level: float) -> float:
    step = int(level / _LEVELS[1])
    while _LEVELS[step + 1] < level:
        step += 1
    along = (level - _LEVELS[step]) / (_LEVELS[step + 1] - _LEVELS[step])
    return quantiles[first + step] + along * (quantiles[first + step + 1] - quantiles[first + step])


@inlined
def _normal(key: np.uint64) -> float:
    """Marsaglia's polar method."""
    salt = 0
    while True:
        x, y = 2 * uniform(key, salt) - 1, 2 * uniform(key, salt + 1) - 1
        square = x * x + y * y
        if square < 1:
            return x * math.sqrt(-2 * math.log(square) / square)
        salt += 2


@inlined
def _gamma(shape: float, key: np.uint64) -> float:
    """Marsaglia and Tsang (2000). A shape under 1 is drawn from the next one up and shrunk."""
    shrink = math.exp(math.log(uniform(key, 0)) / shape) if shape < 1 else 1.0
    centre = shape + (2 / 3 if shape < 1 else -1 / 3)
    spread = 1 / math.sqrt(9 * centre)
    salt = 1
    while True:
        normal, coin = _normal(derive(key, salt)), uniform(key, salt + 1)
        root, square = 1 + spread * normal, normal * normal
        cube = root * root * root
        if cube > 0 and (
            coin < 1 - 0.0331 * square * square or math.log(coin) < square / 2 + centre * (1 - cube + math.log(cube))
        ):
            return centre * cube * shrink
        salt += 2
