"""Runs the steps of `multitasking`."""

import logging
from dataclasses import asdict

from bps_core.base.clock import HOUR
from bps_core.base.files import checksum
from bps_core.logs.archive import write_archive
from bps_core.logs.multitasking import Overlaps, adjacent_pairs
from bps_core.metrics.scores import estimate
from bps_core.report import plots
from bps_core.studies import artifacts
from bps_core.studies.multitasking.experiment import EXPERIMENTS, Logs, score_model, treatments, tune_miner
from bps_core.studies.multitasking.request import MultitaskingRequest
from bps_core.studies.refs import JobRef, StudyRef
from bps_core.studies.study import add_job, refer_to
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

PROFILE = "profile.json"


def plan(study: StudyRef) -> list[JobRef]:
    request = MultitaskingRequest.of(study["request"])
    with Record(study["run_id"]).attempt(finishes=False) as record:
        rows = [
            (name, variant) for name in dict.fromkeys(request.datasets) for variant in treatments(name, request.shifts)
        ]
        return [refer_to(add_job(record.id, *row), request) for row in rows]


def discover_and_tune(row: JobRef) -> JobRef:
    request = MultitaskingRequest.of(row["request"])
    with Record(row["run_id"]).attempt(finishes=False) as job:
        logs = logs_of(job, request)
        measure, iterations = logs.experiment.measure, request.iterations or logs.experiment.trials
        logger.info("%s: tuning epsilon and eta for %s", job.label, measure)
        job.log_params(logs.treatment._asdict() | {"iterations": iterations, "input_sha256": checksum(logs.file)})
        job.log_metrics(asdict(Overlaps(logs.recorded).indexes()))
        job.log_metrics({"adjacent_pairs": len(adjacent_pairs(logs.published))})
        job.log_metrics({"real_cycle_time": float((logs.recorded.finish - logs.recorded.arrival).mean() / HOUR)})
        fixed = request.model_dump(include={"epsilon", "eta"}, exclude_none=True)
        model, settings, trials = tune_miner(logs, fixed, iterations, request.seed, artifacts.journal(job, "distance"))
        job.log_params(settings)
        artifacts.save_job_model(job, model)
        similarities = [None if trial.score is None else 1 - trial.score for trial in trials]
        job.save_bytes(
            artifacts.TUNING_PLOT, plots.tuning(similarities, "Similarity while tuning", higher_is_better=True)
        )
    return row


def simulate_and_score(row: JobRef) -> None:
    request = MultitaskingRequest.of(row["request"])
    with Record(row["run_id"]).attempt() as job:
        logs = logs_of(job, request)
        scored = score_model(logs, artifacts.load_job_model(job), request.seed, request.runs)
        runs, measure = scored.runs, logs.experiment.measure
        job.log_params({"run_seeds": scored.seeds})
        job.log_steps([{f"run/{name}": value for name, value in run.items()} for run in runs])
        for name in runs[0]:
            mean, half_width = estimate([run[name] for run in runs])
            job.log_metrics({name: mean, f"{name}_half_width": half_width})
        job.save_json(PROFILE, {"runs": [run[measure] for run in runs], "hours": scored.hours, "pools": scored.pools})
        with job.saving("simulated/run-0.parquet") as path:
            write_archive(scored.first_run, path)
        logger.info("%s: %s %.4f", job.label, measure, job.metrics[measure])


def logs_of(job: Record, request: MultitaskingRequest) -> Logs:
    return Logs(EXPERIMENTS[job.dataset], treatments(job.dataset, request.shifts)[job.variant])
