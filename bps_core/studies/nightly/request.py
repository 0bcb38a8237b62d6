"""Defines the options of `nightly`, and the comparison that they become once the config is read."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from bps_core.base.home import home
from bps_core.base.requests import OneOf, StudyRequest, flag
from bps_core.choices import PROTOCOLS
from bps_core.studies.compare.request import Comparison, Source


def default_config_path() -> Path:
    return Path(os.environ.get("BPS_NIGHTLY_CONFIG") or home() / "nightly.yaml").expanduser()


class NightlyRequest(StudyRequest):
    """Score the configured data sets, check them against earlier nights, and register the best models."""

    study = "nightly"

    datasets: Annotated[list[str], flag("--dataset")] = Field(default=[])
    """Only these data sets: of the config, or public ones like acr."""
    protocol: Annotated[str, OneOf(PROTOCOLS, "protocol")] | None = None
    """In place of the config's."""
    accept: bool = False
    """Take tonight's scores, export and protocol as the new norm."""
    trial: bool = False
    """Give the verdicts, but leave the norm and the champions as they are, and notify nobody."""
    config: Annotated[dict[str, Any] | None, flag(None)] = None
    """The settings, in place of the config file's."""


class Night(Comparison):
    """Holds the settings of tonight's comparison. `form.py` has checked them, and says what they mean."""

    study = "nightly"

    datasets: list[Any]  # each is a public log's name, or an entry of the config
    watch: list[str] = Field(default=[])
    nights: int
    tolerance: float
    keep_days: int | None = None
    notify: list[dict[str, Any]] = Field(default=[])
    defenders: dict[str, str] = Field(default={})  # by data set: the variant of its champion
    accept: bool = False
    trial: bool = False

    def sources(self) -> list[Source]:
        sources = [Source(name=entry) if isinstance(entry, str) else entry for entry in self.datasets]
        return [log | {"defenders": [text]} if (text := self.defenders.get(log["name"])) else log for log in sources]

    def check_inputs(self) -> None:
        """Check the variants but not the exports, so that a missing export fails only its own data set."""
        self.check_entries()
