"""Repeats the multitasking paper's evaluation: tune Split Miner on a log, and score its best model afresh.

As in Estrada-Torres et al. (2020), a model is compared with the whole log that it was discovered from.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bps_core import datasets
from bps_core.base.clock import HOUR
from bps_core.base.errors import InputError
from bps_core.base.replication import on_threads, replication_seeds
from bps_core.base.settings import Setting, Settings
from bps_core.choices import PAPER_RUNS
from bps_core.discovery.estimators.pools import pooled_model
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.mining.selection import try_split_miner
from bps_core.discovery.validation.search import Trial, best_trial
from bps_core.discovery.validation.tuning import Journal, search
from bps_core.engine.outcome import Outcome
from bps_core.engine.simulator import Simulator
from bps_core.logs.edges import Edges
from bps_core.logs.events import Events
from bps_core.logs.multitasking import adjusted, shifted
from bps_core.logs.read import read_log
from bps_core.logs.split import finished_cases
from bps_core.metrics.similarity import MEASURES
from bps_core.model.formats.bpmn_write import bpmn_text
from bps_core.model.model import Model
from bps_core.model.process import Process

_MINER_SETTINGS = [Setting("epsilon", within=(0, 1)), Setting("eta", within=(0, 1))]


class Treatment(NamedTuple):
    shift: float
    adjust: bool


class Experiment(NamedTuple):
    file: str
    measure: str
    trials: int


EXPERIMENTS = {"acr": Experiment("acr-disco", "tsd", 50), "purchasing": Experiment("purchasing", "dl_mae", 100)}


def treatments(dataset: str, shifts: Sequence[float]) -> dict[str, Treatment]:
    """Return a data set's treatments by name. The others are compared with the first."""
    if dataset == "acr":
        return {"original": Treatment(0, False), "adjusted": Treatment(0, True)}
    return {f"shift-{100 * shift:g}": Treatment(shift, True) for shift in sorted(shifts)}


@dataclass(frozen=True)
class Logs:
    """Holds a log as published, as *recorded* once the shift has added multitasking, and as *treated*."""

    experiment: Experiment
    treatment: Treatment

    @property
    def file(self) -> Path:
        return datasets.locate(f"logs/{self.experiment.file}.csv.gz")

    @cached_property
    def published(self) -> Events:
        return finished_cases(Events.of(read_log(self.file)))

    @cached_property
    def recorded(self) -> Events:
        return shifted(self.published, self.treatment.shift).ordered()

    @cached_property
    def treated(self) -> Events:
        return adjusted(self.recorded).ordered() if self.treatment.adjust else self.recorded


class Tuned(NamedTuple):
    model: Model
    settings: Settings
    trials: list[Trial]


class Scored(NamedTuple):
    seeds: list[int]
    runs: list[dict[str, float]]  # each run's similarities
    hours: dict[str, dict[str, float]]  # mean durations by activity: as recorded, as treated and as simulated
    pools: dict[str, dict[str, float]]  # each pool's people and utilisation
    first_run: Events


def tune_miner(logs: Logs, fixed: Settings, iterations: int, seed: int, journal: Journal) -> Tuned:
    trials = _search(logs.treated, logs.experiment.measure, fixed, iterations, seed, journal)
    settings = fixed | (best_trial(trials) or trials[0]).settings
    return Tuned(_pooled(logs.treated, _mined(logs.treated, settings)), settings, trials)


def score_model(logs: Logs, model: Model, seed: int, runs: int) -> Scored:
    """Score a model with other seeds than tuning had, so that the best trial's luck does not count as a gain."""
    treated, recorded, measure = logs.treated, logs.recorded, logs.experiment.measure
    seeds, simulator = replication_seeds(seed, PAPER_RUNS + runs)[PAPER_RUNS:], Simulator(model)
    outcomes = on_threads(partial(simulator.run, treated.arrival), seeds)

    def scores(outcome: Outcome) -> dict[str, float]:
        similarities = {name: similarity(treated, outcome.events) for name, similarity in MEASURES.items()}
        similarities["cycle_time"] = float(np.mean(outcome.events.finish - outcome.events.arrival) / HOUR)
        return similarities | {f"{measure}_recorded": MEASURES[measure](recorded, outcome.events)}

    by_kind = {"recorded": [recorded], "treated": [treated], "simulated": [outcome.events for outcome in outcomes]}
    hours = {kind: _mean_hours(events) for kind, events in by_kind.items()}
    return Scored(seeds, on_threads(scores, outcomes), hours, _pools(model, outcomes), outcomes[0].events)


def _search(log: Events, measure: str, fixed: Settings, iterations: int, seed: int, journal: Journal) -> list[Trial]:
    """Tune the miner. Many settings give the same process, so each process is simulated only once."""
    seeds, scored = replication_seeds(seed, PAPER_RUNS), dict[str, list[float]]()

    def distances(settings: Settings) -> list[float]:
        process = _mined(log, fixed | settings)
        if (diagram := bpmn_text(process)) not in scored:
            simulator = Simulator(_pooled(log, process))
            scored[diagram] = on_threads(
                lambda run_seed: 1 - MEASURES[measure](log, simulator.run(log.arrival, run_seed).events), seeds
            )
        return scored[diagram]

    return search(
        [setting for setting in _MINER_SETTINGS if setting.name not in fixed], distances, iterations, seed, journal
    )


def _pooled(log: Events, process: Process) -> Model:
    """Learn the paper's model, which takes every case as whole."""
    return pooled_model(Evidence(log, process, Edges.none(log)))


def _mined(log: Events, settings: Settings) -> Process:
    if process := try_split_miner(log, settings["epsilon"], settings["eta"]):
        return process
    raise InputError("Split Miner's model cannot be simulated.")


def _mean_hours(logs: list[Events]) -> dict[str, float]:
    """Return each activity's mean duration, over logs that share their codes."""
    activity = np.concatenate([log.activity for log in logs])
    hours = np.bincount(activity, np.concatenate([log.end - log.start for log in logs])) / HOUR
    return {logs[0].activities[code]: hours[code] / count for code, count in enumerate(np.bincount(activity)) if count}


def _pools(model: Model, outcomes: list[Outcome]) -> dict[str, dict[str, float]]:
    """Return each pool's size and utilisation: its work over its people's time, from first arrival to last end."""
    elapsed = sum(outcome.finish.max() - outcome.arrival.min() for outcome in outcomes)
    spells = np.concatenate([outcome.spells for outcome in outcomes])
    numbering = outcomes[0].numbering
    busy = np.bincount(spells["resource"], spells["work"], len(numbering.resources)) / elapsed
    return {
        pool.name: {"people": pool.amount, "utilisation": float(busy[numbering.members[pool.id]].mean())}
        for pool in model.resources
    }
