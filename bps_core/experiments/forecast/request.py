"""A forecast as a user asks for it, from the command line or in the DAG."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bps_core.base.clock import parse_duration
from bps_core.base.errors import InputError
from bps_core.base.files import write_text
from bps_core.engine.simulator import Simulator
from bps_core.experiments.forecast.forecaster import Forecaster, cut_of
from bps_core.logs.events import Events
from bps_core.model.formats.folder import readable_json
from bps_core.model.model import Model
from bps_core.model.scenario.file import under_scenario
from bps_core.model.state import FORMAT_VERSION, state_to_json

logger = logging.getLogger(__name__)


def prepare(
    model: Model,
    log: Events,
    *,
    horizon: object,
    at: object | None = None,
    elapsed: str = "condition",
    with_finished: bool = False,
    scenario: Path | None = None,
) -> Forecaster:
    seconds, cut = parse_duration(horizon), cut_of(log, at, model.timezone)
    if not any(model.process.tasks_named(name) for name in log.activities):
        logger.warning("No activity of the log is a task of the model, so every case starts from the beginning.")
    if seconds <= 0:
        raise InputError("The horizon is empty. Give a longer --horizon.")
    forecaster = Forecaster.of(Simulator(under_scenario(model, scenario, cut)), log, cut, seconds)
    forecaster = replace(forecaster, elapsed=elapsed, with_finished=with_finished)
    forecaster.warn()
    return forecaster


def write_state(forecaster: Forecaster, path: Path) -> None:
    stored = state_to_json(forecaster.state, forecaster.simulator.model.timezone)
    write_text(path, readable_json({"format_version": FORMAT_VERSION} | stored) + "\n")


def finishes_to_json(cases: pd.DataFrame) -> list[dict[str, Any]]:
    times = {name: cases[name].map(pd.Timestamp.isoformat) for name in cases.select_dtypes("datetimetz")}
    return cases.assign(**times).to_dict("records")


def write_finishes(cases: pd.DataFrame, path: Path) -> None:
    """For a spreadsheet, which would run an id that begins like a formula."""
    table = pd.DataFrame(finishes_to_json(cases))
    as_text = table["case_id"].str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True)
    write_text(path, table.assign(case_id=as_text).to_csv(index=False))
