"""The steps of a comparison: cut each log, plan a job for each variant, and evaluate it."""

import hashlib
import json
import logging
import os
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from bps_core.base.errors import counted
from bps_core.base.files import checksum
from bps_core.base.memory import Peak
from bps_core.choices import HISTORY, REPLAY, YARDSTICKS
from bps_core.experiments.benchmark import entrants, evaluation
from bps_core.experiments.benchmark.evaluation import Scored
from bps_core.experiments.protocol import Protocol, Split
from bps_core.experiments.tuning import Journal
from bps_core.experiments.waiting import waiting_causes
from bps_core.logs.events import Events
from bps_core.logs.options import ReadOptions
from bps_core.logs.read import read_log
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.report import plots
from bps_core.studies import artifacts
from bps_core.studies.benchmark import data
from bps_core.studies.benchmark.entries import Entry, entries
from bps_core.studies.inputs import FILE_OPTIONS, local
from bps_core.studies.study import Params, add_job
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

DETAILS, ABOUT, WAITING = "details.json", "dataset.json", "waiting.json"
CYCLE_TIMES_PLOT, CALENDARS_PLOT, TUNING_PLOT = (f"plots/{name}.png" for name in ("cycle-times", "calendars", "tuning"))
REUSED = "bps.reused_from"  # a job's tag: the run that computed its result

_FINGERPRINT = "bps.fingerprint"


def split(study_id: str, given: dict[str, Any], params: Params) -> None:
    """Cut one of `data.sources`, and score the yardsticks, which are too quick for tasks of their own."""
    source = data.Source(**given)
    with add_job(study_id, source.dataset, HISTORY).attempt() as holder:
        protocol = Protocol.of(params)
        log, bpmn = source.files(protocol.protocol)
        if bpmn:
            artifacts.save_process(holder, read_bpmn(bpmn))
        tables = {name: local(source.read_options[name]) for name in FILE_OPTIONS if source.read_options.get(name)}
        options = ReadOptions.of(source.read_options | {name: os.fspath(path) for name, path in tables.items()})
        splits, notes = protocol.cut(Events.of(read_log(log, options)))
        for note in notes:
            logger.warning("%s: %s", source.dataset, note)
        train, test = splits[-1].train, splits[-1].test
        logger.info("%s: %s to train on and %d to test", source.dataset, counted(train.cases, "case"), test.cases)
        holder.log_params({"protocol": protocol.protocol, "train_cases": train.cases, "test_cases": test.cases})
        holder.log_params({"input_sha256": checksum(log), "bpmn_sha256": bpmn and checksum(bpmn)})
        holder.log_params({f"{name}_sha256": checksum(path) for name, path in tables.items()})
        data.save_splits(holder, splits)
        for name in YARDSTICKS:
            job, entry = add_job(study_id, source.dataset, name), Entry(name, name)
            if not _reused(job, entry, params):
                with job.attempt(finishes=name != HISTORY):
                    _evaluate(job, entry, splits, params)
        earlier = holder.tags.get(REUSED)
        floor = Record(earlier).load_json(ABOUT)["noise_floor"] if earlier else evaluation.noise_floor(splits, protocol)
        holder.save_json(ABOUT, {"notes": notes, "noise_floor": floor})


def plan(study_id: str, params: Params) -> list[str]:
    """Add a job for each variant of each data set that could be cut, and return those that have to be computed."""
    with Record(study_id).attempt(finishes=False) as study:
        given = [each for each in entries(params).values() if each.name not in YARDSTICKS]
        ready = [job.dataset for job in study.children() if job.variant == HISTORY and job.is_finished]
        jobs = [(add_job(study_id, name, each.name), each) for name in ready for each in given]
        return [job.id for job, each in jobs if not _reused(job, each, params)]


def evaluate(job_id: str, params: Params) -> None:
    with Record(job_id).attempt() as job:
        logger.info("%s: discovering and tuning", job.label)
        _evaluate(job, entries(params)[job.variant], data.load_splits(data.holder_of(job)), params)
        logger.info("%s: RED %.2f, CTD %.2f", job.label, job.metrics["red"], job.metrics["ctd"])


def _evaluate(job: Record, entry: Entry, splits: Sequence[Split], params: Params) -> None:
    protocol = Protocol.of(params)
    with entry.started(job, params) as (entrant, peak):
        journals = [artifacts.journal(job, place="" if each is splits[-1] else each.name) for each in splits]
        results = [evaluation.evaluate(entrant, *each, protocol) for each in zip(splits, journals, strict=True)]
    summary, last = evaluation.overall(results), results[-1]
    job.log_steps([{f"run/{metric}": value for metric, value in run.items()} for each in results for run in each.runs])
    job.log_metrics({metric: each.mean for metric, each in summary.items()} | _costs(results, peak))
    cuts = [
        {"cut": split.name} | {metric: each.mean for metric, each in result.summary.items()}
        for split, result in zip(splits, results, strict=True)
    ]
    details: dict[str, Any] = {"cuts": cuts, "external": entry.is_stored}
    if entry.name not in YARDSTICKS or entry.name == REPLAY:
        job.log_metrics({f"{metric}_half_width": each.half_width for metric, each in summary.items()})
    if entry.name not in YARDSTICKS:
        job.log_params(last.fitted.settings | {"run_seeds": protocol.seeds})
        against = {
            yardstick: {metric: each._asdict() | {"verdict": each.verdict} for metric, each in own.items()}
            for yardstick, own in evaluation.margins(results, splits, protocol).items()
        }
        details |= {"settings": last.fitted.settings, "against": against, "fidelity": None, "doubts": []}
        details |= _keep(job, last, splits[-1], protocol)
    job.save_json(DETAILS, details)


def _costs(results: Sequence[Scored], peak: Peak | None) -> dict[str, float]:
    """Nothing is known of the time and the memory behind stored results."""
    if peak is None:
        return {}
    fit, run = np.mean([(each.fit_seconds, each.run_seconds) for each in results], axis=0).tolist()
    return {"seconds": fit + run, "fit_seconds": fit, "run_seconds": run, "memory_mb": peak.bytes / 1e6}


def _keep(job: Record, scored: Scored, split: Split, protocol: Protocol) -> dict[str, Any]:
    """Store the logs, the plots and the model of the last split, and return what is to be said of that model."""
    for run, events in enumerate(scored.simulated):
        artifacts.save_simulated(job, run, events)
    replayed = entrants.yardstick(REPLAY)(split, Journal(), protocol).runs[0]()
    logs = {"real": split.test, REPLAY: replayed, "simulated": scored.simulated[0]}
    job.save_bytes(CYCLE_TIMES_PLOT, plots.cycle_times(logs))
    if len(trials := scored.fitted.trials) > 1:
        job.save_bytes(TUNING_PLOT, plots.tuning([trial.score for trial in trials], "RED while tuning (h)"))
    if (learnt := scored.fitted.learnt) is None:
        return {}
    model = learnt.model
    artifacts.save_job_model(job, model)
    job.log_metrics({"fitness": learnt.fitness})
    job.save_bytes(CALENDARS_PLOT, plots.calendars(model))
    job.save_json(WAITING, {side: waiting_causes(logs[side], model.process) for side in ("real", "simulated")})
    return {"fidelity": model.fidelity and model.fidelity.to_json(), "doubts": model.doubts()}


def _reused(job: Record, entry: Entry, params: Params) -> bool:
    """Note what a job depends on. If the study allows it and an earlier run had the same, take that run's result."""
    holder = data.holder_of(job)
    given = {name: holder.params[name] for name in ("protocol", "input_sha256", "bpmn_sha256")}
    splits = [each["fingerprint"] for each in holder.load_json(data.SPLITS)]
    basis = [job.label, splits, given["bpmn_sha256"], asdict(Protocol.of(params)), entry.code()]
    fingerprint = hashlib.sha256(json.dumps(basis).encode()).hexdigest()[:32]
    job.log_params(given)
    job.log_inputs(data.inputs(holder))
    earlier = None if params.get("fresh", True) else job.finished_twin(_FINGERPRINT, fingerprint)
    job.set_tags({_FINGERPRINT: fingerprint})
    if earlier is None:
        return False
    with job.attempt(finishes=job != holder):
        job.log_params(earlier.params)
        job.log_metrics({name: value for name, value in earlier.metrics.items() if "/" not in name})
        job.save_json(DETAILS, earlier.load_json(DETAILS))
        job.set_tags({REUSED: earlier.tags.get(REUSED, earlier.id)})
    return True
