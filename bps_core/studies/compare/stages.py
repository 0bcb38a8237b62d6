"""The three stages of one row of a comparison. Each stores all that the next needs, so each can be repeated alone."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bps_core.base.clock import parse_duration
from bps_core.base.memory import Peak, peak_memory
from bps_core.choices import REPLAY
from bps_core.evaluation import scoring
from bps_core.evaluation.entrants import BuiltIn, Entrant, MethodFile, Run, Tuned, Yardstick
from bps_core.evaluation.exchange import StoredResults
from bps_core.evaluation.splits import Split
from bps_core.evaluation.waiting import waiting_causes
from bps_core.logs.archive import read_archive, write_archive
from bps_core.logs.events import Events
from bps_core.methods.catalogue import find_method
from bps_core.methods.process import running
from bps_core.report import plots
from bps_core.studies import artifacts
from bps_core.studies.compare.data import holder_of
from bps_core.studies.compare.entries import Entry
from bps_core.studies.compare.request import Comparison
from bps_core.studies.inputs import local
from bps_core.tracking.record import Record

DETAILS, WAITING = "details.json", "waiting.json"
CYCLE_TIMES_PLOT, CALENDARS_PLOT = "plots/cycle-times.png", "plots/calendars.png"
_TUNED, _RUNS, _OUTPUT = "tuned.json", "runs.json", "method.log"


@dataclass(frozen=True)
class Stages:
    """Takes one entry through the splits of one data set, and records it in a job."""

    job: Record
    entry: Entry
    splits: Sequence[Split]
    request: Comparison

    def discover_and_tune(self) -> None:
        """Store each split's settings and, for a variant of bps, its model."""
        stored = []
        with self._entrant("discover_and_tune") as (entrant, peak):
            for split in self.splits:
                journal, began = artifacts.journal(self.job, place=self._place(split)), time.perf_counter()
                tuned = entrant.tune(split, self.request, journal)
                stored.append({"settings": tuned.settings, "seconds": time.perf_counter() - began})
                if tuned.model:
                    artifacts.save_job_model(self.job, tuned.model, self._place(split))
        self.job.save_json(_TUNED, {"splits": stored, "bytes": peak.bytes})
        self.job.log_params(tuned.settings)
        if len(tuned.trials) > 1:
            plot = plots.tuning([trial.score for trial in tuned.trials], "RED while tuning (h)")
            self.job.save_bytes(artifacts.TUNING_PLOT, plot)
        if tuned.model and tuned.fitness is not None:
            self.job.log_metrics({"fitness": tuned.fitness})
            self.job.save_bytes(CALENDARS_PLOT, plots.calendars(tuned.model))

    def simulate(self) -> None:
        """Store the log of every run on every split, and what the row has cost."""
        tuning, stored = self.job.load_json(_TUNED), []
        with self._entrant("simulate") as (entrant, peak):
            for split, chosen in zip(self.splits, tuning["splits"], strict=True):
                has_model = isinstance(entrant, BuiltIn)
                model = artifacts.load_job_model(self.job, self._place(split)) if has_model else None
                began = time.perf_counter()
                runs = entrant.runs(split, self.request, Tuned(chosen["settings"], model=model))
                fit_seconds = chosen["seconds"] + time.perf_counter() - began
                with self.job.saving(f"simulated/{split.name}") as folder:
                    folder.mkdir()
                    seconds = scoring.make_runs(entrant, runs, partial(_write_run, folder))
                stored.append({"runs": len(runs), "fit_seconds": fit_seconds, "run_seconds": float(np.mean(seconds))})
        self.job.save_json(_RUNS, stored)
        self.job.log_params({"run_seeds": self.request.seeds})
        if not self.entry.is_stored:  # nothing is known of the time and the memory behind stored results
            self._record_costs(stored, max(tuning["bytes"], peak.bytes))

    def score(self) -> None:
        """Measure the distances from the stored logs to the test cases."""
        results = []
        for split, made in zip(self.splits, self.job.load_json(_RUNS), strict=True):
            with self.job.loading(f"simulated/{split.name}") as folder:
                runs: list[Run] = [partial(read_archive, _run_file(folder, run)) for run in range(made["runs"])]
                results.append(scoring.score_runs(runs, split, self.request))
        self._record_scores(results)

    def score_in_memory(self) -> None:
        """Run and score a yardstick at once. Its logs are quicker to make again than to store."""
        results, costs = [], []
        with self._entrant("simulate") as (entrant, peak):
            for split in self.splits:
                began = time.perf_counter()
                runs = entrant.runs(split, self.request, Tuned())
                fit_seconds, (run_seconds,) = time.perf_counter() - began, scoring.make_runs(entrant, runs[:1])
                costs.append({"fit_seconds": fit_seconds, "run_seconds": run_seconds})
                results.append(scoring.score_runs(runs, split, self.request))
        self._record_costs(costs, peak.bytes)
        self._record_scores(results)

    def _record_costs(self, by_split: Sequence[dict[str, float]], peak_bytes: int) -> None:
        costs = {name: float(np.mean([own[name] for own in by_split])) for name in ("fit_seconds", "run_seconds")}
        self.job.log_metrics({"seconds": sum(costs.values()), **costs, "memory_mb": peak_bytes / 1e6})

    def _record_scores(self, results: Sequence[scoring.Scored]) -> None:
        job = self.job
        summary = scoring.overall(results)
        runs_scores = (scores for result in results for scores in result.runs)
        job.log_steps([{f"run/{metric}": value for metric, value in scores.items()} for scores in runs_scores])
        job.log_metrics({metric: estimate.mean for metric, estimate in summary.items()})
        if not self.entry.is_yardstick or self.entry.name == REPLAY:
            job.log_metrics({f"{metric}_half_width": estimate.half_width for metric, estimate in summary.items()})
        cuts = [
            {"cut": split.name} | {metric: estimate.mean for metric, estimate in result.summary.items()}
            for split, result in zip(self.splits, results, strict=True)
        ]
        details = {"cuts": cuts, "external": self.entry.is_stored}
        job.save_json(DETAILS, details if self.entry.is_yardstick else details | self._diagnose(results))

    def _diagnose(self, results: Sequence[scoring.Scored]) -> dict[str, Any]:
        """Store the plots of the last split, and return the margins and what is to be said of its model."""
        job, split = self.job, self.splits[-1]
        against = {
            yardstick: {metric: margin._asdict() | {"verdict": margin.verdict} for metric, margin in margins.items()}
            for yardstick, margins in scoring.margins(results, self.splits, self.request).items()
        }
        details = {"settings": job.load_json(_TUNED)["splits"][-1]["settings"], "against": against}
        replayed = Yardstick(REPLAY).runs(split, self.request, Tuned())[0]()
        logs = {"real": split.test, REPLAY: replayed, "simulated": results[-1].first_run}
        job.save_bytes(CYCLE_TIMES_PLOT, plots.cycle_times(logs))
        if not artifacts.has_model(job):
            return details | {"fidelity": None, "doubts": []}
        model = artifacts.load_job_model(job)
        job.save_json(WAITING, {side: waiting_causes(logs[side], model.process) for side in ("real", "simulated")})
        return details | {"fidelity": model.fidelity and model.fidelity.to_json(), "doubts": model.doubts()}

    def _place(self, split: Split) -> str:
        """Return the folder of a split's trials and model. Those of the last split are at the top."""
        return "" if split is self.splits[-1] else split.name

    @contextmanager
    def _entrant(self, stage: str) -> Iterator[tuple[Entrant, Peak]]:
        """Start the entrant, and watch the memory that it takes meanwhile."""
        job, entry = self.job, self.entry
        if entry.is_stored:
            yield StoredResults(local(entry.reference) / job.dataset, f"{entry.name}/{job.dataset}"), Peak()
        elif entry.is_method:
            earlier = [job.load_bytes(_OUTPUT)] if stage == "simulate" and job.has(_OUTPUT) else []
            output, limit = list[bytes](), parse_duration(self.request.time_limit)
            try:
                with running(find_method(entry.reference), limit, output) as process, peak_memory(process.pid) as peak:
                    yield MethodFile(process), peak
            finally:
                if any(output):
                    job.save_bytes(_OUTPUT, b"".join([*earlier, *output])[-(1 << 20) :])
        else:
            holder = holder_of(job)
            diagram = artifacts.load_process(holder) if holder.has(artifacts.PROCESS) else None
            with peak_memory() as peak:
                yield Yardstick(entry.name) if entry.is_yardstick else BuiltIn(entry.name, diagram), peak


def _run_file(folder: Path, number: int) -> Path:
    return folder / f"run-{number}.parquet"


def _write_run(folder: Path, number: int, log: Events) -> None:
    write_archive(log, _run_file(folder, number))
