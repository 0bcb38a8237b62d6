"""What the chunks study is asked."""

from typing import Annotated

from pydantic import Field

from bps_core.base.requests import Count, OneOf, Seed, StudyRequest, flag
from bps_core.choices import CHUNKS_DATASETS


class ChunksRequest(StudyRequest):
    """Repeat the experiments of the paper on availability in chunks."""

    study = "chunks"

    datasets: Annotated[list[Annotated[str, OneOf(CHUNKS_DATASETS, "data set")]], flag("--dataset")] = CHUNKS_DATASETS
    """The claims process, and the sweeps, to run."""
    subruns: Count = Field(default=10, ge=2)
    """Independent runs of each scenario."""
    cases: int = Field(default=10_000, ge=1)
    """Cases in each subrun."""
    seed: Seed = 0
