"""Measure how a team's rate of work responds to its backlog. A log and a run are measured in the same way."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import HOUR
from bps_core.base.compiled import Array
from bps_core.discovery.fitting import empirical
from bps_core.discovery.team.presence import Presence
from bps_core.discovery.team.work import MOMENT, Work
from bps_core.model.distribution import Distribution

_BUSY_SHARE = 1 / 3  # of the tasks: those with the longest backlog behind them
_STARTS_AN_HOUR = 40
_ITEMS_A_BLOCK, _BLOCKS = 150, (8, 60)  # a busy queue forgets its state within about as many items
_FEWEST_TELLING, _MOST_BEHIND = (
    200,
    0.02,
)  # the items needed to judge who takes work, and the share that may be out of turn
_CALM_SHARE = 0.3  # the share of the tasks, or of the time, with the shortest backlog


class Measured(NamedTuple):
    value: float
    error: float


class Gaps(NamedTuple):
    """Holds, for the tasks that ended under a long backlog, their seconds of work and of the gap after them."""

    work: Array
    gap: Array  # until the same person's next start
    activity: Array  # of that next task

    def per_work(self) -> Measured:
        """Return the slope of a gap on the task before it. It is positive with other work, and 0 with wrap-up."""
        centred = self.work - self.work.mean()
        squares = max(float(centred @ centred), 1e-9)
        slope = float(centred @ self.gap) / squares
        residuals = self.gap - self.gap.mean() - slope * centred
        return Measured(slope, float(np.linalg.norm(centred * residuals)) / squares)


class Backlog:
    """Measures the items that are enabled and not started. Waits count only the time in which anyone is on duty.

    Only what happens within `span` counts, since at a log's edges people also work on cases that it lacks.
    """

    def __init__(self, work: Work, presence: Presence, span: tuple[float, float], has_starts: bool) -> None:
        self.work, self.presence, self.span = work, presence, span
        self.counted = (span[0] <= work.enable) & (work.enable <= span[1])
        self.waits = presence.open(work.start) - presence.open(work.enable)
        # With one timestamp an event, work in hand looks as if it were waiting.
        self._least_backlog = 1 if has_starts else round(float(np.mean(presence.heads[presence.heads > 0])))
        times = np.concatenate([work.enable, work.start])
        order = np.argsort(times, kind="stable")
        self._times = np.clip(times[order], *span)
        self._pending = np.cumsum(np.where(order < len(work), 1, -1))[:-1]  # from each of the times to the next
        self._exposure = np.diff(presence.staffed(self._times))
        is_start = np.append(np.zeros(len(work), bool), work.is_served)[order[1:]]
        self._ends_in_a_start = is_start & (self._times[1:] == times[order[1:]])

    def pending_at(self, times: Array) -> Array:
        return self._pending[np.clip(np.searchsorted(self._times, times) - 1, 0, len(self._pending) - 1)]

    @property
    def mean_wait(self) -> float:
        return float(self.waits[self.counted].mean())

    @property
    def time_per_item(self) -> float:
        """Return the team's seconds on duty per item."""
        return float(self._exposure.sum() / self.counted.sum())

    @property
    def real_over_open_time(self) -> float:
        """Return the ratio of real time to the time in which anyone is on duty."""
        return float(np.ptp(self.span) / np.ptp(self.presence.open(np.array(self.span))))

    def as_outside_waits(self, share: float, items: Array) -> dict[int, Distribution]:
        """Return, by activity, a share of some items' waits as a distribution of outside waits."""
        activity, factor = self.work.activity, share * self.real_over_open_time
        by_activity = {code: self.waits[items & (activity == code)] for code in np.unique(activity[items]).tolist()}
        return {code: empirical(factor * waits) for code, waits in by_activity.items() if share and waits.any()}

    @cached_property
    def levels(self) -> Array:
        """Return the share of the time on duty with 0, 1, 2, ... items waiting."""
        return np.bincount(self._pending, self._exposure) / max(self._exposure.sum(), 1e-9)

    @property
    def spread(self) -> float:
        count = np.arange(len(self.levels))
        return float(np.sqrt(self.levels @ (count - self.levels @ count) ** 2))

    @property
    def calm_level(self) -> float:
        """Return the mean backlog at calm times. A queue empties then, and items with outside waits stay."""
        calm = np.diff(np.minimum(np.cumsum(self.levels), _CALM_SHARE), prepend=0)
        return float(calm @ np.arange(len(calm)) / _CALM_SHARE)

    @property
    def empties(self) -> bool:
        return self.calm_level < self._least_backlog

    def by_block(self, values: Array) -> Array:
        """Split the items into consecutive blocks, and return the mean of some values of theirs in each block."""
        rows = np.flatnonzero(self.counted)
        block = np.arange(len(rows)) * int(np.clip(len(rows) // _ITEMS_A_BLOCK, *_BLOCKS)) // len(rows)
        return np.bincount(block, values[rows]) / np.bincount(block)

    @cached_property
    def calm_items(self) -> Array:
        """Return a mask of the items that started with the least backlog behind them."""
        behind, served = self.pending_at(self.work.start + MOMENT), self.counted & self.work.is_served
        return served & (behind <= np.quantile(behind[served], _CALM_SHARE))

    def calm_waits(self, activity: int) -> Array:
        return self.waits[self.calm_items & (self.work.activity == activity)]

    @cached_property
    def mean_task(self) -> float:
        """Return the seconds of a mean task, or of a mean gap in a log without starts."""
        seconds = self.presence.worked(self.work.served) if self.work.has_starts else self.gaps.gap
        return max(float(seconds.mean()), 1.0)

    @cached_property
    def elasticity(self) -> Measured:
        """Estimate d log(rate of starts) / d log(backlog), over the longer backlogs, within each hour of the week.

        It is near 0 in a queue, which is served no faster for being long, and 1 where each item waits by itself.
        """
        high = self._pending >= max(np.searchsorted(np.cumsum(self.levels), 0.5), self._least_backlog)
        size, exposure, started = np.log(self._pending[high]), self._exposure[high], self._ends_in_a_start[high]
        started = started & (exposure > 0)  # starts at one moment are one release, and show no rate
        hour = (self._times[1:][high] // HOUR).astype(np.intp)
        # Hours with few starts each would bias it, so those of the day, or all, are then taken together.
        cycles = (n for n in (168, 24) if started.sum() > _STARTS_AN_HOUR * np.count_nonzero(np.bincount(hour % n)))
        hour %= next(cycles, 1)
        time = np.maximum(np.bincount(hour, exposure, 168), 1e-9)
        size = size - (np.bincount(hour, exposure * size, 168) / time)[hour]
        information = float(np.bincount(hour, started, 168) @ (np.bincount(hour, exposure * size**2, 168) / time))
        information = max(information, 1e-3)
        return Measured(float(size[started].sum()) / information, information**-0.5)

    @cached_property
    def goes_to_the_free(self) -> bool:
        """Tell whether an item that finds someone free is always that person's next, in a log without starts.

        It is so in a queue. Items with outside waits overtake one another, whoever ends them.
        """
        work = self.work.served
        work = work.take(np.lexsort((work.end, work.person)))
        met = self.pending_at(work.enable)[1:]
        telling = (np.diff(work.person) == 0) & (met > 0) & (met < self._least_backlog)
        behind_another = (work.end[:-1] > work.enable[1:] + MOMENT)[telling]
        return bool(len(behind_another) >= _FEWEST_TELLING and behind_another.mean() < _MOST_BEHIND)

    @cached_property
    def gaps(self) -> Gaps:
        work, presence = self.work.served, self.presence
        apart = np.ptp(np.append(work.start, work.end)) + HOUR  # lays the people's times end to end
        started = work.start + work.person * apart
        order = np.argsort(started, kind="stable")
        after = np.searchsorted(started[order], np.maximum(work.end - MOMENT, work.start + 1e-3) + work.person * apart)
        following = order[np.minimum(after, len(work) - 1)]
        usable = (after < len(work)) & (work.person[following] == work.person)
        usable &= (self.span[0] <= work.end) & (work.end <= self.span[1])
        backlog = self.pending_at(work.end - MOMENT)
        least = np.quantile(backlog[usable], 1 - _BUSY_SHARE) if usable.any() else 0
        chosen = usable & (backlog >= max(least, self._least_backlog))
        before, following = work.take(chosen), following[chosen]
        gap = presence.on_duty(before.person, work.start[following]) - presence.on_duty(before.person, before.end)
        return Gaps(presence.worked(before), np.maximum(gap, 0), work.activity[following])
