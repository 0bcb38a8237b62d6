"""Forecasts how many cases will arrive, finish and be open in each of the coming periods."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bps_core.base.clock import DAY
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError
from bps_core.model.track_record import TOTALS, TrackRecord
from bps_core.simulation.forecast import totals
from bps_core.simulation.forecast.backtests import MEMORY, STEPS_AHEAD
from bps_core.simulation.forecast.forecaster import INTERVAL, Forecaster, interval

_MOST_PERIODS = 2000
_POINTS = 120  # at which the open cases are drawn
_STALE = 28 * DAY  # after which a track record's last weeks are no yardstick
_FEWEST_BACKTESTS = 2  # that have seen a period, for their errors to set its band


class Bands(NamedTuple):
    """Holds whole cases for each total and period: the low end of the 80% band, the median and the high end."""

    edges: Array
    values: Array
    usual: Array | None  # the yardstick's figure for each total and period


@dataclass(frozen=True)
class Outlook:
    """Combines simulated totals with a life table and the yardstick, and gives their medians and bands."""

    forecaster: Forecaster
    periods: Array  # the instants between them, from the cut to the horizon
    runs: totals.Simulated
    shift: Array  # what the life table and the yardstick add to the running totals at each moment
    extra_finishes: Array  # the part of it that falls to today's cases

    @classmethod
    def of(cls, forecaster: Forecaster, seeds: list[int], every: float, as_it_is: Forecaster | None = None) -> Self:
        """Run the forecast, and combine it with the other sources.

        Under a scenario, `as_it_is` is the forecast without it. Both get the same shift, so its effect is kept.
        """
        at, record = forecaster.at, forecaster.simulator.model.track_record
        if forecaster.horizon / every > _MOST_PERIODS:
            raise InputError(f"That makes over {_MOST_PERIODS:,} periods. Give a longer --every.")
        periods = np.append(at + every * np.arange(math.ceil(forecaster.horizon / every - 1e-9)), forecaster.until)
        step = step_of(forecaster)
        marks = at + step * np.arange(math.ceil(forecaster.horizon / step - 1e-9) + 1)
        moments = np.unique(np.concatenate([periods, marks, _points(forecaster)]))
        runs = totals.simulated(forecaster, moments, seeds)
        if not (record and leans(forecaster)):
            return cls(forecaster, periods, runs, np.zeros((2, len(moments))), np.zeros(len(moments)))
        plain = totals.simulated(as_it_is, moments, seeds) if as_it_is else runs
        shift, extra = _leaning(as_it_is or forecaster, plain, marks, record)
        if forecaster.simulator.model.arrivals.volumes:  # the other sources know nothing of those cases
            shift = np.array([np.zeros(len(moments)), extra])
        return cls(forecaster, periods, runs, shift, extra)

    @property
    def record(self) -> TrackRecord | None:
        return self.forecaster.simulator.model.track_record

    @property
    def open_now(self) -> int:
        """Count the cases that are open at the cut. One that may have ended counts if it goes on in a median run."""
        return len(self.forecaster.state.cases) - round(float(np.median(self.runs.over)))

    @property
    def todays_finishes(self) -> Array:
        """Return how many of today's cases have finished by each moment."""
        return np.median(self.runs.todays, axis=0) + self.extra_finishes

    @cached_property
    def by_period(self) -> Bands:
        """Return the figures that every table, sentence and chart of this outlook shows."""
        return self.bands(self.periods)

    def table(self) -> pd.DataFrame:
        times = self.forecaster.times(self.periods)
        columns = {
            f"{total}_{end}": self.by_period.values[number, place]
            for number, total in enumerate(TOTALS)
            for place, end in enumerate(("low", "median", "high"))
        }
        return pd.DataFrame({"start": times[:-1], "end": times[1:]} | columns)

    def open_cases(self) -> tuple[Array, Array]:
        """Return moments from the cut on, close enough together to draw, and the band of the open cases at each."""
        moments = np.union1d(_points(self.forecaster), self.periods)
        band = np.column_stack([np.full(3, self.open_now), self.bands(moments, balanced=False).values[2]])
        band[:, np.searchsorted(moments, self.periods[1:])] = self.by_period.values[2]
        return moments, band

    def bands(self, edges: Array, *, balanced: bool = True) -> Bands:
        """Return the totals between some moments, by default `balanced` so that they add up.

        The runs give a band its shape. It is widened to the backtests' errors where those are the larger.
        """
        runs, shift = self.runs.at(edges), self.shift[:, np.searchsorted(self.runs.moments, edges)]
        simulated = totals.by_period(np.array([runs.arrived, runs.finished]), self.open_now)
        low, median, high = interval(simulated.transpose(1, 0, 2))
        under, over = median - low, high - median
        if self.record and self.record.errors:
            more = np.maximum(_half_widths(self.record, (edges - edges[0]) / DAY) - (under + over) / 2, 0)
            more[0] *= (under + over)[0] > 0  # arrivals that are stated, or on a closed day
            under, over = under + more, over + more
        extra = totals.by_period(shift, 0)
        centre = np.maximum(median + extra, 0)
        if balanced:
            arrived, most_finished = np.median(runs.arrived, axis=0) + shift[0], simulated[1].max(axis=0) + extra[1]
            centre = _balanced(self.open_now, arrived, centre[2], most_finished)
        return Bands(edges, _whole(np.stack([centre - under, centre, centre + over], axis=1)), self._yardstick(edges))

    def past(self) -> tuple[Array, Array] | None:
        """Return the ends of the last days, and the three totals of each, if the track record reaches to the cut."""
        if not (record := self.record) or (days := _days_before(record, self.forecaster.at)) is None:
            return None
        arrivals, finished = np.array([record.arrivals, record.finished])
        open_cases = record.open - np.append(np.cumsum((arrivals - finished)[:0:-1])[::-1], 0)
        ends = record.until - DAY * np.arange(len(arrivals))[::-1]
        return ends[:days], np.array([arrivals, finished, open_cases])[:, :days]

    def _yardstick(self, edges: Array) -> Array | None:
        if not self.record or (usual := _usual(self.record, edges)) is None:
            return None
        return np.array([*np.diff(usual), np.full(len(edges) - 1, self.open_now)])


def step_of(forecaster: Forecaster) -> float:
    """Return the seconds between the moments at which the sources are combined."""
    record = forecaster.simulator.model.track_record
    return record.step * DAY if record else forecaster.horizon


def leans(forecaster: Forecaster) -> bool:
    """Tell whether a forecast is combined with the other sources. That takes backtests, and cases that are open."""
    record = forecaster.simulator.model.track_record
    return bool(record and record.errors) and not forecaster.with_finished


def _whole(cases: Array) -> Array:
    """Round to whole cases. Halves go up, so that the step between two running totals is kept."""
    return np.floor(np.maximum(cases, 0) + 0.5).astype(int)


def _balanced(open_now: int, arrived: Array, open_cases: Array, most_finished: Array) -> Array:
    """Return each period's three totals such that open before + arrivals - finished = open after.

    Medians do not add up by themselves. So the arrivals are the steps of their running total, and the finished cases
    are what leads to the median of the open ones, but no more than any run has: none on a closed day.
    """
    rows, still_open = [], open_now
    arrivals = _whole(np.diff(_whole(arrived)))
    for came, wanted, most in zip(arrivals, _whole(open_cases), _whole(most_finished), strict=True):
        finished = np.clip(still_open + came - wanted, 0, most)
        still_open += came - finished
        rows.append((came, finished, still_open))
    return np.transpose(rows)


def _points(forecaster: Forecaster) -> Array:
    """Return the moments at which open cases are drawn: the ends of days, unless those are too few or too many."""
    days = forecaster.horizon / DAY
    if days < 7:
        return np.linspace(forecaster.at, forecaster.until, _POINTS + 1)
    return np.append(forecaster.at + DAY * np.arange(0, days - 1e-9, math.ceil(days / _POINTS)), forecaster.until)


def _days_before(record: TrackRecord, at: float) -> int | None:
    """Count the record's days that end by the cut. Return None if there are none, or if the record is stale."""
    days = len(record.arrivals) - max(math.ceil((record.until - at) / DAY - 1e-6), 0)
    return days if days > 0 and at - record.until <= _STALE else None


def _usual(record: TrackRecord, moments: Array) -> Array | None:
    """Return the yardstick's running totals from the first moment on, if it has seen every day of the week."""
    if (days := _days_before(record, moments[0])) is None or days < 7:
        return None
    ago = (moments[0] - record.until) / DAY + len(record.arrivals) - days
    past = np.array([record.arrivals, record.finished])[:, :days]
    return np.array([totals.yardstick(daily, ago, moments - moments[0]) for daily in past])


def _leaning(forecaster: Forecaster, runs: totals.Simulated, marks: Array, record: TrackRecord) -> tuple[Array, Array]:
    """Return what the other sources add to the running totals, and to the finishes of today's cases."""
    moments, ages = runs.moments, forecaster.ages
    arrived, finished, todays = (np.median(by_run, axis=0) for by_run in (runs.arrived, runs.finished, runs.todays))
    medians, usual = np.array([arrived, finished]), _usual(record, marks)
    # A life table that is up to date has today's pace in it already.
    cycle_times = np.multiply(record.cycle_times, forecaster.pace if usual is None else 1)
    by_life_table = totals.life_table(tuple(cycle_times), ages, moments, arrived, marks)
    usual_arrivals = np.interp(marks, moments, arrived) if usual is None else usual[0]
    sources = totals.sources_at(marks, moments, medians, by_life_table, usual_arrivals)
    shift = totals.combined(medians, moments, marks, sources, np.array(record.weights)) - medians
    # Finishes that other arrivals do not explain are shared by how many cases of each kind may or may not finish.
    new = np.maximum(finished - todays, 0) / np.maximum(arrived, 1)
    in_doubt = todays * (1 - todays / max(len(ages), 1)), arrived * new * np.maximum(1 - new, 0)
    return shift, (shift[1] - new * shift[0]) * in_doubt[0] / (sum(in_doubt) + 1e-9)


def _half_widths(record: TrackRecord, days: Array) -> Array:
    """Return half of each total's band, for the periods between some days ahead, from the backtests' errors.

    Beyond the backtests' reach, errors grow with the root of the time.
    """
    lengths = np.array([len(came) for came, _ in record.errors])
    reach = np.sort(lengths)[-min(_FEWEST_BACKTESTS, len(lengths))]
    ends = np.minimum(days[1:], reach)
    spans = np.minimum(np.diff(days), reach)
    squares, weights, count = np.zeros((len(TOTALS), len(ends))), np.zeros(len(ends)), np.zeros(len(ends))
    for number, paths in enumerate(record.errors):
        grid = np.arange(len(paths[0]) + 1)
        stop, begin = (np.array([np.interp(at, grid, (0, *errors)) for errors in paths]) for at in (ends, ends - spans))
        weight = 0.5 ** (number / MEMORY) * (ends <= grid[-1])
        squares += weight * np.array([*(stop - begin), stop[0] - stop[1]]) ** 2
        weights, count = weights + weight, count + (weight > 0)
    further = np.maximum(days[1:] / (STEPS_AHEAD * record.step), 1)
    growth = further * np.array([np.diff(days) / spans] * 2 + [np.ones(len(ends))])
    return stdtrit(count + 2, INTERVAL[-1]) * np.sqrt(squares / weights * growth)
