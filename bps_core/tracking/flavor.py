"""Lets MLflow load and serve a model of bps. Stored models name this module as their loader, so do not rename it."""

from pathlib import Path
from typing import Any

import pandas as pd

from bps_core.model.model import Model
from bps_core.tracking import serving
from bps_core.tracking.store import load_mlflow

DESCRIPTOR = "MLmodel"


class Simulation:
    """Runs a model for `mlflow.pyfunc.load_model`."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def predict(self, arrivals: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Return a log with a case for each `case_id`, which arrives at its first `start_time`."""
        from bps_core.logs.frames import checked_arrivals
        from bps_core.simulation.request import Simulation as Request
        from bps_core.simulation.runs import simulate_once

        given = checked_arrivals(arrivals, self._model.timezone)
        events = simulate_once(self._model, Request(arrivals=given, seed=(params or {}).get("seed", 0))).events
        log = events.ordered().to_frame()
        return log.assign(case_id=given["case_id"].to_numpy()[log["case_id"].astype(int)])

    def get_raw_model(self) -> Model:
        return self._model


def describe(folder: Path, run_id: str, model: Model, *, to_serve: bool = False) -> None:
    """Add to a model's folder the file by which MLflow loads it. With `to_serve`, also add its environment."""
    mlflow = load_mlflow()
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
    from mlflow.types.schema import AnyType

    # A time may come as text or with its zone, which MLflow's own type for times would drop.
    attributes = (ColSpec(AnyType(), name, required=False) for name in model.case_attributes)
    arrivals = Schema([ColSpec("string", "case_id"), ColSpec(AnyType(), "start_time"), *attributes])
    signature = ModelSignature(arrivals, params=ParamSchema([ParamSpec("seed", "long", 0)]))
    descriptor = mlflow.models.Model(artifact_path=folder.name, run_id=run_id, signature=signature)
    mlflow.pyfunc.add_to_model(descriptor, loader_module=__name__, **serving.FILES if to_serve else {})
    descriptor.save(str(folder / DESCRIPTOR))
    if to_serve:
        serving.write_environment(folder)


def _load_pyfunc(path: str) -> Simulation:
    from bps_core.model.formats.folder import load_model

    return Simulation(load_model(Path(path)))
