"""Declares what a plan's file may say. `bps schema plan` prints this as a JSON schema."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

from bps_core.base import quantities
from bps_core.base.errors import InputError, naming
from bps_core.base.sections import SCALARS, ReadBy, Section
from bps_core.model.scenario import fields, hours, values
from bps_core.model.scenario.fields import (
    MOST_PEOPLE,
    Amount,
    Flag,
    HourlyAmount,
    Names,
    Seconds,
    Share,
    Text,
    TimesOfDay,
    WeeklyAmount,
)
from bps_core.model.scenario.form import ChangeForm
from bps_core.simulation.staff import label_of

FORMAT_VERSION = 1
AS_TODAY = "today"  # among shifts or orders: leave it as the model has it

# What can vary about each subject, and what else may be said beside that.
_LEVERS = {"resources": ("shifts", "headcount", "learn"), "activities": ("order", "batch")}
_DETAILS = {"resources": ("people", "cost_per_learner", "cost_per_hour"), "activities": ()}
_WEEKLY = r"(?:(?:/|per |a )\s*w(?:k|eek)?)?"

_Range = Annotated[range, ReadBy(partial(quantities.whole_range, most=MOST_PEOPLE), SCALARS)]


def _positive(read: Callable[[Any], float]) -> ReadBy:
    def checked(value: Any) -> float:
        if (number := read(value)) == 0:
            raise InputError(f"{value} is nothing. Give more than 0.")
        return number

    return ReadBy(checked)


def _chance(value: Any) -> float:
    if not 0.5 <= (chance := quantities.share(value)) <= 0.99:
        raise InputError(f"{value} is out of range. Give a chance from 50% to 99%.")
    return chance


def _orders(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(fields.order(order, (AS_TODAY,)) for order in values.texts(value)))


def _patterns(written: Any) -> dict[str, Any]:
    """Check the calendars to choose from, and return them by name. In a list, each is named by its own text."""
    if isinstance(written, list):
        written = {label_of(values.texts(shifts)): shifts for shifts in written}
    if not isinstance(written, dict) or not written:
        raise InputError('It offers no choice. Write it like {early: "Mon-Fri 06:00-14:00", late: ...}.')
    for name, calendar in written.items():
        if name == AS_TODAY and calendar not in (AS_TODAY, ""):
            raise InputError(f"'{AS_TODAY}' stands for the model's own hours. Give this pattern another name.")
        if name != AS_TODAY:
            with naming(name):
                hours.working_hours(calendar)
    return written


class BatchSizes(Section):
    """Lists the sizes to try. Size 1 is no batch, and the other keys hold for every other size."""

    example = "{size: [1, 10], age: 4h}"

    size: Annotated[range, ReadBy(partial(quantities.whole_range, most=MOST_PEOPLE, least=1), SCALARS)]
    age: Seconds | None = None
    at: TimesOfDay | None = None
    parallel: Flag | None = None


_OrSizes = BeforeValidator(lambda value: value if isinstance(value, dict) else {"size": value}, BatchSizes | _Range)


class LeverForm(Section):
    """Says what may vary about some resources, or about some activities."""

    model_config = ConfigDict(title="Lever")
    example = "{resources: Clerk, headcount: [2, 8]}"

    resources: Names | None = None
    activities: Names | None = None
    headcount: _Range | None = None
    """The fewest and the most people."""
    shifts: Annotated[dict[str, Any], ReadBy(_patterns, {"type": ["object", "array"]})] | None = None
    """Calendars, of which all of these people get one. `today` is the model's own."""
    learn: Names | None = None
    """Activities that some of them may learn."""
    people: _Range | None = None
    """The fewest and the most who learn."""
    cost_per_learner: WeeklyAmount = 0.0
    """A week's price of each who learns."""
    cost_per_hour: HourlyAmount | None = None
    order: Annotated[tuple[str, ...], ReadBy(_orders, SCALARS)] | None = None
    """The orders of service to choose from."""
    batch: Annotated[BatchSizes, _OrSizes] | None = None

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> None:
        subject = next((key for key in _LEVERS if key in given), None)
        if subject is None:
            raise InputError("It does not say what varies. Add `resources` or `activities`.")
        if stray := [key for key in given if key not in (subject, *_LEVERS[subject], *_DETAILS[subject])]:
            raise InputError(f"'{stray[0]}' does not go with '{subject}'. Put it in a lever of its own.")
        if len(given) == 1:
            raise InputError(f"It varies nothing about the {subject}. Add one of {', '.join(_LEVERS[subject])}.")
        if "learn" not in given and (stray := [key for key in ("people", "cost_per_learner") if key in given]):
            raise InputError(f"'{stray[0]}' goes with 'learn'. Add the activity to learn, or use 'headcount'.")


class GoalForm(Section):
    """Names one measure, with either a target for it or a budget."""

    model_config = ConfigDict(title="Goal")
    example = "{cycle_time: 8h}"

    cycle_time: Annotated[float, _positive(values.seconds)] | None = None
    """The longest mean cycle time."""
    within: Annotated[float, _positive(values.seconds)] | None = None
    """The time in which a `share` of the cases must end."""
    clear_by: Text | None = None
    """The date, or the duration from the start, by which a `share` of the open cases must end."""
    backlog: Amount | None = None
    """The most cases that may be open at the time `by`."""
    share: Annotated[float, _positive(quantities.share)] | None = None
    by: Text | None = None
    budget: Annotated[float, _positive(partial(quantities.amount, unit=_WEEKLY))] | None = None
    """The most that the team may cost in a week."""
    chance: Annotated[float, ReadBy(_chance)] | None = None
    """How sure it must be that the target is reached. By default 80%."""


class Limits(Section):
    """Sets limits on the whole team, which includes those whom no lever names."""

    example = "{headcount: 20, weekly_hours: 800}"

    headcount: Amount = Field(default_factory=lambda: math.inf)
    weekly_hours: Annotated[float, ReadBy(partial(quantities.amount, unit=r"h(?:ours|rs)?"))] = Field(
        default_factory=lambda: math.inf
    )
    gave_up: Share | None = None
    """The share of cases that may give up. By default, about as many as today."""


class PlanForm(Section):
    """Says what a search for a team may vary, and what it is to achieve."""

    model_config = ConfigDict(title="Plan")
    example = "levers: [...]"

    format_version: Annotated[float, fields.version(FORMAT_VERSION)] = 1
    name: Annotated[str, ReadBy(str)] | None = None
    """The name of the recommended team's scenario."""
    levers: Annotated[list[LeverForm], Field(min_length=1)] | None = None
    """By default, the headcounts of the busiest roles vary."""
    goal: GoalForm | None = None
    limits: Limits | None = None
    changes: list[ChangeForm] = Field(default_factory=list)
    """A scenario's changes, which hold for every team."""
    horizon: Annotated[float, ReadBy(values.period)] | None = None
    """For how long new cases count, in a search that starts from the open ones."""
