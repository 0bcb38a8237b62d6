"""The steps of `compare` and `calendars`: split, then discover and tune, then simulate and score.

A data set's `history` job also holds its two parts and its control flow for the other jobs.
"""

import logging
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from bps_core import datasets
from bps_core.base.files import checksum, stem_of
from bps_core.discovery.variants import variant_named
from bps_core.experiments import compare
from bps_core.experiments.compare import HISTORY
from bps_core.experiments.protocol import Protocol
from bps_core.experiments.waiting import waiting_causes
from bps_core.logs.events import Events
from bps_core.logs.options import ReadOptions
from bps_core.logs.read import read_log
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.report import plots
from bps_core.studies import artifacts
from bps_core.studies.inputs import local
from bps_core.studies.study import Params, add_job, label
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

WAITING, MARGINS, CHECKS = "waiting.json", "margins.json", "checks.json"
CYCLE_TIMES_PLOT, CALENDARS_PLOT, TUNING_PLOT = (f"plots/{name}.png" for name in ("cycle-times", "calendars", "tuning"))


@dataclass(frozen=True)
class Source:
    """A user's log, or without one, the public data set of that name."""

    dataset: str
    log: str | None = None
    bpmn: str | None = None
    read_options: dict[str, Any] = field(default_factory=dict)

    def files(self) -> tuple[Path, Path | None]:
        if self.log is None:
            return datasets.log_files(self.dataset)
        return local(self.log), local(self.bpmn) if self.bpmn else None


def sources(params: Params) -> list[dict[str, Any]]:
    if "log" not in params:
        return [asdict(Source(name)) for name in dict.fromkeys(params["datasets"])]
    return [asdict(Source(stem_of(params["log"]), params["log"], params["bpmn"], params["read_options"]))]


def split(study_id: str, source: Source, params: Params) -> None:
    with add_job(study_id, source.dataset, HISTORY).attempt() as job:
        protocol = Protocol.of(params)
        log, bpmn = source.files()
        process = read_bpmn(bpmn) if bpmn else None
        parts = compare.split(Events.of(read_log(log, ReadOptions.of(source.read_options))), protocol, process)
        train, test = parts.train, parts.test
        logger.info("%s: %d cases to train on and %d to test", source.dataset, train.cases, test.cases)
        job.log_params({"protocol": protocol.protocol, "train_cases": train.cases, "test_cases": test.cases})
        job.log_params({"input_sha256": checksum(log), "bpmn_sha256": bpmn and checksum(bpmn)})
        artifacts.save_events(job, "train", train)
        artifacts.save_events(job, "test", test)
        artifacts.save_process(job, parts.process)
        job.save_json(WAITING, waiting_causes(test, parts.process))
        scores = compare.score_yardsticks(train, test, protocol)
        job.log_metrics(scores[HISTORY])
        with add_job(study_id, source.dataset, compare.RECENT).attempt() as recent:
            _copy_provenance(job, recent)
            recent.log_metrics(scores[compare.RECENT])


def plan(study_id: str, params: Params) -> list[str]:
    """A job for each variant of each data set that could be split."""
    with Record(study_id).attempt(finishes=False) as study:
        for variant in params["variants"]:
            variant_named(variant)
        ready = [job.tags["dataset"] for job in study.children() if job.tags["variant"] == HISTORY and job.is_finished]
        return [add_job(study_id, name, variant).id for name in ready for variant in dict.fromkeys(params["variants"])]


def tune(job_id: str, params: Params) -> str:
    with Record(job_id).attempt(finishes=False) as job:
        logger.info("%s: discovering and tuning", label(job))
        history = history_of(job)
        _copy_provenance(history, job)
        learnt = compare.learn(
            job.tags["variant"],
            artifacts.load_events(history, "train"),
            artifacts.load_process(history),
            Protocol.of(params),
            fetch_test=lambda: artifacts.load_events(history, "test"),
            flow_is_free=history.params["bpmn_sha256"] == str(None),
            journal=artifacts.journal(job),
        )
        job.log_params(learnt.settings)
        job.save_json("settings.json", learnt.settings)
        job.log_metrics({"fitness": learnt.fitness})
        fidelity = learnt.model.fidelity
        job.save_json(CHECKS, {"fidelity": fidelity and fidelity.to_json(), "doubts": learnt.model.doubts()})
        artifacts.save_job_model(job, learnt.model)
        job.save_bytes(CALENDARS_PLOT, plots.calendars(learnt.model))
        if len(learnt.trials) > 1:
            job.save_bytes(TUNING_PLOT, plots.tuning([trial.score for trial in learnt.trials], "RED while tuning (h)"))
    return job_id


def score(job_id: str, params: Params) -> None:
    with Record(job_id).attempt() as job:
        protocol, history = Protocol.of(params), history_of(job)
        train, test = (artifacts.load_events(history, part) for part in ("train", "test"))
        scored = compare.score(artifacts.load_job_model(job), train, test, protocol)
        runs, summary, simulated = scored.runs, scored.summary, scored.simulated
        job.log_steps([{f"run/{metric}": value for metric, value in run.items()} for run in runs])
        job.log_metrics({metric: each.mean for metric, each in summary.items()})
        job.log_metrics({f"{metric}_half_width": each.half_width for metric, each in summary.items()})
        job.log_params({"run_seeds": protocol.seeds})
        job.save_json(MARGINS, scored.margins)
        for run, events in enumerate(simulated):
            artifacts.save_simulated(job, run, events)
        logs = {"real": test, HISTORY: compare.whole_cases(train, protocol), "simulated": simulated[0]}
        job.save_bytes(CYCLE_TIMES_PLOT, plots.cycle_times(logs))
        job.save_json(WAITING, waiting_causes(simulated[0], artifacts.load_process(history)))
        logger.info("%s: RED %.2f, CTD %.2f", label(job), summary["red"].mean, summary["ctd"].mean)


def history_of(job: Record) -> Record:
    return job.parent.child(job.tags["dataset"], HISTORY)


def _copy_provenance(history: Record, job: Record) -> None:
    job.log_params({name: history.params[name] for name in ("protocol", "input_sha256", "bpmn_sha256")})
