"""Offers the stages of a comparison as Airflow tasks, for the DAGs of bps and for your own."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bps_core.airflow.assets import champion_asset
    from bps_core.airflow.stages import discover_and_tune, evaluate_variant, promote, report, score, simulate, split

__all__ = ["champion_asset", "discover_and_tune", "evaluate_variant", "promote", "report", "score", "simulate", "split"]


def __getattr__(name: str) -> Any:
    """Load the tasks on first use, since Airflow imports this package while it is still starting."""
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{'assets' if name == 'champion_asset' else 'stages'}"), name)
