"""Learns the arrival calendar, and the distribution of the gaps between arrivals."""

import numpy as np

from bps_core.base.clock import DAY, HOUR, to_wall
from bps_core.base.compiled import Array
from bps_core.discovery.fitting import fit_distribution
from bps_core.discovery.short_log import with_unseen_days
from bps_core.engine.arrivals import draw_arrivals
from bps_core.model.availability import Calendar
from bps_core.model.distribution import exponential
from bps_core.model.model import Arrivals

_LEAST_LIVELY_SHARE = 0.1  # of the mean count of the hours that see any arrival
_CALIBRATION_CASES = 4000


def discover_arrivals(times: Array, timezone: str) -> Arrivals:
    """Learn the hours in which cases arrive, and the gaps between them in those hours.

    Each weekday is open from its first to its last hour that is not quiet.
    """
    wall = to_wall(np.sort(times), timezone)
    counts = np.bincount((wall // HOUR).astype(int) % 168, minlength=168).reshape(7, 24)
    lively = counts >= _LEAST_LIVELY_SHARE * counts[counts > 0].mean()
    open_hours = np.maximum.accumulate(lively, axis=1) & np.maximum.accumulate(lively[:, ::-1], axis=1)[:, ::-1]
    (calendar,) = Calendar.from_grids(open_hours.reshape(1, 168))
    gaps = np.maximum(np.diff(calendar.open_seconds(wall)), 0)
    calendar = with_unseen_days(calendar, wall[0], wall[-1])
    if not gaps.any():
        return Arrivals(exponential(DAY / len(times)), calendar)
    return _at_observed_rate(Arrivals(fit_distribution(gaps), calendar), times, gaps.mean())


def _at_observed_rate(arrivals: Arrivals, times: Array, mean_gap: float) -> Arrivals:
    """Stretch the gaps until a run brings as many cases as the log.

    The engine cuts a gap short at a closing time, which would bring too many.
    """
    count = int(np.clip(100 * 365 * DAY / 8 * len(times) / max(np.ptp(times), 1), 10, _CALIBRATION_CASES))
    for _ in range(6):
        drawn = to_wall(draw_arrivals(arrivals, "UTC", 0, 0.0, count=count), "UTC")
        simulated_gap = np.diff(arrivals.calendar.open_seconds(drawn)).mean()
        stretch = float(np.clip(mean_gap / max(simulated_gap, 1e-9), 0.5, 2))
        if abs(stretch - 1) < 0.03:
            break
        arrivals = Arrivals(arrivals.gap.scaled(stretch), arrivals.calendar)
    return arrivals
