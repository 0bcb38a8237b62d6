"""Defines the rules of a comparison: how a log is cut, how models are learnt, and how often they are run."""

from typing import Annotated, TypeAlias

from pydantic import Field

from bps_core.base.requests import Count, OneOf, Share, flag
from bps_core.choices import METRICS, PAPER_RUNS, PROTOCOLS
from bps_core.discovery.request import Training

ProtocolName: TypeAlias = Annotated[
    str,
    OneOf(PROTOCOLS, "protocol"),
    Field(description="`rolling` shows nothing of the future, `holdout` its arrivals, and `paper` tunes on it."),
]
TrainShare = Annotated[Share, Field(description="The share of the cases that train, under `holdout` and `paper`.")]


class Protocol(Training):
    protocol: ProtocolName = "holdout"
    runs: Count | None = None
    """Scored runs of each model. Default: 10, or 5 under `paper`."""
    train_share: TrainShare = 0.5
    cuts: Annotated[list[Share], flag("--cut")] = Field(default=[0.4, 0.5, 0.6])
    """Where `rolling` cuts, as shares of the arrivals."""
    cfld: bool = False
    """Add CFLD, whose cost grows with the square of the cases."""

    @property
    def is_paper(self) -> bool:
        return self.protocol == "paper"

    @property
    def distances(self) -> list[str]:
        return [*METRICS, *["cfld"] * self.cfld]

    @property
    def seeds(self) -> list[int]:
        """Return the seeds of the scored runs."""
        from bps_core.base.replication import replication_seeds

        return replication_seeds(self.seed, self.runs or (PAPER_RUNS if self.is_paper else 10))

    @property
    def ignored(self) -> set[str]:
        """Return the names of the options that this protocol does not use."""
        return {"rolling": {"train_share"}, "agentsimulator": {"train_share", "cuts"}}.get(self.protocol, {"cuts"})
