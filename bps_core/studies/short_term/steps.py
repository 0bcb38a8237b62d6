"""The steps of `short-term`: forecasts from cuts of nine logs, with the authors' models or with ours."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from bps_core import datasets
from bps_core.base.errors import InputError, suggest
from bps_core.base.files import checksum
from bps_core.choices import AUTHORS, SHORT_TERM_DATASETS
from bps_core.discovery.variants import variant_named
from bps_core.experiments.forecast import evaluation
from bps_core.experiments.forecast.cuts import Cut, by_interval, by_workload
from bps_core.experiments.protocol import Protocol
from bps_core.logs.events import Events
from bps_core.logs.read import read_log
from bps_core.model.formats.folder import load_model
from bps_core.model.model import Model
from bps_core.studies import artifacts
from bps_core.studies.compare.steps import HISTORY
from bps_core.studies.study import Params, add_job, label
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

SCORES = "scores.json"


def plan(study_id: str, params: Params) -> list[str]:
    with Record(study_id).attempt(finishes=False):
        for name in set(params["datasets"]) - set(SHORT_TERM_DATASETS):
            raise InputError(f"Unknown data set '{name}'. {suggest(name, SHORT_TERM_DATASETS)}")
        for variant in set(params["variants"]) - {AUTHORS}:
            variant_named(variant)
        variants = dict.fromkeys([HISTORY, *params["variants"]])
        return [
            add_job(study_id, name, variant).id for name in dict.fromkeys(params["datasets"]) for variant in variants
        ]


def evaluate(job_id: str, params: Params) -> None:
    with Record(job_id).attempt() as job:
        folder, variant = datasets.locate(f"short-term/{job.tags['dataset']}"), job.tags["variant"]
        job.log_params({f"{path.name.split('.')[0]}_sha256": checksum(path) for path in folder.glob("*.csv.gz")})
        train, cuts = training_and_cuts(folder, params["seed"])
        if variant == HISTORY:
            by_method = {HISTORY: evaluation.score_yardstick(train, cuts, params["seed"], params["runs"])}
        else:
            model = load_model(folder) if variant == AUTHORS else _discovered(job, train, params)
            by_method = evaluation.score_model(model, cuts, params["seed"], params["runs"])
        means = {method: evaluation.over_cuts(scores) for method, scores in by_method.items()}
        for method, scores in by_method.items():
            job.log_steps([{f"cut/{method}/{name}": value for name, value in each.items()} for each in scores])
            job.log_metrics({f"{method}/{name}": value for name, value in means[method].items()})
        default = means[list(means)[-1]]
        job.log_metrics(default)
        job.save_json(SCORES, {"means": means, "cuts": by_method, "ongoing": [len(cut.remaining) for cut in cuts]})
        logger.info("%s: R-CTD %.2f", label(job), default["rctd"])


def training_and_cuts(folder: Path, seed: int) -> tuple[Events, list[Cut]]:
    """A synthetic log is cut as a whole, so we learn from those cases of its first half that no cut scores."""
    if (folder / "train.csv.gz").exists():
        train, test = (Events.of(read_log(folder / f"{part}.csv.gz")).ordered() for part in ("train", "test"))
        return train, by_interval(test, seed)
    halves = [read_log(folder / f"{part}-half.csv.gz") for part in ("first", "second")]
    cuts = by_workload(Events.of(pd.concat(halves)).ordered(), seed)
    first = Events.of(halves[0]).ordered()
    scored = np.any([first.case_ids.isin(cut.future.case_ids) for cut in cuts], axis=0)
    return first.of_cases(~scored), cuts


def _discovered(job: Record, train: Events, params: Params) -> Model:
    protocol = Protocol(iterations=params["iterations"], seed=params["seed"])
    learnt = protocol.learn(job.tags["variant"], train, journal=artifacts.journal(job))
    job.log_params(learnt.settings)
    artifacts.save_job_model(job, learnt.model)
    return learnt.model
