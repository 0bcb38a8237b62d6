"""Declares the options of the short-term study."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from bps_core.base.errors import BadOption
from bps_core.base.requests import Count, Log, OneOf, Share, StudyRequest, flag
from bps_core.choices import AUTHORS, DEFAULT_VARIANTS, SHORT_TERM_DATASETS, SHORT_TERM_VARIANTS
from bps_core.evaluation.protocol import Protocol
from bps_core.logs.request import ReadsLogs

_Dataset = Annotated[str, OneOf(SHORT_TERM_DATASETS, "data set")]
HORIZON_QUANTILE = 0.9


def _checked_variant(text: str) -> str:
    if text not in (AUTHORS, *DEFAULT_VARIANTS):
        from bps_core.discovery.variants import variant_named

        variant_named(text)
    return text


class ShortTermRequest(StudyRequest, Protocol, ReadsLogs):
    """Backtest forecasts on your log, or repeat the evaluation of the short-term simulation paper."""

    study = "short-term"
    without = ("protocol", "train_share", "cuts", "cfld", "country", "adjust_multitasking")

    log: Log = None
    """The path or the address of your own log, in place of the paper's."""
    datasets: Annotated[list[_Dataset], flag("--dataset")] = SHORT_TERM_DATASETS
    """The paper's logs to run."""
    variants: Annotated[list[Annotated[str, AfterValidator(_checked_variant)]], flag("--variant")] = SHORT_TERM_VARIANTS
    """`authors` for the models of the paper's authors, or variants to discover, such as `contextual:waits=false`."""
    runs: Count = 10
    """Runs from each cut. Each case's finish comes from ten times as many."""
    concurrency: float = Field(default=0.5, ge=0, le=1)
    """Two activities are concurrent if they overlap in at least this share of their meetings in a case."""
    horizon_quantile: Share = HORIZON_QUANTILE
    """The quantile of the cycle times that is the horizon."""
    workloads: Annotated[list[Share], flag("--workload")] = Field(default=[0.1, 0.5, 0.9])
    """Where the paper's synthetic logs are cut, as shares of their peak of open cases."""
    intervals: int = Field(default=10, ge=1, le=1000)
    """The number of cuts of each of the paper's real logs."""

    @model_validator(mode="after")
    def _fits_the_kind_of_log(self) -> Self:
        if self.log and self.datasets != SHORT_TERM_DATASETS:
            raise BadOption("datasets", "they are the paper's logs. Give either those or a log of your own.")
        if self.log and AUTHORS in self.variants and self.variants != SHORT_TERM_VARIANTS:
            raise BadOption("variants", f"only the paper's data sets come with a model. Leave out `{AUTHORS}`.")
        for name in ("read_options", "start_activities", "end_activities"):
            if getattr(self, name) and not self.log:
                raise BadOption(
                    next(iter(self.read_options)) if name == "read_options" else name,
                    "it applies to a log of your own. Give one, or leave this out.",
                )
        return self

    def used_settings(self) -> dict[str, object]:
        return {name: value for name, value in super().used_settings().items() if name != "datasets" or not self.log}
