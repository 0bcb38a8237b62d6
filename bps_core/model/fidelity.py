"""How like the recent cases of its log a model's new cases are, and how well it predicted that log's end."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from bps_core.base.errors import InputError, shown, suggest

_VERDICTS = ("good", "poor")
_FAULTS = ("cycle_time", "events", "backlog", "spread", "counts", "waiting", "backtest")


class ActivityFidelity(NamedTuple):
    """Means for a case. Waiting is the seconds before the activity in which nothing of the case was worked on."""

    log_events: float
    model_events: float
    log_waiting: float
    model_waiting: float


class Backtest(NamedTuple):
    """How well a model predicted the last periods of its log, when it was learnt from what came before each."""

    periods: int
    model: dict[str, float]  # RED, CTD and NGD, as means over the periods
    replay: dict[str, float]  # the same for a replay of recent cases
    cycle_time_error: float  # the root mean square of the logarithm of the predicted over the real mean

    def sentence(self) -> str:
        ours, theirs = (f"{each['ctd']:,.1f} h" for each in (self.model, self.replay))
        return (
            f"Learnt without the log's last cases, it missed their cycle times by {ours} (CTD), where a replay of "
            f"earlier cases missed by {theirs}."
        )


@dataclass(frozen=True)
class Fidelity:
    """From runs on the arrivals of the log's recent cases. A ratio is the model's mean over theirs."""

    verdict: str  # `good` or `poor`
    cycle_time_ratio: float
    events_ratio: float = 1.0
    faults: tuple[str, ...] = ()  # the checks that failed
    activities: dict[str, ActivityFidelity] = field(default_factory=dict)
    backtest: Backtest | None = None

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        faults = tuple(stored.get("faults", ()))
        for word, known in ((stored["verdict"], _VERDICTS), *((fault, _FAULTS) for fault in faults)):
            if word not in known:
                raise InputError(f"{shown(word)} is unknown here. {suggest(word, known)}")
        activities = {name: ActivityFidelity(**each) for name, each in stored.get("activities", {}).items()}
        ratios = float(stored["cycle_time_ratio"]), float(stored.get("events_ratio", 1.0))
        backtest = Backtest(**stored["backtest"]) if "backtest" in stored else None
        return cls(stored["verdict"], *ratios, faults, activities, backtest)

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "cycle_time_ratio": self.cycle_time_ratio,
            "events_ratio": self.events_ratio,
            "faults": list(self.faults),
            "activities": {name: each._asdict() for name, each in self.activities.items()},
        } | ({"backtest": self.backtest._asdict()} if self.backtest else {})

    @property
    def is_good(self) -> bool:
        return self.verdict == "good"

    def sentence(self) -> str:
        return f"The fidelity is {self.verdict}: {self.reason()}."

    def reason(self) -> str:
        """Return the gravest fault as a clause or, if there is none, how near the model is."""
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
