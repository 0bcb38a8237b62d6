"""Renews a model from a whole export: the level of its demand, and its forecast errors in the export's last weeks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import DAY
from bps_core.base.compiled import Array
from bps_core.base.progress import progress
from bps_core.base.replication import replication_seeds
from bps_core.discovery.evidence.daily import DailyArrivals
from bps_core.discovery.kaplan_meier import KaplanMeier
from bps_core.discovery.ongoing import StateFinder
from bps_core.discovery.smoothing import FEWEST_DAYS, Smoothing
from bps_core.engine.simulator import Simulator
from bps_core.logs.edges import Edges
from bps_core.logs.events import Events
from bps_core.logs.moment import arrivals_known_until
from bps_core.model.distribution import LEVELS
from bps_core.model.model import Model
from bps_core.model.track_record import SOURCES, Series, TrackRecord
from bps_core.simulation.forecast import totals
from bps_core.simulation.forecast.forecaster import Forecaster

STEPS_AHEAD = 4
MEMORY = 8  # backtests after which an error counts half

_MOST_BACKTESTS = 12
_LEAST_HISTORY = 2  # steps before a backtest
_PAST_DAYS = 84
_HALVINGS = 8  # of a case's weight in the life table, over the log
_CASES_OF_ALL_RUNS, _FEWEST_RUNS, _MOST_RUNS = 4000, 2, 16


class _Backtest(NamedTuple):
    """Holds the running totals of one past forecast, of the truth and of the yardstick."""

    moments: Array
    marks: Array
    simulated: Array
    real: Array
    usual: Array  # the yardstick's
    sources: Array


class Export(NamedTuple):
    """Holds an ordered log with finished and open cases, as it stood at the instant `at`."""

    events: Events
    edges: Edges
    at: float

    @property
    def finish(self) -> Array:
        return np.where(self.edges.still_open, np.inf, np.maximum(self.events.finish, self.events.arrival))

    def running_totals(self, moments: Array) -> Array:
        """Count the cases that arrived, and those that finished, between the first moment and each moment."""
        return np.array(
            [totals.running_total(times[times > moments[0]], moments) for times in (self.events.arrival, self.finish)]
        )

    def is_open_at(self, at: float) -> Array:
        return (self.events.arrival <= at) & (at < self.finish)

    def daily(self, until: float, days: int) -> Array:
        """Return the arrivals and the finished cases of each of the last days."""
        return np.diff(self.running_totals(until + DAY * np.arange(-days, 1)))

    def cycle_times(self, at: float) -> Series:
        """Return the life table at an instant: the cycle time's Kaplan-Meier quantiles, weighted to recent cases."""
        seen = self.edges.trusted & (self.events.arrival <= at)
        ages, is_open = (np.minimum(self.finish, at) - self.events.arrival)[seen], (self.finish > at)[seen]
        estimate = KaplanMeier.fit(ages, is_open, recency_weights(len(ages)))
        quantiles = np.quantile(estimate.completed(ages), LEVELS, weights=estimate.weight, method="inverted_cdf")
        return tuple(quantiles.round().tolist())


def recency_weights(cases: int) -> Array:
    """Return a weight for each case in order of arrival. It halves eight times from the last case to the first."""
    return 0.5 ** (_HALVINGS * np.linspace(1, 0, cases))


def renewed(model: Model, export: Export, seed: int = 0, *, level: bool = True) -> Model:
    """Return the model with a track record of the export and, with `level`, the export's level of demand."""
    times = export.edges.fair_arrivals(export.events.arrival)
    until = arrivals_known_until(times, export.events.arrival, export.at)
    if (days := int((until - times[0]) // DAY)) < 1:
        return model
    profile = model.arrivals.profile
    smoothing = profile and Smoothing(DailyArrivals.of(times, until, model.timezone), profile)

    def as_of(at: float) -> Model:
        if not smoothing or (seen := smoothing.daily.before(at + 1e-3)) < 7:
            return model
        latest = smoothing.profile_after(seen, trend=smoothing.has_trend(seen))
        return replace(model, arrivals=replace(model.arrivals, profile=latest))

    step = 7 if days >= FEWEST_DAYS else 1
    cuts = until - DAY * step * np.arange(1, min(days // step - _LEAST_HISTORY, _MOST_BACKTESTS) + 1)
    simulator, finder, backtests = Simulator(model), StateFinder.of(model), []
    for done, at in enumerate(cuts.tolist()):
        progress("Forecasting the log's last weeks", done, len(cuts))
        ongoing = export.events.of_cases(export.is_open_at(at))
        forecaster = replace(Forecaster.of(simulator, ongoing, at, 0, finder), arrivals=as_of(at).arrivals)
        steps, history = min(done + 1, STEPS_AHEAD), days - step * (done + 1)
        backtests.append(_backtest(forecaster, export, step, steps, history, seed))
    arrivals, finished = map(tuple, export.daily(until, min(days, _PAST_DAYS)).astype(float).tolist())
    record = TrackRecord(
        until, arrivals, finished, int(export.is_open_at(until).sum()), export.cycle_times(until), step
    )
    return replace(as_of(until) if level else model, track_record=_scored(record, backtests) if backtests else record)


def _backtest(forecaster: Forecaster, export: Export, step: int, steps: int, history: int, seed: int) -> _Backtest:
    """Forecast `steps` periods of `step` days from a past cut, before which the export has `history` days."""
    at = forecaster.at
    moments = at + DAY * np.arange(step * steps + 1)
    marks, past = moments[::step], export.daily(at, min(history, totals.YARDSTICK_DAYS))
    count = np.clip(_CASES_OF_ALL_RUNS / (len(forecaster.ages) + past[0].sum() + 1), _FEWEST_RUNS, _MOST_RUNS)
    runs = totals.simulated(forecaster, moments, replication_seeds(seed, int(count)), drifting=False)
    means = np.array([runs.arrived.mean(axis=0), runs.finished.mean(axis=0)])
    usual = np.array([totals.yardstick(daily, 0, moments - at) for daily in past])
    by_life_table = totals.life_table(export.cycle_times(at), forecaster.ages, moments, means[0], marks)
    sources = totals.sources_at(marks, moments, means, by_life_table, usual[0, ::step])
    return _Backtest(moments, marks, means, export.running_totals(moments), usual, sources)


def _scored(record: TrackRecord, backtests: list[_Backtest]) -> TrackRecord:
    """Add the backtests' errors and weights to a record. Each is scored with the weights of the backtests before it."""
    errors, misses = [], np.zeros((2, 3))
    for number, backtest in enumerate(backtests):
        weights = _weights(backtests[number + 1 :], record.step)
        forecast = totals.combined(backtest.simulated, backtest.moments, backtest.marks, backtest.sources, weights)
        came, left = np.round(forecast - backtest.real, 1)[:, 1:].tolist()
        errors.append((tuple(came), tuple(left)))
        ours, usual, real = (
            totals.by_period(running[:, :: record.step], 0) for running in (forecast, backtest.usual, backtest.real)
        )
        usual[2] = 0
        misses += np.abs([ours - real, usual - real]).sum(axis=2)
    ratios = tuple(np.round((misses[0] + 1e-6) / (misses[1] + 1e-6), 3).tolist())
    arrivals, open_cases = np.round(_weights(backtests, record.step), 3).tolist()
    return replace(record, weights=(tuple(arrivals), tuple(open_cases)), errors=tuple(errors), ratios=ratios)


def _weights(backtests: list[_Backtest], step: int) -> Array:
    """Weigh each source in proportion to 1 / E², where E sums its squared errors. The latest backtest comes first."""
    squares = np.full((2, len(SOURCES)), 1e-6)
    for number, backtest in enumerate(backtests):
        arrived, finished = backtest.real[:, ::step]
        misses = np.diff(backtest.sources[0] - arrived), (backtest.sources[1] - (arrived - finished))[:, 1:]
        squares += 0.5 ** (number / MEMORY) * (np.array(misses)[..., : number + 1] ** 2).sum(axis=2)
    return squares**-2 / (squares**-2).sum(axis=1, keepdims=True)
