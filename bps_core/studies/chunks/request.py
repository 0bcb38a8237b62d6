"""Declares the options of the chunks study."""

from typing import Annotated

from pydantic import Field

from bps_core.base.requests import Count, OneOf, Seed, StudyRequest, flag
from bps_core.choices import CHUNKS_DATASETS

_Minutes = Annotated[float, Field(gt=0, le=1e6)]


class ChunksRequest(StudyRequest):
    """Repeat the experiments of the paper on availability in chunks."""

    study = "chunks"

    datasets: Annotated[list[Annotated[str, OneOf(CHUNKS_DATASETS, "data set")]], flag("--dataset")] = CHUNKS_DATASETS
    """The claims process, and the sweeps, to run."""
    subruns: Count = Field(default=10, ge=2)
    """Independent runs of each scenario."""
    cases: int = Field(default=10_000, ge=1)
    """Cases in each subrun."""
    chunks: Annotated[list[_Minutes], flag("--chunk")] = Field(default=[])
    """The minutes that a person sets aside at once. Like the next four, it replaces the paper's values."""
    horizons: Annotated[list[_Minutes], flag("--horizon")] = Field(default=[])
    """The minutes after which a person's time is renewed."""
    availabilities: Annotated[list[Annotated[float, Field(gt=0, le=1)]], flag("--availability")] = Field(default=[])
    """The share of that time which goes to the process."""
    inter_arrivals: Annotated[list[_Minutes], flag("--inter-arrival")] = Field(default=[])
    """The mean minutes between two cases."""
    service_times: Annotated[list[_Minutes], flag("--service-time")] = Field(default=[])
    """The mean minutes of the one task in the sweeps."""
    seed: Seed = 0

    @property
    def terms(self) -> dict[str, list[float]]:
        """The values that replace the paper's, by the name of their term."""
        given = (self.chunks, self.horizons, self.availabilities, self.inter_arrivals, self.service_times)
        names = ("chunk", "horizon", "availability", "inter_arrival", "service_time")
        return {name: values for name, values in zip(names, given, strict=True) if values}
