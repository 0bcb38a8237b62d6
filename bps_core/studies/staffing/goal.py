"""Reads the goal that a team is to achieve."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self

from bps_core.base.clock import HOUR, parse_duration
from bps_core.base.errors import InputError
from bps_core.studies.staffing.form import GoalForm

USUAL_CHANCE = 0.8
_USUAL_SHARE_CLEARED = 0.95  # a few cases always wait for someone outside


class Measure(StrEnum):
    """Names what a goal measures. Each value is its key in a plan."""

    CYCLE_TIME = "cycle_time"  # the mean, in hours
    WITHIN = "within"  # the share of cases that end within a time of their arrival
    CLEAR_BY = "clear_by"  # the share of the open cases that end by a date
    BACKLOG = "backlog"  # how many cases are open at a date


_SHARES = (Measure.WITHIN, Measure.CLEAR_BY)
_COMPANIONS = {"share": (_SHARES, "{within: 2d, share: 90%}"), "by": ((Measure.BACKLOG,), "{backlog: 40, by: 3w}")}


@dataclass(frozen=True)
class Goal:
    """Asks for the cheapest team whose measure reaches `target`, or for the best team within `budget`."""

    measure: Measure = Measure.CYCLE_TIME
    target: float | None = None
    budget: float | None = None  # a week. With neither, it is what today's team costs.
    time: str = ""  # as written: a duration, or the date of `clear_by` and `backlog`
    chance: float = USUAL_CHANCE  # how sure it must be that the target is reached

    @classmethod
    def of(cls, form: GoalForm) -> Self:
        given, measure = form.given, _measure_of(form.given)
        target_key = cls(measure).key
        target, budget = form.cycle_time / HOUR if form.cycle_time else getattr(form, target_key), form.budget
        if budget is not None and (target is not None or "chance" in given):
            other = target_key if target is not None else "chance"
            raise InputError(f"It has both 'budget' and '{other}'. Keep one: the front shows what each cost buys.")
        if target is None and budget is None:
            if measure != Measure.CLEAR_BY:
                raise InputError("It sets no target. Write it like {cycle_time: 8h} or {within: 2d, share: 90%}.")
            target = _USUAL_SHARE_CLEARED
        time = given.get("by" if measure == Measure.BACKLOG else measure, "")
        return cls(measure, target, budget, str(time), form.chance or USUAL_CHANCE)

    @property
    def is_share(self) -> bool:
        return self.measure in _SHARES

    @property
    def key(self) -> str:
        """Return the key of the measure in a row of the result."""
        return "share" if self.is_share else str(self.measure)

    @property
    def has_date(self) -> bool:
        return self.measure in (Measure.CLEAR_BY, Measure.BACKLOG)

    @property
    def deadline(self) -> float:
        """Return the seconds of a `within` goal."""
        return parse_duration(self.time)

    def loss(self, value: Any) -> Any:
        """Turn the measure so that less is better. Applied to a loss, this gives the measure again."""
        return 1 - value if self.is_share else value


def _measure_of(given: dict[str, Any]) -> Measure:
    named = [candidate for candidate in Measure if candidate in given]
    if len(named) > 1:
        raise InputError(f"It has both '{named[0]}' and '{named[1]}'. Keep one.")
    measure = named[0] if named else Measure.CYCLE_TIME
    for key, (measures, example) in _COMPANIONS.items():
        if key in given and measure not in measures:
            raise InputError(f"'{key}' does not go with the rest. Write it like {example}.")
    if measure == Measure.BACKLOG and "by" not in given:
        raise InputError("'backlog' has no date. Write it like {backlog: 40, by: 3w}.")
    return measure
