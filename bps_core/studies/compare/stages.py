"""Runs the three stages of a comparison's row. Each stores all that the next needs, so each can be repeated alone."""

import logging
import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from bps_core.base.costs import Cost, metered
from bps_core.base.replication import on_threads
from bps_core.base.settings import Settings
from bps_core.choices import HISTORY, RECENT, REPLAY
from bps_core.discovery.validation.learning import Learner
from bps_core.evaluation.entrants import BuiltIn, Run, Tuned, Yardstick
from bps_core.evaluation.scoring import Scored, Scorer, evaluate
from bps_core.evaluation.splits import Split
from bps_core.logs.archive import read_archive, write_archive
from bps_core.metrics.scores import estimate
from bps_core.model.process import Process
from bps_core.report import plots
from bps_core.studies import artifacts
from bps_core.studies.compare import data
from bps_core.studies.compare.cache import DETAILS, describe
from bps_core.studies.compare.entering import Files
from bps_core.studies.compare.entries import Entry
from bps_core.studies.compare.request import Comparison
from bps_core.tracking.record import Record

CYCLE_TIMES_PLOT, CALENDARS_PLOT = "plots/cycle-times.png", "plots/calendars.png"
_TUNED = "tuned.json"
_discovery_logger = logging.getLogger("bps_core.discovery")


class Stages:
    """Takes rows through the splits of one data set, and records each in its job."""

    def __init__(
        self, holder: Record, request: Comparison, splits: Sequence[Split] = (), *, shares: bool = False
    ) -> None:
        """Load the splits from their `holder`. With `shares`, the rows reuse what is learnt of each log."""
        self.holder, self.request, self.splits = holder, request, splits or data.load_splits(holder)
        self.scorers = [Scorer(split, request) for split in self.splits]
        self._learners = dict[str, Learner]() if shares else None

    def discover_and_tune(self, job: Record, entry: Entry) -> None:
        """Store each split's settings and, for a variant of bps, its model."""
        stored, objective = [], self.request.objective
        with Files(job, self.request) as files:
            try:
                entrant = files.entrant(entry, self.diagram, self._learners, tunes=True)
            finally:  # by now a file's own environment has been built
                describe(job, entry, self.request)
            files.callback(_discovery_logger.setLevel, logging.NOTSET)
            for split in self.splits:
                # Each cut would warn of the same things in the log, with other counts.
                _discovery_logger.setLevel(logging.NOTSET if split is self.splits[-1] else logging.ERROR)
                with metered(entrant.pid) as cost:
                    tuned = entrant.tune(split, self.request, artifacts.journal(job, objective, self._place(split)))
                stored.append({"settings": tuned.settings, "cost": asdict(cost)})
                if tuned.model:
                    artifacts.save_job_model(job, tuned.model, self._place(split))
        model = tuned.model
        about: dict[str, Any] = {"fidelity": None, "doubts": list[str](), "is_model": False}
        if model and tuned.fitness is not None:
            about = {"fidelity": model.fidelity and model.fidelity.to_json(), "doubts": model.doubts()}
            about["is_model"] = not entrant.has_own_arrivals
        job.save_json(_TUNED, {"splits": stored, "about": about})
        job.log(tuned.settings, steps=[] if tuned.fitness is None else [{"fitness": tuned.fitness}])
        if not entry.varies and len(tuned.trials) > 1:
            plot = plots.tuning([trial.score for trial in tuned.trials], f"{objective.upper()} while tuning")
            job.save_bytes(artifacts.TUNING_PLOT, plot)
        if not entry.varies and model:
            job.save_bytes(CALENDARS_PLOT, plots.calendars(model))

    def simulate(self, job: Record, entry: Entry) -> None:
        """Store the log of every run on every split, and what the row has cost."""
        tuning, costs = job.load_json(_TUNED), []
        with Files(job, self.request) as files:
            entrant = BuiltIn(()) if tuning["about"]["is_model"] else files.entrant(entry, tunes=False)
            for split, chosen in zip(self.splits, tuning["splits"], strict=True):
                model = artifacts.load_job_model(job, self._place(split)) if entrant.has_model else None
                with metered(entrant.pid) as fitting:
                    runs = entrant.runs(split, self.request, Tuned(chosen["settings"], model=model))
                with job.saving(f"simulated/{split.name}") as folder, metered(entrant.pid) as running:
                    folder.mkdir()
                    on_threads(partial(_write_run, folder), enumerate(runs), 1 if entrant.runs_in_turn else None)
                costs.append((Cost(**chosen["cost"]) + fitting, running / len(runs)))
        # Nothing is known of the time and the memory behind stored results.
        job.log({"run_seeds": self.request.seeds}, steps=[] if entry.is_stored else [cost_metrics(costs)])

    def score(self, job: Record, entry: Entry) -> None:
        """Measure the distances from the stored logs to the test cases."""
        results, tuning = [], job.load_json(_TUNED)
        with Files(job, self.request) as files:
            distances = files.own_distances()
            for split, scorer in zip(self.splits, self.scorers, strict=True):
                with job.loading(f"simulated/{split.name}") as folder:
                    logs = (folder / f"run-{number}.parquet" for number, _ in enumerate(folder.iterdir()))
                    results.append(scorer.score([partial(read_archive, log) for log in logs], distances))
        self._record(job, entry, results, tuning["splits"][-1]["settings"], tuning["about"])
        if not entry.varies:
            replayed = Yardstick(REPLAY).runs(split, self.request, Tuned(self._replay_settings))[0]()
            plotted = {"real": split.test, REPLAY: replayed, "simulated": results[-1].first_run}
            job.save_bytes(CYCLE_TIMES_PLOT, plots.cycle_times(plotted))

    def score_in_memory(self, job: Record, entry: Entry) -> None:
        """Run and score a yardstick at once. Its logs are quicker to make again than to store."""
        with Files(job, self.request) as files:
            entrant, distances = files.entrant(entry, tunes=False), files.own_distances()
            done = [
                evaluate(entrant, *pair, self.request, distances)
                for pair in zip(self.splits, self.scorers, strict=True)
            ]
        job.log(done[-1].tuned.settings, steps=[cost_metrics([cut.costs for cut in done])])
        self._record(job, entry, [cut.scored for cut in done], done[-1].tuned.settings, {})

    @cached_property
    def diagram(self) -> Process | None:
        return artifacts.load_process(self.holder) if self.holder.has(artifacts.PROCESS) else None

    @cached_property
    def _replay_settings(self) -> Settings:
        return dict(self.holder.parent.child(self.holder.dataset, REPLAY).load_json(DETAILS)["settings"])

    def _record(
        self, job: Record, entry: Entry, results: Sequence[Scored], settings: Settings, about: dict[str, Any]
    ) -> None:
        """Store the means over the splits, each with half its 95% interval over the runs if there are several."""
        cuts = [result.measured for result in results]
        failures = {name: cause for result in results for name, cause in result.failures.items()}
        names = [name for name in cuts[0].means if name not in failures]
        first, *later = ({f"run/{name}": run[name] for name in names} for cut in cuts for run in cut.runs)
        metrics = {name: float(np.mean([cut.means[name] for cut in cuts])) for name in names}
        if entry.name not in (HISTORY, RECENT) and all(cut.runs[1:] for cut in cuts):
            widths = {name: [estimate([run[name] for run in cut.runs]).half_width for cut in cuts] for name in names}
            metrics |= {f"{name}_half_width": math.hypot(*widths[name]) / len(cuts) for name in names}
        job.log_steps([first | metrics, *later])
        public = [{"cut": split.name} | cut.means for split, cut in zip(self.splits, cuts, strict=True)]
        row = {"cuts": public, "external": entry.is_stored, "settings": settings} | about
        measured = {"measured": list(map(asdict, cuts)), "breakdown": results[-1].breakdown, "failures": failures}
        job.save_json(DETAILS, row | measured)

    def _place(self, split: Split) -> str:
        """Return the folder of a split's trials and model. Those of the last split are at the top."""
        return "" if split is self.splits[-1] else split.name


def cost_metrics(by_split: Sequence[tuple[Cost, Cost]]) -> dict[str, float]:
    """Return the time and the memory of learning and one run, as a mean over the splits."""
    fitting, running = (sum(costs, Cost()) / len(by_split) for costs in zip(*by_split, strict=True))
    both = fitting + running
    times = {"seconds": both.seconds, "fit_seconds": fitting.seconds, "run_seconds": running.seconds}
    return times | {"cpu_seconds": both.cpu_seconds, "memory_mb": both.bytes / 1e6}


def _write_run(folder: Path, numbered: tuple[int, Run]) -> None:
    number, run = numbered
    write_archive(run(), folder / f"run-{number}.parquet")
