"""Reads working hours off a log.

An hour with a timestamp is open. A resource's other hours follow its main activity, and that activity's follow the
whole log. Such an hour is closed if, had it been open, chance would have left a few timestamps in it. That test is made
for weekdays, for the hours of the day, and for each run of hours in which work was pending.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from bps_core.base.arrays import distinct
from bps_core.base.clock import DAY, HOUR, whole
from bps_core.base.compiled import Array
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.significance import FALSE_ALARMS, telling_silence
from bps_core.model.availability import Calendar

STRAY_SHARE = 0.05  # of the usual count of an hour
_FEWEST_FOR_PENDING_WORK = 30  # events, from which their waits tell of hours off duty
_CYCLES = (2, 3, 4, 5, 6, 8, 9, 10, 14, 21, 28)  # days
_BLOCK = 6 * HOUR
_LEAST_CYCLE_GAIN = 15.0  # in log-likelihood, over a week


@dataclass(frozen=True)
class _Work:
    """Holds the wall times of some events."""

    enable: Array
    start: Array
    end: Array

    @cached_property
    def stamps(self) -> Array:
        """Return the starts and ends, less those on the hour, which could close one shift or open the next."""
        stamps = np.concatenate([self.start, self.end])
        within = stamps[stamps > whole(stamps, HOUR) * HOUR]
        return within if 2 * len(within) > len(stamps) else self.start

    def progress(self, length: float) -> tuple[Array, Array]:
        """Return the blocks of time in which work was pending, and whether each has a timestamp."""
        begin, end, stamps = (whole(times, length) for times in (self.enable, self.end, self.stamps))
        first, blocks = begin.min(), end.max() - begin.min() + 2
        pending = np.cumsum(
            np.bincount(begin - first, minlength=blocks) - np.bincount(end + 1 - first, minlength=blocks)
        )
        block = np.flatnonzero(pending)
        return first + block, np.bincount(stamps - first, minlength=blocks)[block] > 0


def read_calendars(log: Evidence, any_cycle: bool = True, since: float = -math.inf) -> list[Calendar]:
    """Return a calendar for each performer, from their work since an instant if there is enough of that."""
    return _calendars(log, any_cycle, since)


@remembered
def _calendars(log: Evidence, any_cycle: bool, since: float) -> list[Calendar]:
    def work(rows: Array) -> _Work:
        recent = rows[log.events.start[rows] >= since]
        rows = recent if len(recent) >= _FEWEST_FOR_PENDING_WORK else rows
        return _Work(log.wall_enable[rows], log.wall_start[rows], log.wall_end[rows])

    activity = log.events.activity
    everything = work(np.arange(len(activity)))
    has_weekend = (whole(everything.stamps, DAY) % 7 >= 5).any()
    anyone = _weekly_hours(everything, np.repeat((np.arange(7) < 5) | has_weekend, 24))
    trades = {activity[rows[0]]: _weekly_hours(work(rows), anyone) for rows in rows_by(activity)}
    calendars = []
    for rows in rows_by(log.performer):
        done = work(rows)
        days = _cycle(done) if any_cycle and len(rows) >= _FEWEST_FOR_PENDING_WORK else 7
        if days == 7:
            hours = _weekly_hours(done, trades[np.bincount(activity[rows]).argmax()])
        else:
            hours = _without_idle_hours(done, np.ones(24 * days, bool))
        calendars += Calendar.from_grids(hours[None])
    return calendars


def rows_by(code: Array) -> list[Array]:
    """Return the rows of each code that occurs, in the order of the codes."""
    is_small = code.dtype.kind == "i" and np.abs(code).max(initial=0) < 2**15  # NumPy sorts such in linear time
    order = np.argsort(code.astype(np.int16) if is_small else code, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(code[order])) + 1)


def _weekly_hours(work: _Work, usual: Array) -> Array:
    """Return the usual hours of the week that some work does not rule out, and any others in which it was seen."""
    stamped = distinct(whole(work.stamps, HOUR))
    seen, usual = np.bincount(stamped % 168, minlength=168).reshape(7, 24) > 0, usual.reshape(7, 24)
    days = _possible_days(seen.max(axis=1), usual.max(axis=1), len(distinct(stamped // 24)))
    hours = _possible_hours(seen.max(axis=0), usual.max(axis=0), len(stamped))
    if len(work.start) < _FEWEST_FOR_PENDING_WORK or not _waits_overnight(work):
        hours |= np.roll(hours, 1)  # nothing shows a closing time, and work may run a little later than it did
    possible = (usual & days[:, None] & hours).ravel()
    if len(work.start) < _FEWEST_FOR_PENDING_WORK:
        return possible | seen.ravel()
    return _without_idle_hours(work, possible)


def _possible_days(seen: Array, usual: Array, dates: int) -> Array:
    """Return the usual weekdays, or only the seen ones if chance would hardly have missed the others."""
    among, used = int((usual | seen).sum()), int(seen.sum())
    chance = math.comb(among, used) * (used / among) ** dates
    return seen if chance < FALSE_ALARMS else usual | seen


def _possible_hours(seen: Array, usual: Array, stamps: int) -> Array:
    return seen | ~_is_telling(seen, usual * stamps / (usual | seen).sum())


def _waits_overnight(work: _Work) -> bool:
    return bool((whole(work.end, DAY) > whole(work.enable, DAY)).any())


def _without_idle_hours(work: _Work, possible: Array) -> Array:
    """Close the runs of a cycle's hours in which pending work never moved."""
    hour, moved = work.progress(HOUR)
    pending, stamped = (np.bincount(hour % len(possible), weights, len(possible)) for weights in (None, moved))
    seen = stamped > STRAY_SHARE * np.median(stamped[stamped > 0])
    # With few timestamps, the hours that happen to have one would overstate how readily work moves.
    compared = seen if stamped[seen].mean() >= telling_silence() else seen | possible
    expected = pending * possible * stamped[compared].sum() / pending[compared].sum()
    return seen | (possible & ~_is_telling(seen, expected, possible))


def _is_telling(seen: Array, expected: Array, possible: Array | bool = True) -> Array:
    """Tell, for each hour of a cycle, whether the silent run around it should have had timestamps."""
    breaks = seen | ~np.asarray(possible)
    silence = np.cumsum(breaks) % breaks.sum()
    return np.bincount(silence, expected * ~seen)[silence] >= telling_silence()


def _cycle(work: _Work) -> int:
    """Return the length in days of the cycle that best predicts when pending work moved. Ties go to a week."""
    block, moved = work.progress(_BLOCK)

    def fit(days: int) -> float:
        """Return the log-likelihood of a cycle, less a penalty for each parameter that it has beyond a week's."""
        per_cycle = int(days * DAY / _BLOCK)
        total, hits = (np.bincount(block % per_cycle, weights) for weights in (None, moved))
        likelihood = xlogy(hits, hits / np.maximum(total, 1)) + xlogy(total - hits, 1 - hits / np.maximum(total, 1))
        return float(likelihood.sum() - max(days - 7, 0) * DAY / _BLOCK * np.log(len(block)) / 2)

    repeated = [days for days in _CYCLES if 4 * days * DAY <= np.ptp(block) * _BLOCK]
    best = max(repeated, key=lambda days: fit(days) - days, default=7)
    return best if fit(best) > fit(7) + _LEAST_CYCLE_GAIN else 7
