"""Finding the model that a user names."""

from dataclasses import replace

from bps_core.clock import zone
from bps_core.model.folder import load_model
from bps_core.model.model import Model
from bps_core.studies.inputs import local


def open_model(reference: str, timezone: str | None = None) -> Model:
    """A time zone, if given, is the one in which the model's calendars are read."""
    model = load_model(local(reference))
    return replace(model, timezone=zone(timezone).key) if timezone else model
