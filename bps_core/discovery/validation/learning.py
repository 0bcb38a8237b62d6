"""Learns a validated model from a training log."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bps_core.base.errors import InputError
from bps_core.base.progress import progress
from bps_core.base.replication import on_threads, replication_seeds
from bps_core.base.settings import Settings
from bps_core.choices import PAPER_RUNS
from bps_core.discovery.estimators.estimator import fitted
from bps_core.discovery.estimators.waits import WaitsForMissingStarts
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.request import Training
from bps_core.discovery.self_check import check_fidelity
from bps_core.discovery.validation.origins import origins
from bps_core.discovery.validation.search import Trial
from bps_core.discovery.validation.tuning import Journal, middle_runs
from bps_core.discovery.validation.validator import Validator, settings_of
from bps_core.discovery.variants import Variant, is_from_the_paper, variant_named
from bps_core.engine.simulator import Simulator
from bps_core.logs.edges import Edges, find_edges
from bps_core.logs.events import Events
from bps_core.logs.multitasking import adjusted
from bps_core.metrics.scores import DISTANCES, Distance, Reference
from bps_core.model.availability import Calendar
from bps_core.model.model import Model
from bps_core.model.process import Process


@dataclass(frozen=True)
class Learnt:
    model: Model
    variant: Variant  # with the settings that were chosen
    trials: list[Trial]
    fitness: float

    @property
    def settings(self) -> Settings:
        return settings_of(self.variant)


class Learner:
    """Learns models of one ordered log. They share whatever evidence does not depend on their settings."""

    def __init__(
        self, train: Events, training: Training, process: Process | None = None, tune_on: Events | None = None
    ) -> None:
        """Read the log. Only the protocol `paper` gives test cases to tune on."""
        if train.cases < 2:
            raise InputError(f"The log has {train.cases} case, too few to learn from. Give a log with more cases.")
        progress("Reading the control flow")
        self._train, self._training, self._process, self._tune_on = train, training, process, tune_on
        # The paper takes every case as whole, and its halves of a file need not be spans of time.
        self._edges = Edges.none(train) if training.is_paper else find_edges(train, training.boundaries)
        self._log = self._read(train, self._edges)
        self._log.report_mismatches()
        self._validators: dict[bool, Validator] = {}

    def learn(self, variant: Variant, journal: Journal | None = None, objective: Distance = DISTANCES["red"]) -> Learnt:
        """Choose the settings that are not fixed, tune some for the lowest `objective`, and fit the whole log."""
        log, training = self._log, self._training
        is_published, is_tuned = training.is_paper and is_from_the_paper(variant), any(part.tuned for part in variant)
        if is_published:  # the paper has no waits for a log in which only some events lack a start
            variant = tuple(
                replace(part, plain_waits=False) if part == WaitsForMissingStarts() else part for part in variant
            )
        validator = self._validator(any(setting.is_tuned for part in variant for setting in part.declared()))
        validator.begin(journal or Journal())
        variant = validator.choose(variant, training.iterations)
        if is_published:
            measure = partial(_as_published, log, Reference(self._tune_on or self._train), objective, training.seed)
        else:
            measure = partial(validator.distance, objective)
        variant = validator.tune(variant, measure, training.iterations) if is_tuned else variant
        draft = fitted(log, variant)
        progress("Checking the model against the log")
        model = replace(draft.model, fidelity=check_fidelity(draft.model, draft.log, draft.recent))
        if is_published:
            model = _tossing_per_request(model)
        else:
            model = _with_backtest(
                model, validator, validator.measure(variant) if is_tuned else validator.trial(variant)
            )
        return Learnt(model, variant, validator.trials, draft.log.replay.fitness)

    def forget(self) -> None:
        """Free the evidence now, and not when the garbage collector next runs."""
        for validator in self._validators.values():
            validator.forget()

    def _validator(self, for_search: bool) -> Validator:
        if for_search not in self._validators:
            train = replace(self._train, attributes={}) if for_search else self._train
            cuts = origins(train, self._edges, for_search=for_search)
            self._validators[for_search] = Validator(self._log, cuts, self._read, self._training.seed)
        return self._validators[for_search]

    def _read(self, events: Events, edges: Edges | None = None) -> Evidence:
        events = adjusted(events) if self._training.adjust_multitasking else events
        return Evidence(events, self._process, edges or Edges.as_marked(events), on_trial=edges is None)


def learn(
    variant: str | Variant,
    train: Events,
    training: Training,
    process: Process | None = None,
    tune_on: Events | None = None,
    journal: Journal | None = None,
) -> Learnt:
    """Learn one model of an ordered log. A variant's name may have settings, as in `crisp:support=0.5`."""
    estimators = variant_named(variant, training.country) if isinstance(variant, str) else variant
    learner = Learner(train, training, process, tune_on)
    learnt = learner.learn(estimators, journal)
    learner.forget()
    return learnt


def _with_backtest(model: Model, validator: Validator, trial: Trial) -> Model:
    """Add the backtest to a model's verdict, and keep its error in the cycle time as the expected drift."""
    if (backtest := validator.backtest(trial)) is None or (fidelity := model.fidelity) is None:
        return model
    if validator.is_behind_replay(trial, backtest):
        fidelity = replace(fidelity, verdict="poor", faults=(*fidelity.faults, "backtest"))
    uncertainty = model.uncertainty and replace(model.uncertainty, drift=backtest.cycle_time_error)
    return replace(model, fidelity=replace(fidelity, backtest=backtest), uncertainty=uncertainty)


def _as_published(log: Evidence, target: Reference, objective: Distance, seed: int, variant: Variant) -> Trial:
    """Score a trial as the calendars paper does: on the test cases, without the best and the worst run."""
    simulator = Simulator(_tossing_per_request(fitted(log, variant).model))
    seeds = replication_seeds(seed, PAPER_RUNS)
    runs = on_threads(
        lambda run_seed: target.distance(objective, simulator.run(target.events.arrival, run_seed).events), seeds
    )
    return Trial(settings_of(variant), float(np.mean([runs[run] for run in middle_runs(runs)])))


def _tossing_per_request(model: Model) -> Model:
    """Toss a granule's coin as the calendars paper's ISAVAILABLE does. A crisp calendar has none."""
    calendars = (resource.availability for resource in model.resources)
    return replace(
        model, tosses_per_request=any(isinstance(hours, Calendar) and not hours.is_crisp for hours in calendars)
    )
