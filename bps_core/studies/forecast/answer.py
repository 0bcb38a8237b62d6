"""Answers a forecast's question. The command, the DAG, the page and the Python API all come through here."""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY, WEEK, format_instant
from bps_core.base.errors import InputError, counted
from bps_core.base.replication import replication_seeds
from bps_core.engine.simulator import Simulator
from bps_core.logs.cuts import Cut
from bps_core.logs.edges import find_edges
from bps_core.logs.events import Events
from bps_core.logs.moment import last_before_strays, longest_lull
from bps_core.model.model import Model
from bps_core.model.scenario.file import under_scenario
from bps_core.simulation.forecast.backtests import Export, renewed
from bps_core.simulation.forecast.continuations import Continuations, agreeing_with, require_room_for_runs
from bps_core.simulation.forecast.forecaster import Forecaster, cut_of
from bps_core.simulation.forecast.outlook import Outlook, leans
from bps_core.simulation.loads import load_of, unseen_load
from bps_core.simulation.process_map import ProcessMap, is_history
from bps_core.simulation.runs import with_volumes
from bps_core.studies.forecast.request import USUAL_RUNS, Question

logger = logging.getLogger(__name__)

_FEWEST_DAYS, _MOST_DAYS = 7, 28  # from which the level of demand before a cut is taken
_TRIAL_CASES = 2000
_NONE_OPEN = "No case of the log is open. Name the open ones, or give an earlier --at."


@dataclass(frozen=True)
class Forecast:
    """Holds a forecast. Each part of it is simulated when it is first asked for."""

    forecaster: Forecaster
    as_it_is: Forecaster | None  # without the scenario, the roster and the volumes, if there are any
    question: Question
    model: Model
    export: Export | None = None  # if the log has finished cases too

    @property
    def seeds(self) -> list[int]:
        runs = USUAL_RUNS if self.question.runs is None else self.question.runs
        require_room_for_runs(self.forecaster, runs)
        return replication_seeds(self.question.seed, runs)

    @property
    def gives_finishes(self) -> bool:
        return (self.question.runs is not None or self.question.deadline is not None) and len(self.forecaster.ages) > 0

    @cached_property
    def unseen_load(self) -> list[str]:
        """Return a warning if the load is beyond the log's. An unchanged forecast from the log's end gets none."""
        forecaster = self.forecaster
        if self.as_it_is is None and forecaster.at <= (self.model.learnt_until or math.inf) + WEEK:
            return []
        load = load_of(forecaster.run(0), forecaster.simulator.timeline, forecaster.at)
        return unseen_load("The forecast", self.model, load)

    @property
    def doubts(self) -> list[str]:
        return [*self.model.doubts(), *self.unseen_load]

    @cached_property
    def continuation(self) -> pd.DataFrame:
        """Return the log of the first run."""
        return self.forecaster.continuation(self.forecaster.run(replication_seeds(self.question.seed, 1)[0]))

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook.of(self.forecaster, self.seeds, self.question.period, self.as_it_is)

    @cached_property
    def continuations(self) -> Continuations:
        """Return each case's finishes, moved to agree with the outlook if that uses more than the simulation."""
        if len(self.forecaster.ages) == 0:
            raise InputError(_NONE_OPEN)
        found = Continuations.of(self.forecaster, self.seeds, self.question.deadline)
        if not leans(self.forecaster):
            return found
        outlook = self.outlook
        return replace(found, finishes=agreeing_with(found.finishes, outlook.runs.moments, outlook.todays_finishes))

    def simulated(self) -> Self:
        """Make all the runs now, and return the forecast."""
        _ = self.summary(), self.unseen_load
        return self

    def summary(self) -> dict[str, float]:
        outlook = self.outlook
        figures = {"ongoing_cases": outlook.open_now, "pace": self.forecaster.pace}
        figures["open_at_horizon"] = float(outlook.by_period.values[2, 1, -1])
        if self.gives_finishes:
            figures |= self.continuations.summary()
            # A mean over today's cases could exceed the median of all that finish, of which they are a part.
            finished = float(outlook.by_period.values[1, 1].sum())
            figures["finished_by_horizon"] = min(figures["finished_by_horizon"], finished)
        return figures


def forecast(model: Model, log: Events, question: Question) -> Forecast:
    """Forecast with a stored model. A log that has finished cases too renews its demand and its track record."""
    cut = cut_of(log, question.at, model.timezone, is_whole=question.with_finished)
    if not any(model.process.tasks_named(name) for name in log.activities):
        logger.warning("No activity of the log is a task of the model, so every case starts from the beginning.")
    model, log = _as_known_at(model, cut, question), _without_strays(log, cut)
    if log.open is None and question.with_finished and question.every is not None:
        log = _marked(log, cut, question)
    elif log.open is None and not question.with_finished and _gives_figures(question):
        log = _without_ended_cases(model, log, cut, question)
    if log.open is None:
        return _answer(model, log, cut, question)
    export, ongoing = _export(log, cut, question), _still_open(log, cut, question)
    model = renewed(model, export, question.seed) if export else model
    return _answer(model, ongoing, cut, question.changed(with_finished=False), export)


class WholeExport:
    """Learns a model from a log of finished and open cases as it stood at the cut, and forecasts with it."""

    def __init__(self, log: Events, question: Question) -> None:
        self._question = question.changed(with_finished=False, every=question.every or "1w")
        self._cut = cut_of(log, question.at, log.timezone, is_whole=True)
        log = _without_strays(log, self._cut)
        is_unmarked = log.open is None and question.at is None
        if is_unmarked and not find_edges(log.ordered(), question.boundaries).still_open.any():
            self._cut = float(log.arrival.max())  # after that a log of finished cases only runs empty
        self._log = _marked(log, self._cut, question)
        if (export := _export(self._log, self._cut, question)) is None:
            raise InputError(
                "The log has no finished case to learn from. Give a whole export, or a model before the log."
            )
        self._export = export

    def learn(self) -> Model:
        """Learn the default model, with its track record."""
        from bps_core.discovery.validation.learning import learn

        model = learn("contextual", self._export.events, self._question).model
        return renewed(model, self._export, self._question.seed)

    def forecast(self, model: Model) -> Forecast:
        """Continue the open cases with the model that `learn` gave."""
        ongoing = _still_open(self._log, self._cut, self._question)
        return _answer(model, ongoing, self._cut, self._question, self._export)


def _answer(model: Model, ongoing: Events, cut: float, question: Question, export: Export | None = None) -> Forecast:
    plain = Forecaster.of(Simulator(model), ongoing, cut, question.seconds)
    plain = replace(
        plain, elapsed=question.elapsed, with_finished=question.with_finished, known_until=export.at if export else cut
    )
    plain.warn(is_guessing=ongoing.open is None)
    if all(change is None for change in (question.scenario, question.roster, question.volumes)):
        return Forecast(plain, None, question, model, export)
    stated = with_volumes(model, question.volumes, (cut, plain.until))
    changed = plain.under(Simulator(under_scenario(stated, question.scenario, cut, question.roster)))
    return Forecast(changed, plain, question, model, export)


def _gives_figures(question: Question) -> bool:
    return any(asked is not None for asked in (question.every, question.runs, question.deadline))


def _as_known_at(model: Model, cut: float, question: Question) -> Model:
    """Strip a model of the demand and the track record that it has learnt from after the cut."""
    if model.learnt_until is None or model.learnt_until <= cut + (WEEK if question.at is None else 0):
        return model
    logger.warning(
        "The model has seen data after the forecast's start, up to %s. Its later demand and its backtests are "
        "ignored, but its times and routes still rest on that data. For a fair test, give only the log.",
        format_instant(model.learnt_until, model.timezone)[:10],
    )
    record, profile = model.track_record, model.arrivals.profile
    if profile:
        steady, level = replace(profile, trend=()), float(profile.level(np.array([cut]))[0])
        if record and (known := len(record.arrivals) - math.ceil((record.until - cut) / DAY)) >= _FEWEST_DAYS:
            days, until = min(known, _MOST_DAYS), record.until - DAY * (len(record.arrivals) - known)
            usual = steady.expected(np.array([until - DAY * days, until]), model.timezone)[-1]
            level = sum(record.arrivals[known - days : known]) / max(usual, 1e-9)
        profile = replace(steady, trend=((cut, float(level)),))
    return replace(model, arrivals=replace(model.arrivals, profile=profile), track_record=None)


def _without_strays(log: Events, cut: float) -> Events:
    """Leave out the few times long after the export, which would make every open case seem abandoned."""
    limit = max(last_before_strays(np.append(log.start, log.end)), cut)
    return replace(log, end=np.where(log.end > limit, log.start, log.end)).take(log.start <= limit)


def _without_ended_cases(model: Model, log: Events, cut: float, question: Question) -> Events:
    """Drop the cases that are at the end of the model. If most have ended, the log is a whole export, so mark them."""
    found = Forecaster.of(Simulator(model), log, cut, 0)
    if not ((is_whole := _most_have_ended(found)) or found.ended.any()):
        return log
    if found.ended.any():
        logger.warning("At the end of the model, and so not open: %s.", counted(int(found.ended.sum()), "case"))
    log = log.ordered()
    ended, may_have = (
        log.case_ids.isin(found.recorded.case_ids[cases]) & (log.finish <= cut)
        for cases in (found.ended, found.may_have_ended)
    )
    if not is_whole:
        return log.of_cases(~ended)
    stopped = may_have & ~ended & ~find_edges(log, question.boundaries).still_open
    if 2 * stopped.sum() > (may_have & ~ended).sum():  # cases often end early, so where and when they stop tells which
        logger.warning(
            "Taken to have ended, by where and when they stop: %s. To name the open ones, give --open-cases or "
            "--status-column.",
            counted(int(stopped.sum()), "case"),
        )
        ended |= stopped
    return replace(log, open=(~ended & (log.finish <= cut))[log.case])


def _most_have_ended(found: Forecaster) -> bool:
    """Tell whether most cases are at the end of the model, or stop where its cases end and are too many to be open.

    By Little's law, the model has as many open cases as arrive in one mean cycle time.
    """
    if not found.may_have_ended.any():
        return False
    if found.ended.mean() >= 0.5:
        return True
    run = found.simulator.run_cases(_TRIAL_CASES, found.at, seed=0)
    are_too_many = len(found.ended) * np.ptp(run.arrival) > 2 * (run.finish - run.arrival).sum()
    return bool(are_too_many) and is_history(found.recorded, ProcessMap.of(run, found.simulator.timeline))


def _marked(log: Events, cut: float, question: Question) -> Events:
    """Mark the open cases, unless the log does. They are those that discovery would take to be unfinished."""
    if log.open is not None:
        return log
    log = log.ordered()
    marked = replace(log, open=find_edges(log, question.boundaries).still_open[log.case])
    logger.warning(
        "The log does not say which cases are open. Taken to be open, by where and when they stop: %s of %s. "
        "To name them, give --open-cases or --status-column.",
        f"{Cut(marked, cut).under_way.sum():,}",
        counted(int((log.arrival <= cut).sum()), "case"),
    )
    return marked


def _export(log: Events, cut: float, question: Question) -> Export | None:
    """Return the log as it stood at the cut, if a case had ended by then. Days after the log's end are unknown."""
    seen, last = Cut(log, cut).export, float(np.nanmax(np.fmax(log.start, log.end)))
    if seen.is_open.all():
        return None
    if cut > last + longest_lull(log.arrival):
        logger.warning(
            "The log ends on %s, %s before --at. Demand is learnt up to then, and the cases that were open then are "
            "taken to be open still. For those that came and went since, give a fresh export.",
            format_instant(last, log.timezone)[:10],
            counted(math.ceil((cut - last) / DAY), "day"),
        )
        cut = last
    return Export(seen, find_edges(seen, question.boundaries), cut)


def _still_open(log: Events, cut: float, question: Question) -> Events:
    ongoing = Cut(log, cut).under_way
    if not ongoing.any() and question.every is None:
        raise InputError(_NONE_OPEN)
    return log.of_cases(ongoing)
