"""What a team is to achieve."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self

from bps_core.base.clock import HOUR, parse_duration
from bps_core.base.errors import InputError
from bps_core.studies.staffing.form import GoalForm

USUAL_CHANCE = 0.8
_USUAL_SHARE_CLEARED = 0.95  # a few cases always wait for someone outside


class Measure(StrEnum):
    """Each is named by its key in a plan."""

    CYCLE_TIME = "cycle_time"  # the mean, in hours
    WITHIN = "within"  # the share of cases that end within a time of their arrival
    CLEAR_BY = "clear_by"  # the share of the open cases that end by a date
    BACKLOG = "backlog"  # how many cases are open at a date


_SHARES = (Measure.WITHIN, Measure.CLEAR_BY)
_COMPANIONS = {
    Measure.CYCLE_TIME: (),
    Measure.WITHIN: ("share",),
    Measure.CLEAR_BY: ("share",),
    Measure.BACKLOG: ("by",),
}


@dataclass(frozen=True)
class Goal:
    """Either the cheapest team whose measure reaches `target`, or the best team within `budget`."""

    measure: Measure = Measure.CYCLE_TIME
    target: float | None = None
    budget: float | None = None  # a week. With neither, it is what today's team costs.
    time: str = ""  # as written: a duration, or the date of `clear_by` and `backlog`
    chance: float = USUAL_CHANCE  # how sure it must be that the target is reached

    @classmethod
    def of(cls, form: GoalForm) -> Self:
        given, measure = form.given, _measure_of(form.given)
        targets = {
            "share": form.share,
            "backlog": form.backlog,
            "cycle_time": form.cycle_time and form.cycle_time / HOUR,
        }
        target_key = "share" if measure in _SHARES else str(measure)
        target, budget = targets[target_key], form.budget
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
        """Of the measure, in a row of the result."""
        return "share" if self.is_share else str(self.measure)

    @property
    def has_date(self) -> bool:
        return self.measure in (Measure.CLEAR_BY, Measure.BACKLOG)

    @property
    def deadline(self) -> float:
        """Seconds, for `within`."""
        return parse_duration(self.time)

    def loss(self, value: Any) -> Any:
        """The measure turned so that less is better. Turning a loss gives the measure again."""
        return 1 - value if self.is_share else value


def _measure_of(given: dict[str, Any]) -> Measure:
    named = [each for each in Measure if each in given]
    if len(named) > 1:
        raise InputError(f"It has both '{named[0]}' and '{named[1]}'. Keep one.")
    measure = named[0] if named else Measure.CYCLE_TIME
    for key, example in (("share", "{within: 2d, share: 90%}"), ("by", "{backlog: 40, by: 3w}")):
        if key in given and key not in _COMPANIONS[measure]:
            raise InputError(f"'{key}' does not go with the rest. Write it like {example}.")
    if measure == Measure.BACKLOG and "by" not in given:
        raise InputError("'backlog' has no date. Write it like {backlog: 40, by: 3w}.")
    return measure
