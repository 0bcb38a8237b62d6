"""Logs, processes, models and trials on their way through MLflow, since workers share no disk."""

import logging
from dataclasses import asdict

import pandas as pd

from bps_core.base.version import code_version
from bps_core.experiments.search import Trial
from bps_core.experiments.tuning import Journal
from bps_core.logs.events import Events
from bps_core.logs.write import write_log
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.model.formats.bpmn_write import bpmn_text
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import Model
from bps_core.model.process import Process
from bps_core.studies.study import label
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

MODEL, TRIALS, PROCESS = "model", "trials.json", "data/process.bpmn"
_BASIS = "bps.trials_for"


def save_events(record: Record, name: str, events: Events) -> None:
    with record.saving(f"data/{name}.parquet") as path:
        events.to_frame().to_parquet(path)


def load_events(record: Record, name: str) -> Events:
    with record.loading(f"data/{name}.parquet") as path:
        return Events.of(pd.read_parquet(path))


def save_simulated(record: Record, run: int, events: Events) -> None:
    with record.saving(f"simulated/run-{run}.csv.gz") as path:
        write_log(events.ordered().to_frame(), path)


def save_process(record: Record, process: Process) -> None:
    record.save_bytes(PROCESS, bpmn_text(process).encode())


def load_process(record: Record) -> Process:
    with record.loading(PROCESS) as path:
        return read_bpmn(path)


def save_job_model(job: Record, model: Model) -> None:
    with job.saving(MODEL) as folder:
        save_model(model, folder, export=False)


def has_model(job: Record) -> bool:
    return job.has(f"{MODEL}/model.json")


def load_job_model(job: Record) -> Model:
    with job.loading(MODEL) as folder:
        return load_model(folder)


def load_trials(job: Record) -> list[Trial]:
    return [Trial(**trial) for trial in job.load_json(TRIALS)] if job.has(TRIALS) else []


def journal(job: Record, metric: str = "red") -> Journal:
    """Each trial is stored as it ends, so a retried task takes up the search where it stopped."""
    name, basis = label(job), _basis(job)
    if job.tags.get(_BASIS) != basis:
        if job.has(TRIALS):
            job.save_json(TRIALS, [])
        job.set_tags({_BASIS: basis})

    def save(trials: list[Trial]) -> None:
        trial = trials[-1]
        numbers = {key: value for key, value in trial.settings.items() if isinstance(value, int | float)}
        outcome = {"failed": 1.0} if trial.score is None else {metric: trial.score}
        job.log_steps([{f"trial/{key}": value for key, value in (numbers | outcome).items()}], first=len(trials) - 1)
        job.save_json(TRIALS, [asdict(each) for each in trials])
        if trial.error:
            logger.warning("%s: trial %d failed: %s", name, len(trials), trial.error)
        elif len(trials) % 10 == 0:
            logger.info("%s: %d trials", name, len(trials))

    return Journal(load_trials(job), save)


def _basis(job: Record) -> str:
    """Trials say nothing about another log, or about other code."""
    checksums = sorted(value[:12] for name, value in job.params.items() if name.endswith("_sha256"))
    return " ".join([code_version(), *checksums])
