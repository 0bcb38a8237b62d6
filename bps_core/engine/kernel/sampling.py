"""Draw from distributions. Normal and exponential numbers come from ziggurats (Marsaglia and Tsang, 2000)."""

import math
from collections.abc import Callable

import numpy as np

from bps_core.base.compiled import Array, Record, called, inlined
from bps_core.engine.kernel.randomness import derive, uniform
from bps_core.engine.kernel.tables import Family, Tables
from bps_core.model.distribution import LEVELS

_LEVELS = np.array(LEVELS)
_MOST_REDRAWS = 200
_LAYERS = 256
_NORMAL_TAIL, _EXPONENTIAL_TAIL = 3.6541528853610088, 7.69711747013105  # where 256 layers of one area must begin


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], tail: float, beyond: float
) -> Array:
    """Return each layer's width and the density there. The lowest layer includes the area `beyond` the tail."""
    area = tail * density(tail) + beyond
    widths = [area / density(tail), tail]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    return np.array([(width, density(width)) for width in [*widths, 0.0]])


_NORMAL = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    _NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
)
_EXPONENTIAL = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), _EXPONENTIAL_TAIL, math.exp(-_EXPONENTIAL_TAIL)
)


@called
def draw(tables: Tables, index: int, key: np.uint64) -> float:
    """Draw from a distribution. A value outside its bounds is drawn again, and the last attempt is clipped."""
    distribution = tables.distributions[index]
    value = distribution.location
    if distribution.family == Family.EMPIRICAL:
        return _quantile(tables, distribution.first_quantile, uniform(key, 0))
    for _ in range(0 if distribution.family == Family.FIXED else _MOST_REDRAWS):
        value = distribution.location + distribution.scale * _standard(distribution, key)
        if (distribution.low <= value) & (value <= distribution.high):
            return value
        key = derive(key, -1)
    return min(max(value, distribution.low), distribution.high)


@inlined
def _standard(distribution: Record, key: np.uint64) -> float:
    """Draw from a distribution's family with a location of 0 and a scale of 1, as SciPy defines them."""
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
    normal = _normal(key, 0)
    if family == Family.LOGNORMAL:
        return math.exp(shape * normal)
    return normal if family == Family.NORMAL else normal + shape * exponential(key, 1)


@inlined
def _quantile(tables: Tables, first: int, level: float) -> float:
    step = int(level / _LEVELS[1])
    while _LEVELS[step + 1] < level:
        step += 1
    along = (level - _LEVELS[step]) / (_LEVELS[step + 1] - _LEVELS[step])
    below = tables.numbers[first + step]
    return below + along * (tables.numbers[first + step + 1] - below)


@called
def exponential(key: np.uint64, salt: int) -> float:
    """Draw an exponential number with a mean of 1."""
    bits, passed = derive(key, salt), 0.0
    while True:
        layer = np.int64(bits) & (_LAYERS - 1)
        value = np.int64(bits >> np.uint64(11)) * 2.0**-53 * _EXPONENTIAL[layer, 0]
        if value < _EXPONENTIAL[layer + 1, 0] or (layer > 0 and _height(_EXPONENTIAL, layer, bits) < math.exp(-value)):
            return passed + value
        passed += _EXPONENTIAL_TAIL if layer == 0 else 0.0  # the tail is the same distribution again
        bits = derive(bits, 1)


@inlined
def _normal(key: np.uint64, salt: int) -> float:
    bits = derive(key, salt)
    while True:
        layer = np.int64(bits) & (_LAYERS - 1)
        value = (np.int64(bits) >> 11) * 2.0**-52 * _NORMAL[layer, 0]
        if abs(value) < _NORMAL[layer + 1, 0]:
            return value
        while layer == 0:
            beyond = -math.log(uniform(bits, 2)) / _NORMAL_TAIL
            if -2 * math.log(uniform(bits, 3)) > beyond * beyond:
                return math.copysign(_NORMAL_TAIL + beyond, value)
            bits = derive(bits, 1)
        if _height(_NORMAL, layer, bits) < math.exp(-value * value / 2):
            return value
        bits = derive(bits, 1)


@inlined
def _height(ziggurat: Array, layer: np.int64, bits: np.uint64) -> float:
    """Draw a height within a layer of a ziggurat."""
    return ziggurat[layer, 1] + uniform(bits, 0) * (ziggurat[layer + 1, 1] - ziggurat[layer, 1])


@inlined
def _gamma(shape: float, key: np.uint64) -> float:
    """Draw a gamma number by Marsaglia and Tsang's method. A shape under 1 is drawn as shape + 1 and shrunk."""
    shrink = math.exp(-exponential(key, 0) / shape) if shape < 1 else 1.0
    centre = shape + (2 / 3 if shape < 1 else -1 / 3)
    spread = 1 / math.sqrt(9 * centre)
    salt = 1
    while True:
        normal, coin = _normal(key, salt), uniform(key, salt + 1)
        root, square = 1 + spread * normal, normal * normal
        cube = root * root * root
        if cube > 0 and (
            coin < 1 - 0.0331 * square * square or math.log(coin) < square / 2 + centre * (1 - cube + math.log(cube))
        ):
            return centre * cube * shrink
        salt += 2
