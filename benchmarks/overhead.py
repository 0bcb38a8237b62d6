"""Measures the wall time that Airflow, MLflow and the report add to a study."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.markdown import at_most, figure, table
from benchmarks.measuring import scratch, timed_command
from bps_core import datasets
from bps_core.base.replication import usable_cores
from bps_core.choices import DEFAULT_VARIANTS
from bps_core.discovery.validation.learning import Learner
from bps_core.evaluation.entrants import BuiltIn
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.scoring import Scorer, evaluate
from bps_core.evaluation.splits import split_log
from bps_core.logs.events import Events
from bps_core.logs.read import read_log

_BETAS, _GRANULES = [step / 14 for step in range(15)], [15, 30, 60, 120]
_FIXED = "probabilistic:performer_test=false"
_GRID = [f"{_FIXED},beta={beta:.3f},granule={minutes}m" for minutes in _GRANULES for beta in _BETAS]
_SWEEPS = [
    "beta=" + ",".join(f"{beta:.3f}" for beta in _BETAS),
    "granule=" + ",".join(f"{size}m" for size in _GRANULES),
]


def orchestration() -> None:
    """Time two studies beside the same library calls. The stores exist, and the code is compiled."""
    with scratch() as folder:
        compare, stores = ["-m", "bps_core", "run", "compare"], {"BPS_HOME": folder, "MLFLOW_TRACKING_URI": ""}
        timed_command(*compare, "--log", datasets.SAMPLE, "--iterations", 1, "--runs", 1, **stores)

        def row(name: str, dataset: str, options: list[str], variants: list[str]) -> list[str]:
            log, _ = datasets.calendars_files(dataset)
            study = timed_command(*compare, "--log", log, *options, **stores).seconds
            alone = timed_command("-m", __name__, log, *variants).seconds
            return [f"{name} on {dataset}", figure(study), figure(alone), at_most(study / alone, 2)]

        sweep = [f"--variant={_FIXED}", *(f"--sweep={values}" for values in _SWEEPS)]
        studies = [("Four tuned variants", "acr", [], DEFAULT_VARIANTS), ("60 fixed settings", "bpic12", sweep, _GRID)]
        table(["Study", "`bps run compare`, s", "Library calls, s", "Ratio"], (row(*study) for study in studies))


def _in_the_library(log: Path, variants: list[str]) -> None:
    """Tune, simulate and score some variants, which share their evidence."""
    protocol, learners = Protocol(), dict[str, Learner]()
    (split,) = split_log(Events.of(read_log(log)), protocol).splits
    scorer = Scorer(split, protocol)
    for variant in variants:
        evaluate(BuiltIn(variant, learners=learners), split, scorer, protocol)


if __name__ == "__main__":
    cores = usable_cores()
    shares = [sys.argv[2 + core :: cores] for core in range(cores)]
    with ProcessPoolExecutor(cores, multiprocessing.get_context("fork")) as pool:
        list(pool.map(partial(_in_the_library, Path(sys.argv[1])), shares))


GROUP = "waiting"
PARTS = {"overhead": orchestration}
