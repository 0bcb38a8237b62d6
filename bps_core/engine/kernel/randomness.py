"""Make random numbers by hashing keys.

A work item carries a key that depends only on the seed, its case and the path that it took. So a case gets the same
draws whatever else goes on, and two scenarios have common random numbers.
"""

import numpy as np

from bps_core.base.compiled import inlined

# What a draw is for. Flows, cases and attempts are the salts from zero up.
ROUTE, DELAY, WORK, PERFORMER, CONTINUITY, GRANULES, ARRIVALS, RESUMED, OPTIONAL, TURN = range(-1, -11, -1)
ATTRIBUTES, PATIENCE, INSTANCES, BATCH, DAYS_OFF, WRAP_UP, STAFF, MULTITASKING, ANY_ORDER = range(-11, -20, -1)


@inlined
def derive(key: np.uint64, salt: int) -> np.uint64:
    """Derive a new key from a key and a salt, by one step of SplitMix64 (Steele, Lea and Flood, 2014)."""
    mixed = np.uint64(key) + np.uint64(0x9E3779B97F4A7C15) * np.uint64(2 * salt + 1)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@inlined
def along(key: np.uint64, flow: int) -> np.uint64:
    """Return an item's key after a flow. Half a step of mixing will do, since every draw takes a whole one."""
    mixed = (np.uint64(key) + np.uint64(flow + 1)) * np.uint64(0xD1342543DE82EF95)
    return mixed ^ (mixed >> np.uint64(32))


@inlined
def uniform(key: np.uint64, salt: int) -> float:
    """Return a uniform number strictly between 0 and 1."""
    return (float(np.int64(derive(key, salt) >> np.uint64(12))) + 0.5) * 2.0**-52
