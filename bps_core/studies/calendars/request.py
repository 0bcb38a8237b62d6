"""Declares the options of the calendars study."""

from typing import Annotated

from bps_core.base.requests import OneOf, flag
from bps_core.choices import CALENDARS_DATASETS
from bps_core.evaluation.protocol import ProtocolName
from bps_core.studies.compare.request import Comparison, Source


class CalendarsRequest(Comparison):
    """Repeat the evaluation of the probabilistic-calendars paper."""

    study = "calendars"

    datasets: Annotated[list[Annotated[str, OneOf(CALENDARS_DATASETS, "data set")]], flag("--dataset")] = (
        CALENDARS_DATASETS
    )
    """The paper's logs to run."""
    protocol: ProtocolName = "paper"

    def sources(self) -> list[Source]:
        return [Source(name=name) for name in dict.fromkeys(self.datasets)]
