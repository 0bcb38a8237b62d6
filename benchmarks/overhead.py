"""What Airflow, MLflow and the report add to a study, in wall time."""

import sys
from pathlib import Path

from benchmarks.markdown import at_most, figure, megabytes, table
from benchmarks.measuring import scratch, timed_command
from bps_core import datasets
from bps_core.choices import DEFAULT_VARIANTS
from bps_core.evaluation import entrants
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.scoring import Scorer, evaluate
from bps_core.evaluation.splits import split_log
from bps_core.logs.events import Events
from bps_core.logs.read import read_log


def orchestration() -> None:
    """The stores exist and the code is compiled. Storing artifacts and drawing the report count as overhead."""
    log, _ = datasets.calendars_files("acr")
    with scratch() as folder:
        compare, stores = ["-m", "bps_core", "run", "compare", "--log", log], {"MLFLOW_TRACKING_URI": ""}
        timed_command(*compare, "--iterations", 1, "--runs", 1, BPS_HOME=folder, **stores)
        whole = timed_command(*compare, BPS_HOME=folder, **stores)
    alone = timed_command("-m", __name__, log)
    rows = [
        ["`bps run compare`", figure(whole.seconds), megabytes(whole.peak_bytes)],
        ["the same steps as library calls", figure(alone.seconds), megabytes(alone.peak_bytes)],
        ["added by Airflow and MLflow", at_most(whole.seconds - alone.seconds, 10), ""],
    ]
    table(["on acr, with 30 trials", "s", "MB"], rows)


def _compare_in_the_library(log: Path) -> None:
    protocol = Protocol()
    (split,) = split_log(Events.of(read_log(log)), protocol).splits
    for variant in DEFAULT_VARIANTS:
        evaluate(entrants.BuiltIn(variant), split, Scorer(split, protocol), protocol)


if __name__ == "__main__":
    _compare_in_the_library(Path(sys.argv[1]))


GROUP = "waiting"
PARTS = {"overhead": orchestration}
