"""Defines what an estimator offers. A variant is an ordered list of them, and the validator sets them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.settings import Setting, Settings
from bps_core.discovery.evidence.drift import WHOLE_LOG, Since, present_weights
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.team.teams import Team
from bps_core.model.model import Model

_KNOWN_SHARE, _BLOCKS = 0.7, 9


@dataclass(frozen=True, eq=False)
class Draft:
    """Holds a model in the making, with what the earlier estimators hand on to the later ones."""

    log: Evidence  # replayed on the model's control flow
    model: Model
    attributes: tuple[str, ...] = ()  # those that rules may ask about
    has_queues: bool = True
    teams: tuple[Team, ...] = ()
    routing_since: Since = WHOLE_LOG
    times_since: Since = WHOLE_LOG
    work: Array = field(default_factory=lambda: np.zeros(0))  # each event's seconds of it

    @property
    def recent(self) -> Array:
        """Return each case's weight as a pattern for new ones, in both its routing and its times."""
        both = [present_weights(self.log, since) for since in (self.routing_since, self.times_since)]
        return np.minimum(*both)[len(self.log.events) :]


@remembered
def held_out(log: Evidence) -> tuple[float, Array]:
    """Return an instant late in the log, and each case's block: 0 if it came earlier, or else 1 and up by arrival."""
    first = int(_KNOWN_SHARE * log.events.cases)
    later = np.arange(log.events.cases) - first
    return float(log.events.arrival[first]), np.maximum(later * _BLOCKS // (log.events.cases - first) + 1, 0)


def setting(default: Any, meaning: str, **kind: Any) -> Any:
    """Declare a field of an estimator as a setting that users can fix. `kind` has further fields of `Setting`."""
    usual = {"choices": (False, True)} if isinstance(default, bool) else {"is_whole": isinstance(default, int)}
    return field(default=default, metadata={"setting": Setting("", meaning, **usual | kind)})


def part(meaning: str) -> Any:
    """Declare a switch for a part of the model, which is on unless a user or the validator turns it off."""
    return setting(True, meaning, is_part=True)


@dataclass(frozen=True)
class Estimator:
    """Learns one part of a model. Its fields are its settings, and it never judges whether it is worth having."""

    fixed: Settings = field(default_factory=dict, kw_only=True, compare=False, repr=False)  # by the user

    def __post_init__(self) -> None:
        """Put the fixed settings in force, so that no candidate and no trial can differ in them."""
        vars(self).update(self.fixed)

    @classmethod
    def declared(cls) -> list[Setting]:
        public = (member for member in fields(cls) if "setting" in member.metadata)
        is_chosen = cls.candidates is not Estimator.candidates
        return [
            replace(member.metadata["setting"], name=member.name, default=member.default, is_chosen=is_chosen)
            for member in public
        ]

    @property
    def tuned(self) -> list[Setting]:
        """Return the settings that Bayesian optimisation is to search."""
        return [setting for setting in self.declared() if setting.is_tuned and setting.name not in self.fixed]

    def fit(self, draft: Draft) -> Draft:
        raise NotImplementedError

    def candidates(self, draft: Draft) -> Sequence[Self]:
        """Return the settings that could matter to this log, the simplest first."""
        return [self]

    def losses(self, draft: Draft) -> Array | None:
        """Return a proper score for each held-out block of the log, if the part predicts something by itself.

        Without one, its candidates are judged by whole runs.
        """
        return None

    def settings(self) -> Settings:
        """Return its settings under the keys that the commands print."""
        return {member.name: getattr(self, member.name) for member in fields(self) if member.name != "fixed"}


def fitted(log: Evidence, estimators: Sequence[Estimator]) -> Draft:
    return _fitted(log, *estimators)


@remembered
def _fitted(log: Evidence, *estimators: Estimator) -> Draft:
    """Apply the estimators in turn. Candidates share the work of those before the one in which they differ."""
    return estimators[-1].fit(_fitted(log, *estimators[:-1])) if estimators else Draft(log, log.outline)
