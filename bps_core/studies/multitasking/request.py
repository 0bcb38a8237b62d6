"""Declares the options of the multitasking study."""

from typing import Annotated

from pydantic import AfterValidator, Field

from bps_core.base.requests import Count, OneOf, Seed, StudyRequest, flag
from bps_core.choices import MULTITASKING_DATASETS

_Threshold = Annotated[float, Field(ge=0, le=1)]
_Dataset = Annotated[
    str,
    OneOf([*MULTITASKING_DATASETS, "acr-disco"], "data set"),
    AfterValidator(lambda name: name.removesuffix("-disco")),
]


class MultitaskingRequest(StudyRequest):
    """Repeat the evaluation of the multitasking paper."""

    study = "multitasking"

    datasets: Annotated[list[_Dataset], flag("--dataset")] = MULTITASKING_DATASETS
    """The paper's logs to run. Here `acr` is the file `acr-disco`."""
    iterations: Count | None = None
    """Tuning trials for each log. Default: 50 on acr, 100 on purchasing."""
    runs: Count = Field(default=10, ge=2)
    """Fresh runs of each tuned model."""
    epsilon: _Threshold | None = None
    """Split Miner's threshold of parallelism. Default: tune it."""
    eta: _Threshold | None = None
    """Split Miner's percentile for filtering edges. Default: tune it."""
    shifts: Annotated[list[_Threshold], flag("--shift")] = Field(default=[0, 0.05, 0.1, 0.15, 0.2, 0.25])
    """The shares by which adjacent events of `purchasing` are made to overlap."""
    seed: Seed = 0
