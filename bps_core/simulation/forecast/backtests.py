"""Renewing a model from a whole export: the level of its demand, and its errors in the export's last weeks."""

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
    """Running totals for the days that the log shows."""

    moments: Array
    marks: Array
    own: Array
    real: Array
    usual: Array  # the yardstick's
    sources: Array


class Export(NamedTuple):
    """An ordered log with finished cases too, as it stood at an instant."""

    events: Events
    edges: Edges
    at: float

    @property
    def finish(self) -> Array:
        return np.where(self.edges.still_open, np.inf, np.maximum(self.events.finish, self.events.arrival))

    def daily(self, until: float, days: int) -> Array:
        """Return the arrivals and the finished cases of each of the last days."""
        edges = until + DAY * np.arange(-days, 1)
        return np.array(
            [np.diff(np.searchsorted(np.sort(each), edges, "right")) for each in (self.events.arrival, self.finish)]
        )

    def cycle_times(self, at: float) -> Series:
        """Return the quantiles of the Kaplan-Meier estimate, as an export at that instant would have given them."""
        seen = self.edges.trusted & (self.events.arrival <= at)
        ages, is_open = (np.minimum(self.finish, at) - self.events.arrival)[seen], (self.finish > at)[seen]
        estimate = KaplanMeier.fit(ages, is_open, 0.5 ** (_HALVINGS * np.linspace(1, 0, len(ages))))
        quantiles = np.quantile(estimate.completed(ages), LEVELS, weights=estimate.weight, method="inverted_cdf")
        return tuple(quantiles.round().tolist())


def renewed(model: Model, export: Export, seed: int = 0, *, level: bool = True) -> Model:
    """Return the model with a track record of the export and, with `level`, the export's level of demand."""
    times = export.edges.fair_arrivals(export.events.arrival)
    until = export.at if times[-1] == export.events.arrival.max() else float(times[-1])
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
        ongoing = export.events.of_cases((export.events.arrival <= at) & (at < export.finish))
        forecaster = replace(Forecaster.of(simulator, ongoing, at, 0, finder), arrivals=as_of(at).arrivals)
        backtests.append(
            _backtest(forecaster, export, step, min(done + 1, STEPS_AHEAD), days - step * (done + 1), seed)
        )
    past = (tuple(each) for each in export.daily(until, min(days, _PAST_DAYS)).astype(float).tolist())
    open_now = int(np.sum((export.events.arrival <= until) & (until < export.finish)))
    record = TrackRecord(until, next(past), next(past), open_now, export.cycle_times(until), step)
    return replace(as_of(until) if level else model, track_record=_scored(record, backtests) if backtests else record)


def _backtest(forecaster: Forecaster, export: Export, step: int, steps: int, history: int, seed: int) -> _Backtest:
    at, arrival, finish = forecaster.at, export.events.arrival, export.finish
    moments = at + DAY * np.arange(step * steps + 1)
    marks, past = moments[::step], export.daily(at, min(history, totals.YARDSTICK_DAYS))
    count = np.clip(_CASES_OF_ALL_RUNS / (len(forecaster.ages) + past[0].sum() + 1), _FEWEST_RUNS, _MOST_RUNS)
    runs = totals.simulated(forecaster, moments, replication_seeds(seed, int(count)), drifting=False)
    own = np.array([runs.arrived.mean(axis=0), runs.finished.mean(axis=0)])
    real = np.array([totals.running_total(each[each > at], moments) for each in (arrival, finish)])
    usual = np.array([totals.yardstick(each, 0, moments - at) for each in past])
    by_life_table = totals.life_table(export.cycle_times(at), forecaster.ages, moments, own[0], marks)
    sources = totals.sources_at(marks, moments, own, by_life_table, usual[0, ::step])
    return _Backtest(moments, marks, own, real, usual, sources)


def _scored(record: TrackRecord, backtests: list[_Backtest]) -> TrackRecord:
    """Each backtest is combined with the weights that the earlier ones had shown by then."""
    errors, misses = [], np.zeros((2, 3))
    for number, each in enumerate(backtests):
        weights = _weights(backtests[number + 1 :], record.step)
        forecast = totals.combined(each.own, each.moments, each.marks, each.sources, weights)
        came, left = np.round(forecast - each.real, 1)[:, 1:].tolist()
        errors.append((tuple(came), tuple(left)))
        ours, usual, real = (totals.by_period(of[:, :: record.step], 0) for of in (forecast, each.usual, each.real))
        usual[2] = 0
        misses += np.abs([ours - real, usual - real]).sum(axis=2)
    ratios = tuple(np.round((misses[0] + 1e-6) / (misses[1] + 1e-6), 3).tolist())
    arrivals, open_cases = np.round(_weights(backtests, record.step), 3).tolist()
    return replace(record, weights=(tuple(arrivals), tuple(open_cases)), errors=tuple(errors), ratios=ratios)


def _weights(backtests: list[_Backtest], step: int) -> Array:
    """Weigh each source by the inverse of its squared errors, as Bates and Granger do. The latest backtest is first."""
    squares = np.full((2, len(SOURCES)), 1e-6)
    for number, each in enumerate(backtests):
        arrived, finished = each.real[:, ::step]
        misses = np.diff(each.sources[0] - arrived), (each.sources[1] - (arrived - finished))[:, 1:]
        squares += 0.5 ** (number / MEMORY) * (np.array(misses)[..., : number + 1] ** 2).sum(axis=2)
    return squares**-2 / (squares**-2).sum(axis=1, keepdims=True)
