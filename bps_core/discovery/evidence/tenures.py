"""Finds when resources joined and left."""

import math

import numpy as np

from bps_core.base.arrays import distinct
from bps_core.base.clock import DAY, WEEK, whole
from bps_core.base.compiled import Array
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.evidence.log import Evidence, remembered

_LONGER_THAN_A_HOLIDAY = 3 * WEEK
_FEWEST_DAYS = 5  # of work, from which a rhythm can be told


@remembered
def tenures(log: Evidence) -> Array:
    """Return each performer's instants of joining and of leaving, which are infinite if the log shows none.

    An absence at either end of the log counts if it is much longer than any in between. Each
    activity keeps a performer who is there from the start, and one who stays.
    """
    events = log.events
    begin, end = events.arrival.min(), events.arrival.max()
    spans = np.tile([-math.inf, math.inf], (len(log.performers), 1))
    for who, rows in enumerate(rows_by(log.performer)):
        days = distinct(whole(events.start[rows], DAY)) * DAY
        if len(days) >= _FEWEST_DAYS:
            telling = max(_LONGER_THAN_A_HOLIDAY, 2 * np.diff(days).max())
            spans[who, 0] = days[0] if days[0] - begin > telling else -math.inf
            spans[who, 1] = events.end[rows].max() if end - days[-1] > telling else math.inf
    for rows in rows_by(events.activity):
        able = np.unique(log.performer[rows])
        spans[able[spans[able, 0].argmin()], 0] = -math.inf
        spans[able[spans[able, 1].argmax()], 1] = math.inf
    return spans
