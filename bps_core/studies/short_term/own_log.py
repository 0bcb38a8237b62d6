"""Backtests forecasts on a user's log. It is cut as exports, and each is forecast from what it alone shows."""

from dataclasses import replace

import numpy as np

from bps_core.base.clock import DAY, WEEK
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError
from bps_core.base.replication import replication_seeds
from bps_core.engine.simulator import Simulator
from bps_core.logs.cuts import Cut, cuts_at_midnight
from bps_core.logs.edges import find_edges, known_to_be_cut
from bps_core.logs.events import Events
from bps_core.logs.split import finished_cases
from bps_core.model.model import Model
from bps_core.model.track_record import TOTALS
from bps_core.simulation.forecast.backtests import Export
from bps_core.simulation.forecast.forecaster import Forecaster
from bps_core.simulation.forecast.outlook import Outlook
from bps_core.simulation.forecast.totals import by_period, running_total
from bps_core.studies.short_term.cuts import Backtest, horizon_of
from bps_core.studies.short_term.request import ShortTermRequest
from bps_core.studies.short_term.scoring import Scores

_PERIODS = 4


def rolling_cuts(log: Events, request: ShortTermRequest) -> list[tuple[Export, Backtest]]:
    """Return each export of an ordered log, and its cut. Only the cases whose end the log shows get an error each.

    If no case is open at a midnight, the cut moves on to the middle of the next one.
    """
    ended, cuts = finished_cases(log, request.boundaries), {}
    log = replace(log, open=known_to_be_cut(log, request.boundaries)[1][log.case])
    midnights = [cut.at for cut in cuts_at_midnight(log, request.cuts)]
    for moment in midnights or np.quantile(log.arrival, request.cuts).tolist():
        if len(later := np.flatnonzero((ended.finish > moment) & (ended.finish > ended.arrival))):
            at = moment if ended.arrival[later[0]] < moment else (ended.arrival + ended.finish)[later[0]] / 2
            if not (export := Cut(log, at).export).is_open.all():
                cuts[at] = (
                    Export(export, find_edges(export, request.boundaries), at),
                    Backtest(ended, at, horizon_of(ended, request.horizon_quantile)),
                )
    if not cuts:
        raise InputError(
            "No case is open at any cut, so there is nothing to forecast. Give a log whose cases last a while."
        )
    return list(cuts.values())


def score_totals(model: Model, log: Events, cut: Backtest, seed: int, runs: int) -> Scores:
    """Return each total's error in the next periods, the yardstick's, and how often its band held."""
    every = model.track_record.step * DAY if model.track_record else WEEK
    if (periods := min(int((log.arrival.max() - cut.at) // every), _PERIODS)) < 1:
        return {}
    finish = np.where(log.is_open, np.inf, log.finish)
    ongoing = log.of_cases(Cut(log, cut.at).under_way)
    outlook = Outlook.of(
        Forecaster.of(Simulator(model), ongoing, cut.at, periods * every), replication_seeds(seed, runs), every
    )
    bands = outlook.bands(outlook.periods)
    scores: dict[str, Array] = {}
    running = np.array([running_total(at[at > cut.at], outlook.periods) for at in (log.arrival, finish)])
    for number, (total, real) in enumerate(zip(TOTALS, by_period(running, outlook.open_now), strict=True)):
        low, median, high = np.round(bands.values[number])
        scores |= {f"{total}_error": np.abs(median - real), f"{total}_coverage": (low <= real) & (real <= high)}
        if bands.usual is not None:
            scores[f"{total}_yardstick_error"] = np.abs(bands.usual[number] - real)
    return {name: float(np.mean(values)) for name, values in scores.items()}
