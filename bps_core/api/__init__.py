"""Offers the steps of the commands as Python functions on data frames."""

from bps_core.api.logs import read_log, score, split_log, write_log
from bps_core.api.models import discover, load_model, save_model, simulate
from bps_core.api.questions import forecast, forecast_finishes, forecast_outlook, staffing, what_if
from bps_core.api.studies import results
from bps_core.model.model import Model

__all__ = [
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


def _as_html(model: Model) -> str:
    from bps_core.report.summary import model_as_html

    return model_as_html(model)


Model.as_html = _as_html
