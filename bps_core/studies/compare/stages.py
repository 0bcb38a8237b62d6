"""The three stages of a row of a comparison. Each stores all that the next needs, so each can be repeated alone."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from bps_core.base.costs import Cost, metered
from bps_core.base.settings import Settings
from bps_core.choices import HISTORY, RECENT, REPLAY
from bps_core.discovery.validation.learning import Learner
from bps_core.evaluation.entrants import BuiltIn, Run, Tuned, Yardstick
from bps_core.evaluation.scoring import Scored, Scorer, evaluate, make_runs
from bps_core.evaluation.splits import Split
from bps_core.logs.archive import read_archive, write_archive
from bps_core.logs.events import Events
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


class Stages:
    """Takes rows through the splits of one data set, and records each in its job."""

    def __init__(
        self, holder: Record, request: Comparison, splits: Sequence[Split] = (), *, shares: bool = False
    ) -> None:
        """`holder` is the job that has the splits. With `shares`, the rows keep their evidence for one another."""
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
            for split in self.splits:
                with metered(entrant.pid) as cost:
                    tuned = entrant.tune(split, self.request, artifacts.journal(job, objective, self._place(split)))
                stored.append({"settings": tuned.settings, "cost": asdict(cost)})
                if tuned.model:
                    artifacts.save_job_model(job, tuned.model, self._place(split))
        model = tuned.model
        about: dict[str, Any] = {"fidelity": None, "doubts": list[str](), "is_model": False}
        if model and tuned.fitness is not None:
            job.log_metrics({"fitness": tuned.fitness})
            about = {"fidelity": model.fidelity and model.fidelity.to_json(), "doubts": model.doubts()}
            about["is_model"] = not entrant.has_own_arrivals
        job.save_json(_TUNED, {"splits": stored, "about": about})
        job.log_params(tuned.settings)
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
                    make_runs(runs, partial(_write_run, folder), in_turn=entrant.runs_in_turn)
                costs.append((Cost(**chosen["cost"]) + fitting, running / len(runs)))
        job.log_params({"run_seeds": self.request.seeds})
        if not entry.is_stored:  # nothing is known of the time and the memory behind stored results
            job.log_metrics(cost_metrics(costs))

    def score(self, job: Record, entry: Entry) -> None:
        """Measure the distances from the stored logs to the test cases."""
        results, tuning = [], job.load_json(_TUNED)
        with Files(job, self.request) as files:
            own = files.own_distances()
            for split, scorer in zip(self.splits, self.scorers, strict=True):
                with job.loading(f"simulated/{split.name}") as folder:
                    numbers = range(len(list(folder.iterdir())))
                    runs: list[Run] = [partial(read_archive, _run_file(folder, number)) for number in numbers]
                    results.append(scorer.score(runs, own))
        self._record(job, entry, results, tuning["splits"][-1]["settings"], tuning["about"])
        if not entry.varies:
            replayed = Yardstick(REPLAY).runs(split, self.request, Tuned(self._replay_settings))[0]()
            logs = {"real": split.test, REPLAY: replayed, "simulated": results[-1].first_run}
            job.save_bytes(CYCLE_TIMES_PLOT, plots.cycle_times(logs))

    def score_in_memory(self, job: Record, entry: Entry) -> None:
        """Run and score a yardstick at once. Its logs are quicker to make again than to store."""
        with Files(job, self.request) as files:
            entrant, own = files.entrant(entry, tunes=False), files.own_distances()
            done = [evaluate(entrant, *pair, self.request, own) for pair in zip(self.splits, self.scorers, strict=True)]
        job.log_params(done[-1].tuned.settings)
        job.log_metrics(cost_metrics([one.costs for one in done]))
        self._record(job, entry, [one.scored for one in done], done[-1].tuned.settings, {})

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
        job.log_steps([{f"run/{name}": run[name] for name in names} for cut in cuts for run in cut.runs])
        metrics = {name: float(np.mean([cut.means[name] for cut in cuts])) for name in names}
        if entry.name not in (HISTORY, RECENT) and all(cut.runs[1:] for cut in cuts):
            widths = {name: [estimate([run[name] for run in cut.runs]).half_width for cut in cuts] for name in names}
            metrics |= {f"{name}_half_width": math.hypot(*widths[name]) / len(cuts) for name in names}
        job.log_metrics(metrics)
        public = [{"cut": split.name} | cut.means for split, cut in zip(self.splits, cuts, strict=True)]
        row = {"cuts": public, "external": entry.is_stored, "settings": settings} | about
        measured = {"measured": list(map(asdict, cuts)), "breakdown": results[-1].breakdown, "failures": failures}
        job.save_json(DETAILS, row | measured)

    def _place(self, split: Split) -> str:
        """Return the folder of a split's trials and model. Those of the last split are at the top."""
        return "" if split is self.splits[-1] else split.name


def cost_metrics(by_split: Sequence[tuple[Cost, Cost]]) -> dict[str, float]:
    """Return what learning and one run cost on a mean split."""
    fitting, running = (sum(costs, Cost()) / len(by_split) for costs in zip(*by_split, strict=True))
    both = fitting + running
    times = {"seconds": both.seconds, "fit_seconds": fitting.seconds, "run_seconds": running.seconds}
    return times | {"cpu_seconds": both.cpu_seconds, "memory_mb": both.bytes / 1e6}


def _run_file(folder: Path, number: int) -> Path:
    return folder / f"run-{number}.parquet"


def _write_run(folder: Path, number: int, log: Events) -> None:
    write_archive(log, _run_file(folder, number))
