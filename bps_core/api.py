"""The Python API: the commands' steps, on data frames."""

from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from bps_core.base.clock import to_instants
from bps_core.base.replication import replication_seeds
from bps_core.experiments.simulation import simulate_once
from bps_core.logs import read, split, write
from bps_core.logs.events import Events
from bps_core.logs.options import ReadOptions
from bps_core.metrics.scores import Reference
from bps_core.model.formats import folder
from bps_core.model.model import Model


def read_log(path: str | Path, **options: Any) -> pd.DataFrame:
    """The options are the flags of `bps inspect`, such as `case_column` and `timezone`."""
    return read.read_log(Path(path), ReadOptions.of(options))


def write_log(log: pd.DataFrame, path: str | Path) -> None:
    write.write_log(log, Path(path))


def split_log(log: pd.DataFrame, share: float = 0.5) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The earliest `share` of the cases, and the rest."""
    earlier, later = split.split_cases(Events.of(log), share)
    return earlier.to_frame(), later.to_frame()


def discover(
    log: pd.DataFrame,
    variant: str = "contextual",
    *,
    bpmn: str | Path | None = None,
    iterations: int = 30,
    adjust_multitasking: bool = False,
    seed: int = 0,
) -> Model:
    """Tuned on the log's last cases, then fitted to all of them."""
    from bps_core.experiments.discover import discover
    from bps_core.experiments.protocol import Protocol

    protocol = Protocol(iterations=iterations, seed=seed, adjust_multitasking=adjust_multitasking)
    return discover(log, variant, _path(bpmn), protocol).model


def load_model(path: str | Path) -> Model:
    return folder.load_model(Path(path))


def save_model(model: Model, path: str | Path) -> None:
    folder.save_model(model, Path(path))


def simulate(
    model: Model,
    *,
    cases: int | None = None,
    arrivals: pd.DataFrame | None = None,
    start: str | datetime | None = None,
    scenario: str | Path | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Either `cases` cases that arrive as the model says, or one at each case's first start in `arrivals`."""
    given = None if arrivals is None else to_instants(arrivals.groupby("case_id")["start_time"].min())
    simulated = simulate_once(model, cases=cases, arrivals=given, start=start, seed=seed, scenario=_path(scenario))
    return simulated.events.ordered().to_frame()


def forecast(
    model: Model,
    ongoing: pd.DataFrame,
    *,
    horizon: str = "20d",
    at: str | datetime | None = None,
    elapsed: str = "condition",
    with_finished: bool = False,
    scenario: str | Path | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """One continuation: each ongoing case whole, and the cases that arrive within the horizon."""
    from bps_core.experiments.forecast.request import prepare

    question: dict[str, Any] = {"horizon": horizon, "at": at, "elapsed": elapsed, "with_finished": with_finished}
    forecaster = prepare(model, Events.of(ongoing), scenario=_path(scenario), **question)
    return forecaster.continuation(forecaster.run(replication_seeds(seed, 1)[0]))


def score(real: pd.DataFrame, simulated: pd.DataFrame) -> dict[str, float]:
    return Reference(Events.of(real)).scores(Events.of(simulated))


def _path(name: str | Path | None) -> Path | None:
    return None if name is None else Path(name)
