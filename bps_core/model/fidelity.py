"""Record how closely a model reproduces the recent cases of its log, and how well it predicted the last ones."""

from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from bps_core.base.errors import shown
from bps_core.model.codec import BY_NAMES, Json, one_of, to_json

_VERDICTS = ("good", "poor")
_FAULTS = ("cycle_time", "events", "backlog", "spread", "counts", "waiting", "backtest")


class ActivityFidelity(NamedTuple):
    """Holds an activity's means per case. Waiting is the seconds before it in which the case was not worked on."""

    log_events: float
    model_events: float
    log_waiting: float
    model_waiting: float


class Backtest(NamedTuple):
    """Records how well a model predicted each of its log's last periods, when learnt from what came before it."""

    periods: int
    model: dict[str, float]  # RED, CTD and NGD, as means over the periods
    replay: dict[str, float]  # the same for a replay of recent cases
    cycle_time_error: float  # the root mean square of the logarithm of the predicted over the real mean

    def sentence(self) -> str:
        ours, theirs = (f"{scores['ctd']:,.1f} h" for scores in (self.model, self.replay))
        return (
            f"Learnt without the log's last cases, it missed their cycle times by {ours} (CTD), where a replay of "
            f"earlier cases missed by {theirs}."
        )


@dataclass(frozen=True)
class Fidelity:
    """Compares the log's recent cases with runs on their arrivals. A ratio is the model's mean over the log's."""

    verdict: Annotated[str, one_of(_VERDICTS, "verdict")]
    cycle_time_ratio: float
    events_ratio: float = 1.0
    faults: tuple[Annotated[str, one_of(_FAULTS, "check")], ...] = ()  # the checks that failed
    activities: dict[str, Annotated[ActivityFidelity, BY_NAMES]] = field(default_factory=dict)
    backtest: Annotated[Backtest, BY_NAMES] | None = None

    def to_json(self) -> Json:
        return to_json(Fidelity, self)

    @property
    def is_good(self) -> bool:
        return self.verdict == "good"

    def sentence(self) -> str:
        return f"The fidelity is {self.verdict}: {self.reason()}."

    def reason(self) -> str:
        """Word the gravest fault as a clause. Without a fault, say how close the model is."""
        fault = next((fault for fault in _FAULTS if fault in self.faults), None)
        if fault == "backlog":
            return "the model's backlog grows far faster than the log's"
        if fault == "spread":
            return "the model's cycle times are spread differently from those of the log's recent ones"
        if fault == "counts" and self.activities:
            name, worst = max(self.activities.items(), key=lambda item: abs(item[1].model_events - item[1].log_events))
            return f"{shown(name)} is done {worst.model_events:.2f} times a case, against {worst.log_events:.2f} lately"
        if fault == "waiting" and self.activities:
            name, worst = max(
                self.activities.items(), key=lambda item: abs(item[1].model_waiting - item[1].log_waiting)
            )
            hours = worst.model_waiting / 3600, worst.log_waiting / 3600
            return f"a case waits {hours[0]:,.1f} h for {shown(name)}, against {hours[1]:,.1f} h lately"
        if fault == "backtest":
            return "the model predicted the log's last cases clearly worse than a replay of earlier ones did"
        return (
            f"the model's cases take {self.cycle_time_ratio:.2f} times as long as the log's recent ones, with "
            f"{self.events_ratio:.2f} times as many events"
        )
