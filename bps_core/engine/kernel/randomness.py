"""Random numbers as hashes of keys.

A work item carries a key that depends only on the seed, its case and the path that it took. So a case
meets the same luck whatever else goes on, and two scenarios share their random numbers.
"""

import math

import numpy as np

from bps_core.base.compiled import Record, called, inlined
from bps_core.engine.kernel.tables import Family, Tables
from bps_core.model.distribution import LEVELS

# What a draw is for. Flows, cases and attempts are the salts from zero up.
ROUTE, DELAY, WORK, PERFORMER, CONTINUITY, GRANULES, ARRIVALS, RESUMED, OPTIONAL, TURN = range(-1, -11, -1)
ATTRIBUTES, PATIENCE, INSTANCES, BATCH, DAYS_OFF, WRAP_UP, HABITS, MULTITASKING, ANY_ORDER = range(-11, -20, -1)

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


@inlined
def exponential(key: np.uint64, salt: int) -> float:
    """With a mean of 1."""
    return -math.log(uniform(key, salt))


@called
def draw(tables: Tables, index: int, key: np.uint64) -> float:
    """From a distribution. A draw outside its bounds is drawn again, and the last attempt is clipped."""
    distribution = tables.distributions[index]
    value = distribution.location
    if distribution.family == Family.EMPIRICAL:
        return _quantile(tables, distribution.first_quantile, uniform(key, 0))
    for attempt in range(0 if distribution.family == Family.FIXED else _MOST_REDRAWS):
        value = distribution.location + distribution.scale * _standard(distribution, derive(key, attempt))
        if distribution.low <= value <= distribution.high:
            return value
    return min(max(value, distribution.low), distribution.high)


@inlined
def _standard(distribution: Record, key: np.uint64) -> float:
    """With a location of 0 and a scale of 1, as SciPy has them."""
    family, shape = distribution.family, distribution.shape
    if family == Family.GAMMA:
        return _gamma(shape, key)
    if family == Family.EXPONENTIAL:
        return exponential(key, 0)
    if family == Family.UNIFORM:
        return uniform(key, 0)
    if family == Family.TRIANGULAR:
        level = uniform(key, 0)
        return math.sqrt(level * shape) if level < shape else 1 - math.sqrt((1 - level) * (1 - shape))
    normal = _normal(key)
    if family == Family.LOGNORMAL:
        return math.exp(shape * normal)
    return normal if family == Family.NORMAL else normal + shape * exponential(key, -1)


@inlined
def _quantile(tables: Tables, first: int, level: float) -> float:
    step = int(level / _LEVELS[1])
    while _LEVELS[step + 1] < level:
        step += 1
    along = (level - _LEVELS[step]) / (_LEVELS[step + 1] - _LEVELS[step])
    below = tables.numbers[first + step]
    return below + along * (tables.numbers[first + step + 1] - below)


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
