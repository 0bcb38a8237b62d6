"""The steps of `what-if`: a baseline and scenarios, run on common random numbers."""

import logging

import numpy as np

from bps_core.base.errors import InputError
from bps_core.base.files import checksum, stem_of
from bps_core.base.replication import replication_seeds
from bps_core.experiments.simulation import Workload, read_arrival_times
from bps_core.experiments.what_if import MEASURES, replicate
from bps_core.metrics.scores import estimate
from bps_core.model.model import Model
from bps_core.model.scenario.file import Scenario
from bps_core.studies import artifacts
from bps_core.studies.inputs import local
from bps_core.studies.models import open_model
from bps_core.studies.study import Params, add_job, label
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

BASELINE, RUNS = "baseline", "runs.json"
_DEFAULT_CASES = 1000


def plan(study_id: str, params: Params) -> list[dict[str, str | None]]:
    """Every scenario is checked before any runs. The study keeps the model, since a champion may change meanwhile."""
    with Record(study_id).attempt(finishes=False) as study:
        if not params["model"] or not params["scenarios"]:
            raise InputError("What if what? Give a model and at least one scenario.")
        model = open_model(params["model"], params["read_options"].get("timezone"))
        start = _workload(model, params).start
        references: dict[str, str | None] = {BASELINE: None}
        for reference in params["scenarios"]:
            scenario = Scenario.read(local(reference))
            scenario.timeline(model, start)
            if scenario.name in references:
                raise InputError(f"{scenario.place}: the name '{scenario.name}' is taken. Give it a `name` of its own.")
            references |= {scenario.name: reference}
        artifacts.save_job_model(study, model)
        dataset = stem_of(params["model"])
        return [{"job": add_job(study_id, dataset, name).id, "scenario": each} for name, each in references.items()]


def simulate(job_id: str, scenario: str | None, params: Params) -> None:
    with Record(job_id).attempt() as job:
        model, path = artifacts.load_job_model(job.parent), local(scenario) if scenario else None
        if path:
            job.log_params({"scenario_sha256": checksum(path)})
            job.save_bytes("scenario.yaml", path.read_bytes())
        runs = replicate(model, path, _workload(model, params), replication_seeds(params["seed"], params["runs"]))
        job.log_steps([{f"run/{name}": runs[name][run] for name in MEASURES} for run in range(params["runs"])])
        job.log_metrics({name: estimate(runs[name]).mean for name in MEASURES})
        job.save_json(RUNS, runs)
        logger.info("%s: a mean cycle time of %.1f h", label(job), np.mean(runs["cycle_time"]))


def _workload(model: Model, params: Params) -> Workload:
    arrivals = (
        read_arrival_times(local(params["arrivals"]), model, params["read_options"]) if params["arrivals"] else None
    )
    cases = params["cases"] or (_DEFAULT_CASES if arrivals is None else None)
    return Workload.of(model, cases, arrivals, params["start"])
