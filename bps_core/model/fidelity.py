"""How well a model reproduces the log that it was learnt from, and what that log could not tell."""

from dataclasses import asdict, dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Fidelity:
    verdict: str  # `good` or `poor`
    cycle_time_ratio: float  # the model's mean over the log's

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        return cls(**stored)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def sentence(self) -> str:
        return f"Fidelity is {self.verdict}: on its own log, cases take {self.cycle_time_ratio:.2f} times as long."
