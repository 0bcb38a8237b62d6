"""Learns, stores and runs a model."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from bps_core.discovery.request import Training
from bps_core.logs.events import Events
from bps_core.logs.frames import checked_arrivals, with_open_cases
from bps_core.logs.vetting import vetted
from bps_core.model.formats import folder
from bps_core.model.model import Model
from bps_core.simulation.request import Simulation
from bps_core.simulation.runs import simulate_once

logger = logging.getLogger(__name__)

Document: TypeAlias = str | Path | dict[str, Any] | list[dict[str, Any]]  # a YAML file, or what it would hold
Table: TypeAlias = str | Path | pd.DataFrame


def discover(
    log: pd.DataFrame,
    variant: str = "contextual",
    *,
    bpmn: str | Path | None = None,
    iterations: int = 30,
    adjust_multitasking: bool = False,
    seed: int = 0,
    start_activities: str | Sequence[str] = (),
    end_activities: str | Sequence[str] = (),
    open_cases: Iterable[object] | None = None,
    country: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Model:
    """Learn a simulation model from a log. Its settings are chosen on the later cases, then fitted to all of them.

    Args:
        log: A log as `read_log` gives it.
        variant: The kind of model, such as `contextual`, `probabilistic` or `crisp`.
        bpmn: A BPMN file with the control flow. Without it, the control flow is discovered.
        iterations: The number of tuning trials.
        adjust_multitasking: Learn from durations in which overlapping work shares its resource's time.
        seed: Every random draw follows from it.
        start_activities: A case with none of these began before the log does. Default: as the log shows.
        end_activities: A case with none of these is unfinished. Default: as the log shows.
        open_cases: The ids of the cases that have not ended. All others then have. Default: as the log's column
            `open` says or, without one, as the log shows.
        country: The code of the country whose public holidays hold, such as `NL` or `DE-BY`. Default: the holidays
            that the log's closed days point to.
        settings: Settings to fix, such as `{"beta": 0.25}`. They are neither tuned nor validated. `bps variants` lists
            them.

    Returns:
        The model, for `simulate`, `what_if` and the rest. A notebook shows it as a process map with a summary. If its
        fidelity is poor, or the log could not tell something, that is logged as a warning.

    Example:
        >>> model = discover(read_log("claims.csv"), iterations=10)
    """
    training = Training.of(locals())
    from bps_core.discovery.variants import variant_named
    from bps_core.simulation.discover import discover

    estimators = variant_named(variant, country, settings)
    log = vetted(log if open_cases is None else with_open_cases(log, open_cases))
    model = discover(Events.of(log).ordered(), estimators, None if bpmn is None else Path(bpmn), training).model
    for doubt in model.doubts():
        logger.warning("%s", doubt)
    return model


def load_model(path: str | Path) -> Model:
    """Open a stored model.

    Args:
        path: A folder that `save_model` or `bps discover` wrote, or any with `model.bpmn` and, in the format of
            Prosimos, `model.json`. Or a version in MLflow's registry, such as `models:/claims@champion`.

    Returns:
        The model, for `simulate` and `forecast`.

    Example:
        >>> model = load_model("claims-model")
    """
    if isinstance(path, str) and path.startswith("models:/"):
        from bps_core.studies.models import open_model

        return open_model(path)
    return folder.load_model(Path(path))


def save_model(model: Model, path: str | Path) -> None:
    """Store a model, so that `load_model` and the commands can open it.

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
    scenario: Document | None = None,
    seed: int = 0,
    roster: Table | None = None,
    volumes: Table | None = None,
) -> pd.DataFrame:
    """Run a model once, until every case has ended. Give `cases`, `arrivals` or `volumes`.

    Args:
        model: A model from `discover` or `load_model`.
        cases: How many cases arrive, at the times that the model says.
        arrivals: A log, or any frame with `case_id` and `start_time`. A case arrives at the first start of each of
            its cases, with those of its attributes that the model knows at arrival.
        start: When the run begins, as a datetime or in ISO 8601. Default: where the training log ends.
        scenario: Changes to the model: a YAML file, or the same data.
        seed: Every random draw follows from it.
        roster: Who is on duty when: a file or a frame of `resource`, `start` and `end`. It replaces the calendars over
            its span.
        volumes: How many cases arrive in which period: a file or a frame of `start`, `end` and `cases`. Without
            `cases`, the run has just those.

    Returns:
        The simulated log, with the columns of `read_log`.

    Example:
        >>> simulated = simulate(model, cases=1000, scenario="two-more-clerks.yaml")
    """
    arrivals = None if arrivals is None else checked_arrivals(arrivals, model.timezone)
    return simulate_once(model, Simulation.of(locals())).events.ordered().to_frame()
