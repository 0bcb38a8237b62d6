"""Answers a forecast's question. The command, the DAG, the page and the Python API all come through here."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import pandas as pd

from bps_core.base.errors import InputError, counted
from bps_core.base.replication import replication_seeds
from bps_core.engine.simulator import Simulator
from bps_core.logs.cuts import Cut
from bps_core.logs.edges import find_edges
from bps_core.logs.events import Events
from bps_core.model.model import Model
from bps_core.model.scenario.file import under_scenario
from bps_core.simulation.forecast.backtests import Export, renewed
from bps_core.simulation.forecast.continuations import Continuations, agreeing_with, require_room_for_runs
from bps_core.simulation.forecast.forecaster import Forecaster, cut_of
from bps_core.simulation.forecast.outlook import Outlook, leans
from bps_core.simulation.loads import load_of, unseen_load
from bps_core.simulation.runs import with_volumes
from bps_core.studies.forecast.request import USUAL_RUNS, Question

logger = logging.getLogger(__name__)

_NONE_OPEN = "No case of the log is open. Name the open ones, or give an earlier --at."


@dataclass(frozen=True)
class Forecast:
    """Each part is simulated when it is first asked for."""

    forecaster: Forecaster
    as_it_is: Forecaster | None  # without the scenario, the roster and the volumes, if there are any
    question: Question
    doubts: list[str]  # of the model, which every answer repeats
    export: Export | None = None  # if the log has finished cases too
    guess: str | None = None  # how many cases were taken to be open, if the log does not say

    @property
    def seeds(self) -> list[int]:
        runs = USUAL_RUNS if self.question.runs is None else self.question.runs
        require_room_for_runs(self.forecaster, runs)
        return replication_seeds(self.question.seed, runs)

    @property
    def gives_finishes(self) -> bool:
        return (self.question.runs is not None or self.question.deadline is not None) and len(self.forecaster.ages) > 0

    @cached_property
    def continuation(self) -> pd.DataFrame:
        """The log of the first run."""
        return self.forecaster.continuation(self.forecaster.run(replication_seeds(self.question.seed, 1)[0]))

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook.of(self.forecaster, self.seeds, self.question.period, self.as_it_is)

    @cached_property
    def continuations(self) -> Continuations:
        """Their finishes are moved to agree with the outlook, if that leans on more than the simulation."""
        if len(self.forecaster.ages) == 0:
            raise InputError(_NONE_OPEN)
        found = Continuations.of(self.forecaster, self.seeds, self.question.deadline)
        if not leans(self.forecaster):
            return found
        outlook = self.outlook
        return replace(found, finishes=agreeing_with(found.finishes, outlook.runs.moments, outlook.todays_finishes))

    def simulated(self) -> Self:
        """Return it with all its runs made."""
        self.summary()
        return self

    def summary(self) -> dict[str, float]:
        outlook = self.outlook
        figures = {"ongoing_cases": outlook.open_now, "pace": self.forecaster.pace}
        figures["open_at_horizon"] = float(outlook.bands(outlook.periods).values[2, 1, -1])
        return figures | (self.continuations.summary() if self.gives_finishes else {})

    def warned(self) -> Self:
        """A data frame has no place for the model's doubts, so they are logged as warnings."""
        for doubt in self.doubts:
            logger.warning("%s", doubt)
        return self


def forecast(model: Model, log: Events, question: Question) -> Forecast:
    """A log that marks its open cases, and has finished ones too, renews the model's demand and its track record."""
    cut = cut_of(log, question.at, model.timezone)
    if not any(model.process.tasks_named(name) for name in log.activities):
        logger.warning("No activity of the log is a task of the model, so every case starts from the beginning.")
    log, guess = _marked(log, cut, question) if question.with_finished and question.every is not None else (log, None)
    if log.open is None:
        return _answer(model, log, cut, question)
    export, ongoing = _export(log, cut, question), _still_open(log, cut, question)
    model = renewed(model, export, question.seed) if export else model
    return replace(_answer(model, ongoing, cut, question.changed(with_finished=False)), export=export, guess=guess)


class WholeExport:
    """A log with finished and open cases, as it stood at the cut, from which a model is both learnt and continued."""

    def __init__(self, log: Events, question: Question) -> None:
        self._question = question.changed(with_finished=False, every=question.every or "1w")
        cut = cut_of(log, question.at, log.timezone)
        if (
            log.open is None
            and question.at is None
            and not find_edges(log.ordered(), question.boundaries).still_open.any()
        ):
            cut = float(log.arrival.max())  # after that a log of finished cases only runs empty
        self._log, self._guess = _marked(log, cut, question)
        if (export := _export(self._log, cut, question)) is None:
            raise InputError(
                "The log has no finished case to learn from. Give a whole export, or a model before the log."
            )
        self._export = export

    def learn(self) -> Model:
        """Learn the default model, with its track record."""
        from bps_core.discovery.validation.learning import learn

        return renewed(
            learn("contextual", self._export.events, self._question).model, self._export, self._question.seed
        )

    def forecast(self, model: Model) -> Forecast:
        """Continue the open cases with the model that `learn` gave."""
        cut, question = self._export.at, self._question
        answer = _answer(model, _still_open(self._log, cut, question), cut, question)
        return replace(answer, export=self._export, guess=self._guess)


def _answer(model: Model, ongoing: Events, cut: float, question: Question) -> Forecast:
    plain = Forecaster.of(Simulator(model), ongoing, cut, question.seconds)
    plain = replace(plain, elapsed=question.elapsed, with_finished=question.with_finished)
    plain.warn(is_guessing=ongoing.open is None)
    if all(each is None for each in (question.scenario, question.roster, question.volumes)):
        return Forecast(plain, None, question, _doubts(model, plain))
    stated = with_volumes(model, question.volumes, (cut, plain.until))
    changed = plain.under(Simulator(under_scenario(stated, question.scenario, cut, question.roster)))
    return Forecast(changed, plain, question, _doubts(model, changed))


def _doubts(model: Model, forecaster: Forecaster) -> list[str]:
    load = load_of(forecaster.run(0), forecaster.simulator.timeline, forecaster.at)
    return [*model.doubts(), *unseen_load("The forecast", model, load)]


def _marked(log: Events, cut: float, question: Question) -> tuple[Events, str | None]:
    """Without a mark, the open cases are those that discovery would take to be unfinished. Also say how many."""
    if log.open is not None:
        return log, None
    log = log.ordered()
    is_open = find_edges(log, question.boundaries).still_open
    marked, begun = replace(log, open=is_open[log.case]), log.arrival <= cut
    guess = (
        f"The log does not say which cases are open. Taken to be open, by where and when they stop: "
        f"{Cut(marked, cut).under_way.sum():,} of {counted(int(begun.sum()), 'case')}. "
        "To name them, give --open-cases or --status-column."
    )
    logger.warning("%s", guess)
    return marked, guess


def _export(log: Events, cut: float, question: Question) -> Export | None:
    seen = Cut(log, cut).export
    return None if seen.is_open.all() else Export(seen, find_edges(seen, question.boundaries), cut)


def _still_open(log: Events, cut: float, question: Question) -> Events:
    ongoing = Cut(log, cut).under_way
    if not ongoing.any() and question.every is None:
        raise InputError(_NONE_OPEN)
    return log.of_cases(ongoing)
