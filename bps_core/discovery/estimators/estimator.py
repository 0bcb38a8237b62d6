"""What every estimator offers. A variant is an ordered list of them, and the validator chooses their settings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.settings import Setting, Settings
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.logs.events import Events
from bps_core.model.model import Model


@dataclass(frozen=True, eq=False)
class Draft:
    """A model in the making, with what the earlier estimators hand on to the later ones."""

    log: Evidence  # replayed on the model's control flow
    model: Model
    halvings: int = 0  # of a case's weight over the log
    has_queues: bool = True
    work: Array = field(default_factory=lambda: np.zeros(0))  # each event's seconds of it
    attributes: tuple[str, ...] = ()  # those that rules may ask about


@dataclass(frozen=True, eq=False)
class Period:
    """An origin of validation: what the log showed at an instant is to predict the cases that came next."""

    at: float
    blocks: list[Array]  # masks of those cases, in their order of arrival

    def until(self, events: Events) -> float:
        """Return when the last of those cases arrived, or where the log ends if none came later."""
        last = events.arrival[self.blocks[-1]].max()
        return float(last if last < events.arrival.max() else math.inf)


def setting(default: Any, meaning: str, **kind: Any) -> Any:
    """Declare a field of an estimator as a setting that users can fix. `kind` has further fields of `Setting`."""
    usual = {"choices": (False, True)} if isinstance(default, bool) else {"is_whole": isinstance(default, int)}
    return field(default=default, metadata={"setting": Setting("", meaning, **usual | kind)})


@dataclass(frozen=True)
class Estimator:
    """Learns one part of a model. Its fields are its settings, and it never judges whether it is worth having."""

    fixed: Settings = field(default_factory=dict, kw_only=True, compare=False, repr=False)  # by the user
    is_last_resort: ClassVar[bool] = False  # its fallback costs the user much, so all others are tried first

    def __post_init__(self) -> None:
        """Put the fixed settings in force, so that no candidate and no trial can differ in them."""
        vars(self).update(self.fixed)

    @classmethod
    def declared(cls) -> list[Setting]:
        public = (own for own in fields(cls) if "setting" in own.metadata)
        is_chosen = cls.candidates is not Estimator.candidates
        return [
            replace(own.metadata["setting"], name=own.name, default=own.default, is_chosen=is_chosen) for own in public
        ]

    @property
    def tuned(self) -> list[Setting]:
        """The settings that Bayesian optimisation is to search."""
        return [own for own in self.declared() if own.is_tuned and own.name not in self.fixed]

    def fit(self, draft: Draft) -> Draft:
        raise NotImplementedError

    def candidates(self, draft: Draft) -> Sequence[Self]:
        """Return the settings that could matter to this log, the simplest first."""
        return [self]

    def losses(self, draft: Draft, period: Period) -> Sequence[float] | None:
        """Return a proper score for each block of a period, if the part predicts something by itself.

        Without one, its candidates are judged by whole runs.
        """
        return None

    def fallback(self) -> Self:
        """Return the settings that assume least, for a model that does not reproduce its log."""
        return self

    def settings(self) -> Settings:
        """Return its settings under the keys that the commands print."""
        return {own.name: getattr(self, own.name) for own in fields(self) if own.name != "fixed"}


def fitted(log: Evidence, estimators: Sequence[Estimator]) -> Draft:
    return _fitted(log, *estimators)


@remembered
def _fitted(log: Evidence, *estimators: Estimator) -> Draft:
    """Candidates share the work of the estimators before the one in which they differ."""
    return estimators[-1].fit(_fitted(log, *estimators[:-1])) if estimators else Draft(log, log.outline)
