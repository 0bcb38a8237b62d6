"""The steps of `multitasking`: tune Split Miner on a log, then score its best model on fresh runs.

As in Estrada-Torres et al. (2020), a model is compared with the whole log that it was discovered from.
"""

import logging
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bps_core import datasets
from bps_core.clock import HOUR
from bps_core.discovery.control_flow import try_split_miner
from bps_core.discovery.pools import pooled_model
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.variants import Settings
from bps_core.engine.outcome import Outcome
from bps_core.engine.simulator import Simulator, on_threads, replication_seeds
from bps_core.errors import InputError
from bps_core.files import checksum
from bps_core.logs.events import Events
from bps_core.logs.multitasking import adjusted
from bps_core.logs.multitasking_indexes import Overlaps
from bps_core.logs.multitasking_shift import adjacent_pairs, shifted
from bps_core.logs.read import read_log
from bps_core.logs.split import finished_cases
from bps_core.metrics.scores import estimate
from bps_core.metrics.similarity import MEASURES
from bps_core.model.bpmn_write import bpmn_text
from bps_core.model.model import Model
from bps_core.model.process import Process
from bps_core.model.prosimos import known
from bps_core.report import plots
from bps_core.studies import artifacts
from bps_core.studies.comparison import TUNING_PLOT
from bps_core.studies.search import Trial, bayesian_suggestion, best_trial
from bps_core.studies.study import Params, add_job, label
from bps_core.studies.tuning import RUNS_PER_TRIAL, Journal, run_trials
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

PROFILE = "profile.json"
_RANGES = {"epsilon": (0.0, 1.0), "eta": (0.0, 1.0)}


class Treatment(NamedTuple):
    shift: float
    adjust: bool


class Experiment(NamedTuple):
    """The first treatment is the one that the others are compared with."""

    file: str
    measure: str
    trials: int
    treatments: dict[str, Treatment]


EXPERIMENTS = {
    "acr": Experiment("acr-disco", "tsd", 50, {"original": Treatment(0, False), "adjusted": Treatment(0, True)}),
    "purchasing": Experiment(
        "purchasing", "dl_mae", 100, {f"shift-{percent}": Treatment(percent / 100, True) for percent in range(0, 30, 5)}
    ),
}


@dataclass(frozen=True)
class _Logs:
    """A job's log as published, as *recorded* once the shift has added multitasking, and as *treated*."""

    experiment: Experiment
    treatment: Treatment

    @classmethod
    def of(cls, job: Record) -> "_Logs":
        experiment = EXPERIMENTS[job.tags["dataset"]]
        return cls(experiment, experiment.treatments[job.tags["variant"]])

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


def plan(study_id: str, params: Params) -> list[str]:
    with Record(study_id).attempt(finishes=False):
        names = dict.fromkeys(known(name, EXPERIMENTS, "data set") for name in params["datasets"])
        return [add_job(study_id, name, variant).id for name in names for variant in EXPERIMENTS[name].treatments]


def tune(job_id: str, params: Params) -> str:
    with Record(job_id).attempt(finishes=False) as job:
        logs = _Logs.of(job)
        measure, iterations = logs.experiment.measure, params["iterations"] or logs.experiment.trials
        logger.info("%s: tuning epsilon and eta for %s", label(job), measure)
        job.log_params(logs.treatment._asdict() | {"iterations": iterations, "input_sha256": checksum(logs.file)})
        job.log_metrics(asdict(Overlaps(logs.recorded).indexes()))
        job.log_metrics({"adjacent_pairs": len(adjacent_pairs(logs.published))})
        trials = _search(logs.treated, measure, iterations, params["seed"], artifacts.journal(job, "distance"))
        settings = (best_trial(trials) or trials[0]).settings
        job.log_params(settings)
        artifacts.save_job_model(job, pooled_model(Prepared(logs.treated, _mined(logs.treated, settings))))
        similarities = [None if trial.score is None else 1 - trial.score for trial in trials]
        job.save_bytes(TUNING_PLOT, plots.tuning(similarities, "Similarity while tuning", higher_is_better=True))
    return job_id


def _search(log: Events, measure: str, iterations: int, seed: int, journal: Journal) -> list[Trial]:
    """Many settings give the same process, and all trials have the same seeds, so each process is run once."""
    seeds, scored = replication_seeds(seed, RUNS_PER_TRIAL), dict[str, list[float]]()

    def distances(settings: Settings) -> list[float]:
        process = _mined(log, settings)
        if (diagram := bpmn_text(process)) not in scored:
            simulator = Simulator(pooled_model(Prepared(log, process)))
            scored[diagram] = on_threads(
                lambda each: 1 - MEASURES[measure](log, simulator.run(log.arrival, each).events), seeds
            )
        return scored[diagram]

    def suggest(trials: list[Trial]) -> Settings | None:
        return bayesian_suggestion(_RANGES, trials, seed) if len(trials) < iterations else None

    return run_trials(suggest, distances, journal)


def _mined(log: Events, settings: Settings) -> Process:
    if process := try_split_miner(log, settings["epsilon"], settings["eta"]):
        return process
    raise InputError("Split Miner's model cannot be simulated.")


def score(job_id: str, params: Params) -> None:
    """With other seeds than tuning had, or the best trial's luck would count as a gain."""
    with Record(job_id).attempt() as job:
        logs, model = _Logs.of(job), artifacts.load_job_model(job)
        treated, recorded, measure = logs.treated, logs.recorded, logs.experiment.measure
        seeds = replication_seeds(params["seed"], RUNS_PER_TRIAL + params["runs"])[RUNS_PER_TRIAL:]
        simulator = Simulator(model)
        outcomes = on_threads(lambda seed: simulator.run(treated.arrival, seed), seeds)

        def scores(outcome: Outcome) -> dict[str, float]:
            similarities = {name: similarity(treated, outcome.events) for name, similarity in MEASURES.items()}
            return similarities | {f"{measure}_recorded": MEASURES[measure](recorded, outcome.events)}

        runs = on_threads(scores, outcomes)
        job.log_params({"run_seeds": seeds})
        job.log_steps([{f"run/{name}": value for name, value in run.items()} for run in runs])
        for name in runs[0]:
            mean, half_width = estimate([run[name] for run in runs])
            job.log_metrics({name: mean, f"{name}_half_width": half_width})
        profile = {
            "runs": [run[measure] for run in runs],
            "hours": {"recorded": _mean_hours([recorded]), "treated": _mean_hours([treated])}
            | {"simulated": _mean_hours([outcome.events for outcome in outcomes])},
            "pools": _pools(model, outcomes),
        }
        job.save_json(PROFILE, profile)
        artifacts.save_simulated(job, 0, outcomes[0].events)
        logger.info("%s: %s %.4f", label(job), measure, job.metrics[measure])


def _mean_hours(logs: list[Events]) -> dict[str, float]:
    """By activity, over logs that share their codes."""
    activity = np.concatenate([log.activity for log in logs])
    hours = np.bincount(activity, np.concatenate([log.end - log.start for log in logs])) / HOUR
    return {logs[0].activities[code]: hours[code] / count for code, count in enumerate(np.bincount(activity)) if count}


def _pools(model: Model, outcomes: list[Outcome]) -> dict[str, dict[str, float]]:
    """A pool's utilisation is its work over its people's time, from the first arrival to the last end."""
    elapsed = sum(outcome.finish.max() - outcome.arrival.min() for outcome in outcomes)
    spells = np.concatenate([outcome.spells for outcome in outcomes])
    numbering = outcomes[0].numbering
    busy = np.bincount(spells["resource"], spells["work"], len(numbering.resources)) / elapsed
    return {
        pool.name: {"people": pool.amount, "utilisation": float(busy[numbering.members[pool.id]].mean())}
        for pool in model.resources
    }
