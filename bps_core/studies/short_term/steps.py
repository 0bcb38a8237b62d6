"""The steps of `short-term`: forecasts from cuts of a user's log, or of the paper's nine."""

import logging
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from bps_core import datasets
from bps_core.base.errors import InputError, suggest
from bps_core.base.files import checksum, stem_of
from bps_core.choices import AUTHORS, SHORT_TERM_DATASETS, SHORT_TERM_VARIANTS
from bps_core.discovery.variants import variant_named
from bps_core.experiments.benchmark.entrants import marked
from bps_core.experiments.forecast import evaluation
from bps_core.experiments.forecast.backtest_log import rolling_cuts, score_totals
from bps_core.experiments.forecast.backtests import renewed
from bps_core.experiments.forecast.cuts import Cut, by_interval, by_workload
from bps_core.experiments.forecast.evaluation import CONDITION, HISTORY, METHODS, RECENT, TREES, Evaluated
from bps_core.experiments.learning import learn
from bps_core.experiments.protocol import Protocol
from bps_core.experiments.yardsticks import history
from bps_core.logs.events import Events
from bps_core.logs.options import ReadOptions
from bps_core.logs.read import read_log
from bps_core.model.distribution import LEVELS
from bps_core.model.formats.folder import load_model
from bps_core.model.model import Model
from bps_core.studies import artifacts
from bps_core.studies.inputs import local, with_snapshots
from bps_core.studies.study import Params, add_job
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

SCORES, DOUBTS = "scores.json", "doubts.json"
YARDSTICKS = (HISTORY, TREES, RECENT)

_LIFE_TABLE = 1000  # cycle times that stand for it
_RUNS_OF_TOTALS = 10  # for each run that is asked for


def plan(study_id: str, params: Params) -> list[str]:
    with Record(study_id).attempt(finishes=False) as study:
        names, variants = _own_log(params) if params["log"] else _papers_logs(params)
        for variant in set(variants) - {AUTHORS}:
            variant_named(variant)
        with_snapshots(params, study, take=True)
        variants = [HISTORY, TREES, *[RECENT] * bool(params["log"]), *dict.fromkeys(variants)]
        return [add_job(study_id, name, variant).id for name in names for variant in variants]


def evaluate(job_id: str, params: Params) -> None:
    with Record(job_id).attempt() as job:
        by_method = _evaluated(job, with_snapshots(params, job.parent))
        means = {method: evaluation.over_cuts(each) for method, each in by_method.items()}
        for method, evaluated in by_method.items():
            job.log_steps([{f"cut/{method}/{name}": value for name, value in each.items()} for each in evaluated.cuts])
            job.log_metrics({f"{method}/{name}": value for name, value in means[method].items()})
        default = means[list(means)[-1]]
        job.log_metrics(default)
        fields = {method: asdict(each) for method, each in by_method.items()}
        stored = {name: {method: each[name] for method, each in fields.items()} for name in ("cuts", "block_errors")}
        ongoing = [each["cases"] for each in by_method[list(means)[-1]].cuts]
        job.save_json(SCORES, stored | {"means": means, "ongoing": ongoing})
        logger.info("%s: R-CTD %.2f, each case's error %.2f", job.label, default["rctd"], default["mae"])


def training_and_cuts(folder: Path, seed: int) -> tuple[Events, list[Cut]]:
    """A synthetic log trains on its first half, and is cut only after all of those cases have ended."""
    if (folder / "train.csv.gz").exists():
        train, test = (Events.of(read_log(folder / f"{part}.csv.gz")).ordered() for part in ("train", "test"))
        return train, by_interval(test, seed)
    halves = [read_log(folder / f"{part}-half.csv.gz") for part in ("first", "second")]
    first = Events.of(halves[0]).ordered()
    return first, by_workload(Events.of(pd.concat(halves)).ordered(), seed, not_before=first.finish.max())


def _own_log(params: Params) -> tuple[list[str], list[str]]:
    if params["variants"] == SHORT_TERM_VARIANTS:
        return [stem_of(params["log"])], [variant for variant in SHORT_TERM_VARIANTS if variant != AUTHORS]
    if AUTHORS in params["variants"]:
        raise InputError(f"Only the paper's data sets come with a model. With --log, leave out --variant {AUTHORS}.")
    return [stem_of(params["log"])], params["variants"]


def _papers_logs(params: Params) -> tuple[list[str], list[str]]:
    for name in set(params["datasets"]) - set(SHORT_TERM_DATASETS):
        raise InputError(f"Unknown data set '{name}'. {suggest(name, SHORT_TERM_DATASETS)}")
    return list(dict.fromkeys(params["datasets"])), params["variants"]


def _evaluated(job: Record, params: Params) -> dict[str, Evaluated]:
    if params["log"]:
        return _on_own_log(job, params)
    variant, seed, runs = job.variant, params["seed"], params["runs"]
    folder = datasets.locate(f"short-term/{job.dataset}")
    train, cuts = training_and_cuts(folder, seed)
    job.log_params({f"{path.name.split('.')[0]}_sha256": checksum(path) for path in folder.glob("*.csv.gz")})
    if variant in (HISTORY, TREES):
        return {variant: _of_yardstick(variant, history(marked(train, Protocol.of(params))), cuts, params)}
    model = load_model(folder) if variant == AUTHORS else _discovered(job, train, params)
    artifacts.save_job_model(job, model)
    return evaluation.score_model(model, cuts, seed, runs, METHODS)


def _on_own_log(job: Record, params: Params) -> dict[str, Evaluated]:
    """Each cut has a model of its own, learnt from what an export would have held."""
    variant, seed, runs, path = job.variant, params["seed"], params["runs"], local(params["log"])
    log, found = Events.of(read_log(path, ReadOptions.of(params["read_options"]))).ordered(), []
    job.log_params({"input_sha256": checksum(path)})
    for number, (export, cut) in enumerate(rolling_cuts(log, Protocol.of(params))):
        if variant == RECENT:
            cycle_times = np.interp(np.linspace(0, 1, _LIFE_TABLE), LEVELS, export.cycle_times(export.at))
            found.append(evaluation.score_history(cycle_times, [cut], seed, runs))
        elif variant in (HISTORY, TREES):
            found.append(_of_yardstick(variant, history(export.events), [cut], params))
        else:
            model = renewed(_discovered(job, export.events, params, f"cut-{number + 1}"), export, seed)
            artifacts.save_job_model(job, model)
            found.append(evaluation.score_model(model, [cut], seed, runs, [CONDITION])[CONDITION])
            found[-1].cuts[0].update(score_totals(model, log, cut, seed, _RUNS_OF_TOTALS * runs))
    cuts, errors = ([each for one in found for each in getattr(one, part)] for part in ("cuts", "block_errors"))
    return {variant if variant in YARDSTICKS else CONDITION: Evaluated(cuts, errors)}


def _of_yardstick(name: str, train: Events, cuts: list[Cut], params: Params) -> Evaluated:
    if name == TREES:
        return evaluation.score_trees(train, cuts, params["seed"])
    return evaluation.score_history(train.finish - train.arrival, cuts, params["seed"], params["runs"])


def _discovered(job: Record, train: Events, params: Params, place: str = "") -> Model:
    learnt = learn(job.variant, train, Protocol.of(params), journal=artifacts.journal(job, place=place))
    job.log_params(learnt.settings)
    job.save_json(DOUBTS, learnt.model.doubts())
    return learnt.model
