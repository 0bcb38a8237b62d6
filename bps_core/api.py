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
    """Reads an event log from CSV, Excel, Parquet or XES, compressed or not.

    Args:
        path: The file.
        **options: The flags of `bps inspect`, such as `case_column` and `timezone`. Most logs need none.

    Returns:
        A row for each piece of work: `case_id`, `activity`, `resource`, `enable_time`, `start_time` and `end_time`,
        then the log's further columns.

    Raises:
        InputError: The file cannot be read as a log. The message names the place and the remedy.

    Example:
        >>> log = read_log("claims.csv", case_column="Claim", timezone="Europe/Amsterdam")
    """
    return read.read_log(Path(path), ReadOptions.of(options))


def write_log(log: pd.DataFrame, path: str | Path) -> None:
    """Writes an event log, whole or not at all.

    Args:
        log: A log as `read_log`, `simulate` or `forecast` gives it.
        path: The file. Its extension chooses the format, such as `.csv`, `.csv.gz`, `.parquet` or `.xes`.

    Example:
        >>> write_log(simulate(model, cases=1000), "simulated.xes")
    """
    write.write_log(log, Path(path))


def split_log(log: pd.DataFrame, share: float = 0.5) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Splits a log in time, to learn from one part and test on the other. No case is divided.

    Args:
        log: A log as `read_log` gives it.
        share: The share of the cases that go into the first part, between 0 and 1.

    Returns:
        The cases that arrived first, and the rest.

    Example:
        >>> train, test = split_log(log, 0.8)
    """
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
    """Learns a simulation model from a log. Its settings are tuned on the last cases, then fitted to all of them.

    Args:
        log: A log as `read_log` gives it.
        variant: The kind of model, such as `contextual`, `probabilistic` or `crisp`.
        bpmn: A BPMN file with the control flow. Without it, the control flow is discovered.
        iterations: The number of tuning trials.
        adjust_multitasking: Learn from durations in which overlapping work shares its resource's time.
        seed: Every random draw follows from it.

    Returns:
        The model, for `simulate`, `forecast` and `save_model`.

    Example:
        >>> model = discover(read_log("claims.csv"), iterations=10)
    """
    from bps_core.experiments.discover import discover
    from bps_core.experiments.protocol import Protocol

    protocol = Protocol(iterations=iterations, seed=seed, adjust_multitasking=adjust_multitasking)
    return discover(log, variant, _path(bpmn), protocol).model


def load_model(path: str | Path) -> Model:
    """Opens a stored model.

    Args:
        path: A folder that `save_model` or `bps discover` wrote, or any with `model.bpmn` and, in the format of
            Prosimos, `model.json`.

    Returns:
        The model, for `simulate` and `forecast`.

    Example:
        >>> model = load_model("claims-model")
    """
    return folder.load_model(Path(path))


def save_model(model: Model, path: str | Path) -> None:
    """Stores a model, so that `load_model` and the commands can open it.

    Args:
        model: A model from `discover` or `load_model`.
        path: The folder, which is made if need be. It gets the diagram as `model.bpmn` and the rest as `model.json`.

    Example:
        >>> save_model(discover(log), "claims-model")
    """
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
    """Runs a model once, until every case has ended. Give either `cases` or `arrivals`.

    Args:
        model: A model from `discover` or `load_model`.
        cases: How many cases arrive, at the times that the model says.
        arrivals: A log. A case arrives at the first start of each of its cases.
        start: When the run begins, as a datetime or in ISO 8601. Default: where the training log ends.
        scenario: A YAML file of changes to the model.
        seed: Every random draw follows from it.

    Returns:
        The simulated log, with the columns of `read_log`.

    Example:
        >>> simulated = simulate(model, cases=1000, scenario="two-more-clerks.yaml")
    """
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
    """Simulates one way in which the cases under way may go on, among new cases that arrive meanwhile.

    Args:
        model: A model from `discover` or `load_model`.
        ongoing: The log so far of the cases under way. Work in hand has no `end_time`.
        horizon: For how long new cases arrive, such as `20d` or `36h`.
        at: The moment from which to forecast. Later events are ignored. Default: the log's last timestamp.
        elapsed: How the time already spent on a wait or a task counts. With `condition`, what is left is drawn given
            that time. With `subtract`, that time is taken off a fresh draw.
        with_finished: The log also holds finished cases, which are to be recognised and left out.
        scenario: A YAML file of changes to the model.
        seed: Every random draw follows from it.

    Returns:
        A log of each ongoing case whole, and of the cases that arrive within the horizon.

    Example:
        >>> future = forecast(model, read_log("open-claims.csv"), horizon="10d")
        >>> finishes = future.groupby("case_id")["end_time"].max()
    """
    from bps_core.experiments.forecast.request import prepare

    question: dict[str, Any] = {"horizon": horizon, "at": at, "elapsed": elapsed, "with_finished": with_finished}
    forecaster = prepare(model, Events.of(ongoing), scenario=_path(scenario), **question)
    return forecaster.continuation(forecaster.run(replication_seeds(seed, 1)[0]))


def score(real: pd.DataFrame, simulated: pd.DataFrame, *, similarities: bool = False) -> dict[str, float]:
    """Measures how far a simulated log is from a real one, as `bps score` does.

    Args:
        real: The real log, usually the cases that the model did not learn from.
        simulated: The simulated log.
        similarities: Add the measures that pair each real case with a simulated one. They take longer, and on large
            logs TSD and DL-MAE pair a sample of the cases.

    Returns:
        Distances, which are 0 for equal logs: `red`, `ctd`, `aed`, `ced` and `car` in hours, and `mmr`, `ngd2` and
        `ngd3` from 0 to 1. With `similarities`, also `tsd` and `dl_mae`, which are 1 for equal logs, and `mae_seconds`.

    Example:
        >>> train, test = split_log(log)
        >>> score(test, simulate(discover(train), arrivals=test))["ctd"]
    """
    logs = Events.of(real), Events.of(simulated)
    scores = Reference(logs[0]).scores(logs[1])
    if similarities:
        from bps_core.metrics.similarity import MEASURES

        scores |= {name: measure(*logs) for name, measure in MEASURES.items()}
    return scores


def _path(name: str | Path | None) -> Path | None:
    return None if name is None else Path(name)
