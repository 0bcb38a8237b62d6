"""Say whether to rely on an answer, and give the one reason that matters most."""

from enum import IntEnum
from typing import NamedTuple, Self

from bps_core.model.fidelity import Fidelity

# The caveats that limit trust in a model, the gravest first.
GRAVEST_CAVEATS = {
    "open_cases": "many cases that the model takes for finished may be open",
    "slow_cases": "the log holds only slow cases",
    "long_cases": "the log ends too soon to show how long the slow cases take",
    "queues": "nothing in the model waits for a resource",
    "short_log": "the log covers less than a week",
    "dates": "the log has dates without hours",
    "durations": "the log does not show how long all work takes",
    "waiting": "the log cannot tell how much of the waiting is a queue",
}
_ADVICE = ("You can rely on this {}", "Use this {} with care", "Do not rely on this {}")


class Advice(IntEnum):
    RELY = 0
    TAKE_CARE = 1
    DO_NOT_RELY = 2


class Trust(NamedTuple):
    advice: Advice
    reason: str  # a clause

    @classmethod
    def in_model(cls, fidelity: Fidelity | None, caveats: dict[str, str]) -> Self:
        if fidelity is None:
            return cls(Advice.TAKE_CARE, "the model has not been checked against a log")
        if not fidelity.is_good:
            return cls(Advice.DO_NOT_RELY, fidelity.reason())
        limit = next((reason for topic, reason in GRAVEST_CAVEATS.items() if topic in caveats), None)
        return cls(Advice.TAKE_CARE, limit) if limit else cls(Advice.RELY, fidelity.reason())

    def limited_by(self, concern: str | None) -> "Trust":
        """Lower the advice if one answer has a concern. That becomes the reason, unless the model itself is poor."""
        return Trust(Advice.TAKE_CARE, concern) if concern and self.advice < Advice.DO_NOT_RELY else self

    def sentence(self, subject: str) -> str:
        return f"{_ADVICE[self.advice].format(subject)}: {self.reason}."
