"""What a nightly run is asked, and what that comes to once its config file has been read."""

from typing import Annotated, Any

from pydantic import Field

from bps_core.base.requests import OneOf, StudyRequest, flag
from bps_core.choices import PROTOCOLS
from bps_core.studies.compare.request import Comparison, Source


class NightlyRequest(StudyRequest):
    """Score the configured data sets, check them against earlier nights, and register the best models."""

    study = "nightly"

    datasets: Annotated[list[str], flag("--dataset")] = Field(default=[])
    """Only these data sets: of the config, or public ones like acr."""
    protocol: Annotated[str, OneOf(PROTOCOLS, "protocol")] | None = None
    """In place of the config's."""
    accept: bool = False
    """Take tonight's scores as the new norm."""
    config: Annotated[dict[str, Any] | None, flag(None)] = None
    """The settings, in place of the config file's."""


class Night(Comparison):
    """Tonight's comparison. `form.py` has checked these values, and says what they mean."""

    study = "nightly"

    datasets: list[Any]  # each is a public log's name, or an entry of the config
    watch: list[str] = Field(default=[])
    nights: int
    tolerance: float
    keep_days: int | None = None
    accept: bool = False

    def sources(self) -> list[Source]:
        return [Source(name=entry) if isinstance(entry, str) else entry for entry in self.datasets]

    def check_inputs(self) -> None:
        """Check nothing more, so that a missing export fails only its own data set."""
