"""Define what a scenario file may say. `bps schema scenario` prints this as a JSON schema."""

from datetime import date
from functools import partial
from itertools import combinations, product
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field, WrapValidator

from bps_core.base import quantities
from bps_core.base.errors import InputError
from bps_core.base.sections import SCALAR, SCALARS, ReadBy, Schema, Section
from bps_core.model.scenario import fields, values
from bps_core.model.scenario.fields import (
    MOST_PEOPLE,
    Amount,
    Factor,
    Flag,
    HourlyAmount,
    Hours,
    Names,
    Seconds,
    Share,
    Shares,
    Text,
    Time,
    TimesOfDay,
    Weekdays,
)

FORMAT_VERSION = 3

_BEHAVIOUR = ("capacity", "shares_time", "wrap_up", "other_work", "vacation", "days_off", "overtime", "works_holidays")
_HEADCOUNTS = ("add", "remove", "headcount")
# The effects that each subject can have.
EFFECTS = {
    "activities": ("duration", "wait", "order", "priority", "batch", "patience", "cost"),
    "resources": (*_HEADCOUNTS, "learn", "skills", "calendar", "chunks", "cost_per_hour", "duration", *_BEHAVIOUR),
    "timers": ("wait",),
    "gateway": ("probabilities",),
    "after": ("probabilities",),
    "cases": ("priority", "deadline"),
    "attribute": ("probabilities", "value"),
    "arrivals": (),
    "holidays": (),
    "roster": (),
}
_NARROWING = {"activities": ("resources", "when"), "gateway": ("when",), "after": ("when",)}
_NARROWED_BY = {"resources": {"duration"}, "when": {"duration", "wait", "priority", "probabilities"}}
_EXCLUSIVE = (*combinations(_HEADCOUNTS, 2), ("calendar", "chunks"), ("probabilities", "value"), ("resources", "when"))
_FOR_GOOD = (
    "learn",
    "holidays",
    "roster",
)  # these take no window: all phases share who can do what, and the others have dates
_WINDOW = ("from", "until")
_LARGEST = 10**6  # of a batch, a capacity or a level of priority

_Count = Annotated[int, ReadBy(partial(quantities.count, most=_LARGEST))]
_TimeLost = Annotated[float, ReadBy(partial(quantities.share, most=0.95))]
_Cases = Annotated[Any, ReadBy(lambda value: value, {"anyOf": [{"enum": ["*", "all"]}, fields.mapping_of(SCALARS)]})]


def _or_short(key: str, section: type[Section]) -> WrapValidator:
    """Let one value stand for a section with just that key, and `none` for no section."""

    def read(value: Any, as_section: Any) -> Any:
        return None if values.is_none(value) else as_section({key: value} if isinstance(value, str) else value)

    return WrapValidator(read, json_schema_input_type=section | Text)


def _added(value: Any) -> int:
    return quantities.count(str(value).strip().removeprefix("+"), MOST_PEOPLE)


def _removed(value: Any) -> int | None:
    return None if str(value).strip().lower() in ("all", "true", "yes") else quantities.count(value, _LARGEST)


def _subjects() -> Schema:
    """Return the rule of which keys go with which subject, as far as a schema can say it."""
    return {
        "anyOf": [
            {"required": [name], "propertyNames": {"enum": [name, *effects, *_NARROWING.get(name, ()), *_WINDOW]}}
            for name, effects in EFFECTS.items()
        ]
    }


class Batch(Section):
    """Whichever of a size, an age and a time of day comes first releases the batch."""

    example = "{size: 5, age: 4h}"

    size: _Count | None = None
    age: Seconds | None = None
    at: TimesOfDay | None = None
    days: Weekdays | None = None
    parallel: Flag | None = None
    shared: Flag | None = None
    scale: Factor | None = None


class Patience(Section):
    """Work is given up after a fixed `time`, or a random one with a `mean`. The case goes on at the task `then`."""

    example = "{mean: 5m, then: Hang up}"

    time: Seconds | None = None
    mean: Seconds | None = None
    scale: Factor = 1.0
    then: Names | None = None


class Chunks(Section):
    """A `share` of each `horizon` is spent on this process, in pieces of one `chunk`."""

    example = "{share: 0.5, horizon: 8h, chunk: 1h}"

    share: Share
    horizon: Seconds
    chunk: Seconds


class Shift(Section):
    example = "{resource: Ann, start: 2025-06-02 09:00, end: 2025-06-02 17:00}"

    resource: Text
    start: Text
    end: Text


_Shifts = BeforeValidator(lambda value: value if isinstance(value, list) else [value], list[Shift] | Shift)


class ChangeForm(Section):
    """One subject, and one or more effects on it."""

    model_config = ConfigDict(title="Change", json_schema_extra=_subjects())
    example = "{resources: Ann, remove: all}"

    activities: Names = "*"
    """Names or globs of the activities that change."""
    resources: Names = "*"
    """Names, pools or globs of the resources that change."""
    timers: Names | None = None
    """Names or ids of the timer events that change."""
    gateway: Names | None = None
    """The name or id of a decision."""
    after: Names | None = None
    """The activity that a decision follows."""
    cases: _Cases = "*"
    """Tests of attributes, all of which must hold for the cases that change."""
    attribute: Text | None = None
    """The name of an attribute."""
    arrivals: Annotated[float, ReadBy(fields.scale, fields.SCALED)] | None = None
    """So many times as many cases arrive."""
    holidays: Annotated[list[date], ReadBy(values.dates, SCALARS)] | None = None
    """Days, or ranges of days, on which nobody works."""
    roster: Annotated[list[Shift], _Shifts] | None = None
    """Dated shifts, which replace the calendars."""

    add: Annotated[int, ReadBy(_added)] | None = None
    """How many copies of the resources join."""
    remove: Annotated[int | None, ReadBy(_removed)] = None
    """How many of the resources go, or `all`."""
    headcount: Annotated[int, ReadBy(partial(quantities.count, most=MOST_PEOPLE, least=0))] | None = None
    """How many of the resources there are to be."""
    learn: Names | None = None
    """Activities that the resources can do as well."""
    skills: _Cases = "*"
    """The cases that the resources take, by the values of one attribute, or `all`."""
    calendar: Hours | None = None
    """Working hours in the model's time zone."""
    chunks: Chunks | None = None
    cost_per_hour: HourlyAmount | None = None
    capacity: _Count | None = None
    """How many tasks each can have in hand."""
    shares_time: Flag | None = None
    """Whether the tasks in hand slow each other down."""
    wrap_up: Time | None = None
    """The time lost after each task."""
    other_work: _TimeLost | None = None
    """The share of their time that goes to other work."""
    vacation: Time | None = None
    """The time lost on finding no work."""
    days_off: _TimeLost | None = None
    """The share of the days on which each is absent."""
    overtime: Flag | None = None
    """Whether they finish a task after their shift."""
    works_holidays: Flag | None = None

    duration: Time | None = None
    """The processing time: a fixed time, or a scale."""
    wait: Time | None = None
    """The wait that no queue or calendar causes: a fixed time, or a scale."""
    order: Annotated[str, ReadBy(fields.order, {"type": "string", "examples": list(fields.DISCIPLINES)})] | None = None
    """Which waiting work is served first."""
    priority: Annotated[int | None, fields.or_none(partial(quantities.count, most=_LARGEST, least=0))] = None
    """Lower levels are served first, and `none` removes the level."""
    batch: Annotated[Batch | None, _or_short("size", Batch)] = None
    patience: Annotated[Patience | None, _or_short("time", Patience)] = None
    cost: Amount | None = None
    """The cost of each completion."""
    deadline: Seconds | None = None
    """The time from a case's arrival to its deadline."""
    probabilities: Shares | None = None
    """By exit or by value. Those that are left out share the rest."""
    value: Annotated[Any, ReadBy(lambda value: value, {"anyOf": fields.SCALED["anyOf"]})] = None
    """The attribute's new value, or a scale."""

    when: _Cases = "*"
    """Tests of attributes, which narrow the change to some cases."""
    since: Text | None = Field(None, alias="from")
    """When the change begins: a time, or a duration since the start of the run."""
    until: Text | None = None
    """When the change ends. A date alone is the start of that day."""

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> None:
        subject = subject_of(given)
        effects = EFFECTS[subject]
        narrowing = [key for key in _NARROWING.get(subject, ()) if given.keys() & effects <= _NARROWED_BY[key]]
        if stray := [key for key in given if key not in (subject, *effects, *narrowing, *_WINDOW)]:
            raise InputError(f"'{stray[0]}' does not go with '{subject}'. Put it in a change of its own.")
        if effects and given.keys().isdisjoint(effects):
            raise InputError(f"It changes nothing about the {subject}. Add one of {', '.join(effects)}.")
        for first, second in (*_EXCLUSIVE, *product(_FOR_GOOD, _WINDOW)):
            if first in given and second in given:
                raise InputError(f"It has both '{first}' and '{second}'. Keep one.")


def subject_of(given: dict[str, Any]) -> str:
    if subject := next((key for key in EFFECTS if key in given), None):
        return subject
    raise InputError(f"It does not say what changes. Add one of {', '.join(EFFECTS)}.")


class ScenarioForm(Section):
    """Changes to a model, which apply in their order."""

    model_config = ConfigDict(title="Scenario")
    example = "changes: [...]"

    format_version: Annotated[float, fields.version(FORMAT_VERSION)] = 1
    name: Annotated[str, ReadBy(lambda value: value and values.one_text(value), SCALAR)] | None = None
    """By default, the file's name."""
    changes: list[ChangeForm]
