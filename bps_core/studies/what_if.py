"""The steps of `what-if`: a baseline and scenarios, run on common random numbers."""

import logging
from itertools import pairwise
from pathlib import Path

import numpy as np

from bps_core.clock import HOUR
from bps_core.engine.outcome import Outcome
from bps_core.engine.simulator import Simulator, on_threads, replication_seeds
from bps_core.engine.usage import cost, usage
from bps_core.errors import InputError
from bps_core.files import checksum, stem_of
from bps_core.metrics.scores import estimate
from bps_core.model.model import Model
from bps_core.model.scenario.file import Scenario, under_scenario
from bps_core.model.timeline import Timeline
from bps_core.studies import artifacts
from bps_core.studies.inputs import local
from bps_core.studies.models import open_model
from bps_core.studies.simulation import Workload, read_arrival_times
from bps_core.studies.study import Params, add_job, label
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

BASELINE, RUNS = "baseline", "runs.json"
MEASURES = ("cycle_time", "waiting_time", "utilisation", "cost")
_DEFAULT_CASES = 1000
_WORKING_DAY = 8 * HOUR  # over less time on duty, more work than time is mere chance
_QUANTILES = np.linspace(0, 0.99, 100)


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


def replicate(model: Model, scenario: Path | None, workload: Workload, seeds: list[int]) -> Params:
    """For each measure its value in each run, and the resources' names."""
    simulator = Simulator(under_scenario(model, scenario, workload.start))
    runs = on_threads(lambda seed: _measure(workload.run(simulator, seed), simulator.timeline), seeds)
    return {name: [run[name] for run in runs] for name in runs[0]} | {"resources": simulator.numbering.resource_names}


def _workload(model: Model, params: Params) -> Workload:
    arrivals = (
        read_arrival_times(local(params["arrivals"]), model, params["read_options"]) if params["arrivals"] else None
    )
    cases = params["cases"] or (_DEFAULT_CASES if arrivals is None else None)
    return Workload.of(model, cases, arrivals, params["start"])


def _measure(outcome: Outcome, timeline: Timeline) -> Params:
    """Times are hours per case and count from its arrival. Loads are those of the time over which cases arrive."""
    cycle_times, events = (outcome.finish - outcome.arrival) / HOUR, outcome.events
    begin, end = outcome.arrival.min(), max(outcome.arrival.max(), outcome.arrival.min() + HOUR)
    used = usage(outcome, timeline, begin, end)
    edges = np.clip([*(since for since, _ in timeline.phases), end], begin, end).tolist()
    phases = [usage(outcome, timeline, *span) for span in pairwise(edges)] if len(edges) > 2 else [used]
    on_duty = np.maximum(used.on_duty, 1)
    return {
        "cycle_time": float(cycle_times.mean()),
        "waiting_time": float((events.start - events.enable).sum() / HOUR / len(cycle_times)),
        "utilisation": float(used.worked.sum() / on_duty.sum()),
        "cost": cost(outcome, timeline) / len(cycle_times),
        "quantiles": np.quantile(cycle_times, _QUANTILES).tolist(),
        "busy": np.where(used.on_duty > 0, used.worked / on_duty, 0).tolist(),
        "demand": [
            np.where(each.on_duty > _WORKING_DAY, each.asked / np.maximum(each.on_duty, 1), 0).tolist()
            for each in phases
        ],
    }
