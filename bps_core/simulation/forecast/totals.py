"""Forecasts a process's totals in three ways, which an outlook combines: simulation, a life table and the yardstick.

Each gives *running totals* at some moments: a row of the cases that have arrived since the cut, and a row of those that
have finished.
"""

from typing import NamedTuple

import numpy as np

from bps_core.base.clock import DAY
from bps_core.base.compiled import Array
from bps_core.model.distribution import LEVELS
from bps_core.model.track_record import Series
from bps_core.simulation.batches import in_batches
from bps_core.simulation.forecast.forecaster import Forecaster

YARDSTICK_DAYS = 28

_MOST_AGES = 200  # quantiles that stand for the ages of the open cases
_PARTS = 28  # of the time to a moment; cases that arrive in one count as arriving in its middle


class Simulated(NamedTuple):
    """Holds simulated running totals, by run and then by moment."""

    moments: Array
    arrived: Array
    finished: Array
    todays: Array  # those of the finished that were open at the cut
    over: Array  # by run: the cases that turn out to have ended before the cut

    def at(self, moments: Array) -> "Simulated":
        places = np.searchsorted(self.moments, moments)
        return Simulated(moments, self.arrived[:, places], self.finished[:, places], self.todays[:, places], self.over)


def simulated(forecaster: Forecaster, moments: Array, seeds: list[int], *, drifting: bool = True) -> Simulated:
    """Make a run for each seed, and count its totals at some rising moments, the first of which is the cut."""
    ongoing = len(forecaster.state.cases)

    def observe(seed: int) -> list[Array]:
        arrival, finish = forecaster.run_until(float(moments[-1]), seed, drifting=drifting)
        is_over = (finish < moments[0]) & forecaster.with_finished
        counted = arrival[ongoing:], finish[~is_over], finish[:ongoing][~is_over[:ongoing]]
        return [*(running_total(instants, moments) for instants in counted), np.full(len(moments), is_over.sum())]

    observed = in_batches(observe, seeds, "Forecasting the totals" if drifting else None)
    arrived, finished, todays, over = np.transpose(observed, (1, 0, 2)).astype(float)
    return Simulated(moments, arrived, finished, todays, over[:, 0])


def running_total(instants: Array, moments: Array) -> Array:
    """Count the instants up to each moment. Any that is earlier than the first moment counts just after it."""
    return np.append(0, np.searchsorted(np.sort(instants), moments[1:], "right"))


def life_table(cycle_times: Series, ages: Array, moments: Array, arrived: Array, marks: Array) -> Array:
    """Return how many cases have finished by each mark, if each lasts as long as past cases that reached its age.

    `arrived` is the running total of the new cases at the moments.
    """

    def outlasting(age: Array) -> Array:
        return 1 - np.interp(age, cycle_times, LEVELS)

    count, ahead = len(ages), marks - moments[0]
    if count > _MOST_AGES:
        ages = np.quantile(ages, (np.arange(_MOST_AGES) + 0.5) / _MOST_AGES)
    # Whoever is older than the table's oldest case stays.
    staying = (outlasting(ages[:, None] + ahead) + 1e-9) / (outlasting(ages[:, None]) + 1e-9)
    todays = (1 - staying).sum(axis=0) * count / max(len(ages), 1)
    # The parts are finest just before the mark, since only the latest of quick cases are still open.
    before = ahead[:, None] * np.linspace(1, 0, _PARTS + 1) ** 3
    came = np.diff(np.interp(marks[:, None] - before, moments, arrived))
    return todays + (came * (1 - outlasting((before[:, 1:] + before[:, :-1]) / 2))).sum(axis=1)


def yardstick(daily: Array, days_ago: float, ahead: Array) -> Array:
    """Return the running total so many seconds ahead, if each weekday repeats its mean of the last four weeks.

    The daily counts end `days_ago` before the cut.
    """
    last = daily[-YARDSTICK_DAYS:][::-1]
    weekday = -(1 + np.arange(len(last))) % 7
    seen = np.bincount(weekday, minlength=7)
    means = np.where(seen > 0, np.bincount(weekday, last, 7) / np.maximum(seen, 1), last.mean())
    weeks, days = np.divmod(days_ago + np.append(0, ahead) / DAY, 7)
    totals = weeks * means.sum() + np.interp(days, np.arange(8), np.append(0, np.cumsum(means)))
    return totals[1:] - totals[0]


def combined(running: Array, moments: Array, marks: Array, sources: Array, weights: Array) -> Array:
    """Move the simulation's running totals so that, at the marks, they are the weighted mean of the sources.

    `sources` has the arrivals and the change in the open cases, each by source and mark. Between the marks, cases
    come and go when the simulation's do, so nothing happens on a closed day.
    """
    arrived, change = np.einsum("ts,tsm->tm", weights, sources)
    wanted = arrived, np.maximum.accumulate(np.maximum(arrived - change, 0))
    clocks = running + 1e-9 * (moments - moments[0]) / DAY
    return np.array(
        [np.interp(clock, np.interp(marks, moments, clock), total) for clock, total in zip(clocks, wanted, strict=True)]
    )


def sources_at(
    marks: Array, moments: Array, running: Array, finished_by_life_table: Array, usual_arrivals: Array
) -> Array:
    """Return the sources for `combined`. The yardstick keeps today's open cases."""
    arrived, finished = (np.interp(marks, moments, total) for total in running)
    changes = [arrived - finished, arrived - finished_by_life_table, np.zeros(len(marks))]
    return np.array([[arrived, arrived, usual_arrivals], changes])


def by_period(running: Array, open_now: float) -> Array:
    """Return the arrivals and the finished cases between the moments, and the cases that are open at each end."""
    arrived, finished = running
    return np.array([np.diff(arrived), np.diff(finished), (open_now + arrived - finished)[..., 1:]])
