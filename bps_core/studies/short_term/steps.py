"""Runs the steps of `short-term`: forecasts from cuts of a user's log, or of the paper's nine."""

import logging
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from bps_core import datasets
from bps_core.base.files import checksum, stem_of
from bps_core.choices import AUTHORS
from bps_core.discovery.validation.learning import learn
from bps_core.evaluation.entrants import marked
from bps_core.logs.events import Events
from bps_core.logs.options import ReadOptions
from bps_core.logs.read import read_log
from bps_core.metrics.yardsticks import history
from bps_core.model.distribution import LEVELS
from bps_core.model.formats.folder import load_model
from bps_core.model.model import Model
from bps_core.simulation.forecast.backtests import renewed
from bps_core.studies import artifacts
from bps_core.studies.inputs import with_local_files, with_snapshots
from bps_core.studies.refs import JobRef, StudyRef
from bps_core.studies.short_term import scoring
from bps_core.studies.short_term.cuts import Backtest, by_interval, by_workload
from bps_core.studies.short_term.own_log import rolling_cuts, score_totals
from bps_core.studies.short_term.request import ShortTermRequest
from bps_core.studies.short_term.scoring import CONDITION, HISTORY, METHODS, RECENT, TREES, Evaluated
from bps_core.studies.study import add_job, refer_to
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

SCORES, DOUBTS = "scores.json", "doubts.json"
YARDSTICKS = (HISTORY, TREES, RECENT)

_LIFE_TABLE = 1000  # cycle times that stand for it
_RUNS_OF_TOTALS = 10  # for each run that is asked for


def plan(study: StudyRef) -> list[JobRef]:
    with Record(study["run_id"]).attempt(finishes=False) as record:
        asked = ShortTermRequest.of(study["request"])
        names = [stem_of(asked.log)] if asked.log else dict.fromkeys(asked.datasets)
        models = [variant for variant in dict.fromkeys(asked.variants) if variant != AUTHORS or not asked.log]
        variants, request = [HISTORY, TREES, *[RECENT] * bool(asked.log), *models], with_snapshots(asked, record)
        return [refer_to(add_job(record.id, name, variant), request) for name in names for variant in variants]


def discover_and_tune(row: JobRef) -> JobRef:
    """Store the row's model. On a user's log each cut has one, learnt from what an export would have held."""
    with Record(row["run_id"]).attempt(finishes=False) as job:
        if job.variant in YARDSTICKS:
            return row
        request = with_local_files(ShortTermRequest.of(row["request"]))
        if request.log:
            cuts = rolling_cuts(_own_log(job, request), request)
            for place, (export, _) in zip(_places(len(cuts)), cuts, strict=True):
                model = renewed(_discovered(job, export.events, request, place), export, request.seed)
                artifacts.save_job_model(job, model, place)
        elif job.variant == AUTHORS:
            artifacts.save_job_model(job, load_model(_papers_folder(job)))
        else:
            train, _ = training_and_cuts(_papers_folder(job), request)
            artifacts.save_job_model(job, _discovered(job, train, request))
    return row


def forecast_and_score(row: JobRef) -> None:
    with Record(row["run_id"]).attempt() as job:
        request = with_local_files(ShortTermRequest.of(row["request"]))
        by_method = _on_own_log(job, request) if request.log else _on_papers_log(job, request)
        means = {method: scoring.over_cuts(scores) for method, scores in by_method.items()}
        for method, evaluated in by_method.items():
            job.log_steps([{f"cut/{method}/{name}": value for name, value in cut.items()} for cut in evaluated.cuts])
            job.log_metrics({f"{method}/{name}": value for name, value in means[method].items()})
        default = means[list(means)[-1]]
        job.log_metrics(default)
        fields = {method: asdict(scores) for method, scores in by_method.items()}
        stored = {
            name: {method: scores[name] for method, scores in fields.items()} for name in ("cuts", "block_errors")
        }
        ongoing = [cut["cases"] for cut in by_method[list(means)[-1]].cuts]
        job.save_json(SCORES, stored | {"means": means, "ongoing": ongoing})
        logger.info("%s: R-CTD %.2f, each case's error %.2f", job.label, default["rctd"], default["mae"])


def training_and_cuts(folder: Path, request: ShortTermRequest) -> tuple[Events, list[Backtest]]:
    """Return the training cases of one of the paper's logs, and its cuts.

    A synthetic log trains on its first half, and is cut only after all of those cases have ended.
    """
    if (folder / "train.csv.gz").exists():
        train, test = (Events.of(read_log(folder / f"{part}.csv.gz")).ordered() for part in ("train", "test"))
        return train, by_interval(test, request)
    halves = [read_log(folder / f"{part}-half.csv.gz") for part in ("first", "second")]
    first = Events.of(halves[0]).ordered()
    return first, by_workload(Events.of(pd.concat(halves)).ordered(), request, not_before=first.finish.max())


def _papers_folder(job: Record) -> Path:
    folder = datasets.locate(f"short-term/{job.dataset}")
    job.log_params({f"{path.name.split('.')[0]}_sha256": checksum(path) for path in folder.glob("*.csv.gz")})
    return folder


def _own_log(job: Record, request: ShortTermRequest) -> Events:
    job.log_params({"input_sha256": checksum(request.log)})
    return Events.of(read_log(request.log, ReadOptions.of(request.read_options))).ordered()


def _places(cuts: int) -> list[str]:
    """Return the folder of each cut's model. That of the last cut is at the top."""
    return [*(f"cut-{number}" for number in range(1, cuts)), ""]


def _on_papers_log(job: Record, request: ShortTermRequest) -> dict[str, Evaluated]:
    train, cuts = training_and_cuts(_papers_folder(job), request)
    if job.variant in YARDSTICKS:
        return {job.variant: _of_yardstick(job.variant, history(marked(train, request)), cuts, request)}
    return scoring.score_model(
        artifacts.load_job_model(job), cuts, request.seed, request.runs, METHODS, request.concurrency
    )


def _on_own_log(job: Record, request: ShortTermRequest) -> dict[str, Evaluated]:
    variant, seed, runs, log = job.variant, request.seed, request.runs, _own_log(job, request)
    exports, found = rolling_cuts(log, request), []
    for place, (export, cut) in zip(_places(len(exports)), exports, strict=True):
        if variant == RECENT:
            cycle_times = np.interp(np.linspace(0, 1, _LIFE_TABLE), LEVELS, export.cycle_times(export.at))
            found.append(scoring.score_history(cycle_times, [cut], seed, runs))
        elif variant in YARDSTICKS:
            found.append(_of_yardstick(variant, history(export.events), [cut], request))
        else:
            model = artifacts.load_job_model(job, place)
            found.append(scoring.score_model(model, [cut], seed, runs, [CONDITION], request.concurrency)[CONDITION])
            found[-1].cuts[0].update(score_totals(model, log, cut, seed, _RUNS_OF_TOTALS * runs))
    cuts, errors = ([item for one in found for item in getattr(one, part)] for part in ("cuts", "block_errors"))
    return {variant if variant in YARDSTICKS else CONDITION: Evaluated(cuts, errors)}


def _of_yardstick(name: str, train: Events, cuts: list[Backtest], request: ShortTermRequest) -> Evaluated:
    if name == TREES:
        return scoring.score_trees(train, cuts, request.seed)
    return scoring.score_history(train.finish - train.arrival, cuts, request.seed, request.runs)


def _discovered(job: Record, train: Events, request: ShortTermRequest, place: str = "") -> Model:
    learnt = learn(job.variant, train, request, journal=artifacts.journal(job, place=place))
    if not place:
        job.log_params(learnt.settings)
        job.save_json(DOUBTS, learnt.model.doubts())
    return learnt.model
