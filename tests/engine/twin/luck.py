"""The engine's random numbers, on Python's integers."""

import numpy as np

from bps_core.engine.building.build import sampling_tables
from bps_core.engine.kernel.arrivals import draw_many
from bps_core.model.availability import ALWAYS
from bps_core.model.distribution import Distribution

WORD = 2**64
_GOLDEN = 0x9E3779B97F4A7C15
_UNIT_EXPONENTIAL = Distribution("expon", (1.0, 0.0, 1e9))
_tables = {}


def derive(key, *salts):
    for salt in salts:
        key = (key + _GOLDEN * (2 * salt + 1)) % WORD
        key = (key ^ key >> 30) * 0xBF58476D1CE4E5B9 % WORD
        key = (key ^ key >> 27) * 0x94D049BB133111EB % WORD
        key ^= key >> 31
    return key


def along(key, flow):
    key = (key + flow + 1) * 0xD1342543DE82EF95 % WORD
    return key ^ key >> 32


def uniform(key, salt):
    return ((derive(key, salt) >> 12) + 0.5) / 2**52


def draw(distribution, key, salt):
    """With the key `derive(key, salt)`, which is the first that `draw_many` uses when its seed is moved by the salt."""
    if distribution not in _tables:
        _tables[distribution] = sampling_tables(distribution, ALWAYS)
    draw_many(_tables[distribution], 0, np.uint64((key + 2 * salt * _GOLDEN) % WORD), value := np.empty(1))
    return float(value[0])


def exponential(key, salt):
    return draw(_UNIT_EXPONENTIAL, key, salt)


def pick(weights, level):
    """The key at which the weights, added up in their order, reach a share of their sum."""
    passed = 0.0
    for key, weight in weights.items():
        passed += weight
        if passed >= level * sum(weights.values()):
            return key
    return key
