"""Working hours, read off a log.

An hour with a timestamp is open. A stretch of empty hours is closed only if that is telling: if the
resource had work pending there, enough to have left a few timestamps had it been on duty, or if
that holds for all who do its main activity together.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from bps_core.base.clock import DAY, HOUR
from bps_core.base.compiled import Array
from bps_core.discovery.prepared import Prepared
from bps_core.model.availability import Calendar

_TELLING = 4.0  # hours expected to have a timestamp; none comes by chance in 2% of such stretches
_STRAY = 0.05  # of the usual count of an hour
_FEW_EVENTS = 30  # with fewer, a resource keeps the hours of its main activity, and an activity those of the log
_CYCLES = (2, 3, 4, 5, 6, 8, 9, 10, 14, 21, 28)  # days
_BLOCK = 6 * HOUR
_CLEARLY = 15.0  # in log-likelihood


class _Hours(NamedTuple):
    """Masks over the hours of a cycle."""

    seen: Array
    possible: Array


class _Work(NamedTuple):
    """Wall times of some events."""

    enable: Array
    start: Array
    end: Array

    @property
    def stamps(self) -> Array:
        """One on the hour could belong to a shift that closes then or to one that opens, unless most are so."""
        stamps = np.concatenate([self.start, self.end])
        within = stamps[stamps % HOUR > 0]
        return within if 2 * len(within) > len(stamps) else self.start

    def progress(self, length: float) -> tuple[Array, Array]:
        """The numbers of the blocks of time in which work was pending, and whether each has a timestamp."""
        begin, end, stamps = ((times // length).astype(int) for times in (self.enable, self.end, self.stamps))
        first, blocks = begin.min(), end.max() - begin.min() + 2
        pending = np.cumsum(
            np.bincount(begin - first, minlength=blocks) - np.bincount(end + 1 - first, minlength=blocks)
        )
        block = np.flatnonzero(pending)
        return first + block, np.bincount(stamps - first, minlength=blocks)[block] > 0


def read_calendars(log: Prepared, any_cycle: bool = True) -> list[Calendar]:
    """One for each performer."""

    def work(rows: Array) -> _Work:
        return _Work(log.wall_enable[rows], log.wall_start[rows], log.wall_end[rows])

    activity = log.events.activity
    anyone = _hours(work(np.arange(len(activity))), 7).possible
    trades = {
        activity[rows[0]]: _hours(work(rows), 7).possible if len(rows) >= _FEW_EVENTS else anyone
        for rows in rows_by(activity)
    }
    calendars = []
    for rows in rows_by(log.performer):
        enough, trade = len(rows) >= _FEW_EVENTS, trades[np.bincount(activity[rows]).argmax()]
        days = _cycle(work(rows)) if any_cycle and enough else 7
        seen, possible = _hours(work(rows), days)
        hours = possible if days != 7 else seen | (trade & (possible | (not enough)))
        calendars += Calendar.from_grids(hours[None])
    return calendars


def rows_by(code: Array) -> list[Array]:
    """The rows with each code that occurs, in the order of the codes."""
    order = np.argsort(code, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(code[order])) + 1)


def _hours(work: _Work, days: int) -> _Hours:
    hour, moved = work.progress(HOUR)
    pending, stamped = (np.bincount(hour % (24 * days), weights, 24 * days) for weights in (None, moved))
    seen = stamped > _STRAY * np.median(stamped[stamped > 0])
    expected = pending * ~seen * stamped[seen].sum() / pending[seen].sum()
    stretch = np.cumsum(seen) % seen.sum()
    return _Hours(seen, seen | (np.bincount(stretch, expected)[stretch] < _TELLING))


def _cycle(work: _Work) -> int:
    """The cycle that best tells in which blocks of hours pending work moved. A week, unless another clearly does."""
    block, moved = work.progress(_BLOCK)

    def fit(days: int) -> float:
        """Less a penalty for each parameter beyond a week's. Fewer earn nothing, or they would win by default."""
        per_cycle = int(days * DAY / _BLOCK)
        total, hits = (np.bincount(block % per_cycle, weights) for weights in (None, moved))
        likelihood = xlogy(hits, hits / np.maximum(total, 1)) + xlogy(total - hits, 1 - hits / np.maximum(total, 1))
        return float(likelihood.sum() - max(days - 7, 0) * DAY / _BLOCK * np.log(len(block)) / 2)

    repeated = [days for days in _CYCLES if 4 * days * DAY <= np.ptp(block) * _BLOCK]
    best = max(repeated, key=lambda days: fit(days) - days, default=7)
    return best if fit(best) > fit(7) + _CLEARLY else 7
