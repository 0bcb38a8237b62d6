"""Finds changes and drift in a log's routing and times, by a Poisson model of counts in each period.

The log is cut into periods with as many arrivals each. A column is a kind of step, with an observed count O and an
exposure E in each period. A stretch of periods has the log-likelihood Σ importance · O · log(O / E) over the columns.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from bps_core.base.compiled import Array
from bps_core.discovery.evidence.censoring import followed_up, step_weights, steps_of
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.evidence.replay import previous_moments

_MOST_PERIODS, _CASES_A_PERIOD = 48, 10
_SHORTEST, _LEAST_CHANGE = 3, 6  # periods, and times the wobble; up to twice that where the wobble is no mere chance
PAST = 1e-3  # the weight before a change, where nothing later stands in for it


class Since(NamedTuple):
    """Says what the present is: the periods from `first_period` on, with weights that halve `halvings` times."""

    first_period: int = 0
    halvings: int = 0


WHOLE_LOG = Since()


class Counts(NamedTuple):
    """Has a row for each period and a column for each kind of step."""

    observed: Array
    exposure: Array
    importance: Array  # of each column

    def last_change(self) -> int:
        """Return the first period that lies wholly after the last change, or 0, by binary segmentation.

        Real processes wobble, so a split has to gain many times what most do between two short neighbouring stretches.
        """
        periods, first = len(self.observed), 0
        importance = self.importance * (self.observed.sum(axis=0) >= periods)
        if periods < 3 * _SHORTEST or not importance.any():
            return 0
        begins = np.arange(periods - 2 * _SHORTEST + 1)
        wobble = np.quantile(self._gains(begins, begins + _SHORTEST, begins + 2 * _SHORTEST) @ importance, 0.75)
        chance = 2 / 3 * importance.sum()  # about that quartile in a process that does not wobble
        needed = _LEAST_CHANGE * max(wobble, chance) * np.clip(wobble / chance, 1, 2)
        while len(splits := np.arange(first + 1, periods - _SHORTEST + 1)):
            gains = self._gains(np.array([first]), splits, np.array([periods])) @ importance
            if gains.max() <= needed:
                break
            first = int(splits[gains.argmax()])
        return first and first + 1

    def losses(self, halvings: int) -> Array:
        """Return the log loss of each period in the later half, as the weighted ones before it predict it."""
        periods = len(self.observed)
        later = np.arange((periods + 1) // 2, periods)
        age = later[:, None] - np.arange(periods)
        weights = (age > 0) * 0.5 ** (halvings * np.abs(age) / periods)
        usual = ((age > 0) @ self.observed + 0.1) / ((age > 0) @ self.exposure + 1)
        expected = self.exposure[later] * (weights @ self.observed + 0.5) / (weights @ self.exposure + 0.5 / usual)
        return (expected - xlogy(self.observed[later], expected + 1e-9)) @ self.importance

    def _gains(self, begin: Array, middle: Array, end: Array) -> Array:
        totals = [np.cumsum(np.pad(counts, ((1, 0), (0, 0))), axis=0) for counts in self[:2]]

        def likelihood(first: Array, stop: Array) -> Array:
            observed, exposure = (total[stop] - total[first] for total in totals)
            return xlogy(observed, observed / np.maximum(exposure, 1e-9))

        return likelihood(begin, middle) + likelihood(middle, end) - likelihood(begin, end)


@remembered
def present_weights(log: Evidence, since: Since) -> Array:
    """Return how much each moment counts as part of the present."""
    first_period, halvings = since
    weights = 0.5 ** (halvings * (1 - _progress(log))) * np.where(_periods(log) < first_period, PAST, 1)
    return weights * _current(log)[log.replay.case]


def telling(weights: Array) -> Array:
    """Mark the steps of one kind that weigh enough to shape a tree, or all if those are too few."""
    marked = weights > 10 * PAST
    return marked if marked.sum() >= _CASES_A_PERIOD else np.ones(len(weights), bool)


def first_arrival(log: Evidence, period: int) -> float:
    return float(log.events.arrival[np.argmax(_periods(log)[len(log.events) :] >= period)])


@remembered
def present_steps(log: Evidence, since: Since) -> Array:
    """Return the weight of the step after each moment, allowing for censoring. None is quite 0."""
    return step_weights(log, present_weights(log, since)) + 1e-100


@remembered
def routing_counts(log: Evidence) -> Counts:
    """Count each pair of an activity and the next. Its exposure is all the steps from that activity."""
    events, steps, size = log.events, steps_of(log), len(log.events.activities) + 1
    source = np.append(events.activity, np.full(events.cases, size - 1))
    target = np.full(len(source), size - 1)
    target[previous_moments(events)] = events.activity
    counted = followed_up(log) & _current(log)[log.replay.case]
    # After its last arrival a log has only old cases, which go other ways though nothing has changed.
    counted[: len(events)] &= steps.seen & ~steps.censored & (events.start <= events.arrival[-1])
    pairs, column = np.unique((source.astype(np.int64) * size + target)[counted], return_inverse=True)
    period = _periods(log)[counted]
    exposure = _table(log, period, source[counted], size)[:, pairs // size]
    has_choice = np.bincount(pairs // size)[pairs // size] > 1
    return Counts(_table(log, period, column, len(pairs)), exposure, has_choice * 1.0)


def time_counts(log: Evidence, outside: Array) -> Counts:
    """Count the quick and the slow steps from each activity as the log-rank test does, which allows for censoring.

    A step's time is its work and the outside wait after it, since a queue's length swings though nothing changes.
    An activity matters by its share of all that time.
    """
    events, steps = log.events, steps_of(log)
    seconds = events.end - events.start + np.roll(outside, -1) * ~steps.is_last
    counted = np.flatnonzero(steps.seen & _current(log)[events.case])
    tables, importance = [], []
    for rows in (counted[places] for places in rows_by(events.activity[counted])):
        is_over = ~steps.censored[rows]
        if len(complete := rows[is_over]) == 0:
            continue
        share = np.roll(outside, -1)[complete] @ ~steps.is_last[complete] / max(steps.seconds[complete].sum(), 1)
        times = np.where(is_over, seconds[rows], share * steps.seconds[rows])
        lengths, place = np.unique(times, return_inverse=True)
        hazard = np.bincount(place, is_over) / np.cumsum(np.bincount(place)[::-1])[::-1]  # of Nelson and Aalen
        is_slow = lengths > np.median(seconds[complete])
        for band in (~is_slow, is_slow):
            counts = is_over & band[place], np.cumsum(hazard * band)[place]
            tables.append([np.bincount(_periods(log)[rows], values, _period_count(log)) for values in counts])
            importance.append(times.sum())
    observed, exposure = np.reshape(tables, (-1, 2, _period_count(log))).transpose(1, 2, 0)
    return Counts(observed, exposure, np.array(importance) / max(sum(importance), 1))


def _table(log: Evidence, period: Array, column: Array, columns: int) -> Array:
    shape = _period_count(log), columns
    return np.bincount(period * columns + column, minlength=np.prod(shape)).reshape(shape) * 1.0


@remembered
def _current(log: Evidence) -> Array:
    """Mark the cases on which new ones may be modelled."""
    current = log.edges.trusted & ~log.edges.survivor
    return current if current.any() else log.edges.trusted


def _period_count(log: Evidence) -> int:
    return int(np.clip(_current(log).sum() // _CASES_A_PERIOD, 1, _MOST_PERIODS))


@remembered
def _progress(log: Evidence) -> Array:
    """Return the share of the cases that had arrived when each moment's step began. A quiet month ages nothing."""
    arrivals = log.events.arrival[_current(log)]
    return np.searchsorted(arrivals, np.append(log.events.start, log.events.arrival), "right") / len(arrivals)


@remembered
def _periods(log: Evidence) -> Array:
    return np.maximum(np.ceil(_progress(log) * _period_count(log)).astype(int) - 1, 0)
