"""Stores logs, diagrams, models and trials in MLflow and loads them again, since workers share no disk."""

import logging
import re
from dataclasses import asdict

import pandas as pd

from bps_core.base.errors import counted
from bps_core.base.version import code_version
from bps_core.discovery.validation.search import Trial
from bps_core.discovery.validation.tuning import Journal
from bps_core.logs.events import Events
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.model.formats.bpmn_write import bpmn_text
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import Model
from bps_core.model.process import Process
from bps_core.tracking import flavor
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

MODEL, TRIALS, PROCESS = "model", "trials.json", "data/process.bpmn"
TUNING_PLOT = "plots/tuning.png"
_BASIS = "bps.trials_for"
_UNSAFE = re.compile("[^A-Za-z0-9_]")  # in the name of a metric


def save_events(record: Record, name: str, events: Events) -> None:
    with record.saving(f"data/{name}.parquet") as path:
        events.to_frame().to_parquet(path)


def load_events(record: Record, name: str) -> Events:
    with record.loading(f"data/{name}.parquet") as path:
        return Events.of(pd.read_parquet(path))


def save_process(record: Record, process: Process) -> None:
    record.save_bytes(PROCESS, bpmn_text(process).encode())


def load_process(record: Record) -> Process:
    with record.loading(PROCESS) as path:
        return read_bpmn(path)


def save_job_model(job: Record, model: Model, place: str = "", *, to_serve: bool = False) -> None:
    """Store a model in a job's run. If the job has several, `place` names this one's folder."""
    with job.saving(f"{place}/{MODEL}" if place else MODEL) as folder:
        save_model(model, folder, export=False)
        flavor.describe(folder, job.id, model, to_serve=to_serve)


def describe_for_mlflow(job: Record, place: str) -> None:
    """Let MLflow serve a registered model that an earlier release stored without an environment."""
    if not place and not job.has(f"{MODEL}/requirements.txt"):
        with job.saving(MODEL) as folder:
            folder.mkdir()
            flavor.describe(folder, job.id, load_job_model(job), to_serve=True)


def load_job_model(job: Record, place: str = "") -> Model:
    with job.loading(f"{place}/{MODEL}" if place else MODEL) as folder:
        return load_model(folder)


def load_trials(job: Record, file: str = TRIALS) -> list[Trial]:
    return [Trial(**trial) for trial in job.load_json(file)] if job.has(file) else []


def journal(job: Record, metric: str = "red", place: str = "") -> Journal:
    """Return a journal that stores each trial as it ends, so that a retried task goes on with the search.

    If the job has several searches, `place` names this one's folder.
    """
    name, basis, folder = job.label, _basis(job), f"{place}/" if place else ""
    earlier = load_trials(job, folder + TRIALS) if job.tags.get(_BASIS + place) == basis else []
    if not earlier and job.has(folder + TRIALS):
        job.save_json(folder + TRIALS, [])

    def save(trials: list[Trial]) -> None:
        trial = trials[-1]
        numbers = {key: value for key, value in trial.settings.items() if isinstance(value, int | float)}
        outcome = {"failed": 1.0} if trial.score is None else {metric: trial.score}
        points = {f"trial/{folder}{_UNSAFE.sub('_', key)}": value for key, value in (numbers | outcome).items()}
        job.log(tags={_BASIS + place: basis} if len(trials) == 1 else {}, steps=[points], first=len(trials) - 1)
        job.save_json(folder + TRIALS, [asdict(done) for done in trials])
        if trial.error:
            logger.warning("%s: trial %d failed: %s", name, len(trials), trial.error)
        elif len(trials) % 10 == 0:
            logger.info("%s: %s", name, counted(len(trials), "trial"))

    return Journal(earlier, save)


def _basis(job: Record) -> str:
    """Identify the code and the inputs of a job, since stored trials hold only for those."""
    checksums = sorted(value[:12] for name, value in job.params.items() if name.endswith("_sha256"))
    return " ".join([code_version(), *checksums, job.tags.get("bps.fingerprint", "")])
