"""bps, a workbench for business process simulation. The names here are its whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bps_core.base.errors import InputError

if TYPE_CHECKING:
    from bps_core.api import (
        discover,
        forecast,
        forecast_finishes,
        forecast_outlook,
        load_model,
        read_log,
        results,
        save_model,
        score,
        simulate,
        split_log,
        staffing,
        what_if,
        write_log,
    )

__all__ = [
    "InputError",
    "discover",
    "forecast",
    "forecast_finishes",
    "forecast_outlook",
    "load_model",
    "read_log",
    "results",
    "save_model",
    "score",
    "simulate",
    "split_log",
    "staffing",
    "what_if",
    "write_log",
]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that `bps --help` and Airflow's parsing of a DAG stay quick."""
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module("bps_core.api"), name)
