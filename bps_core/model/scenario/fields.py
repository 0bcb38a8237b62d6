"""Define the kinds of value that a scenario or a plan may hold, as types for pydantic."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from bps_core.base import quantities
from bps_core.base.errors import InputError, shown
from bps_core.base.sections import SCALAR, SCALARS, ReadBy, Schema, Section
from bps_core.model.codec import known
from bps_core.model.distribution import Distribution, fixed
from bps_core.model.formats.calendar_json import time_of_day
from bps_core.model.scenario import hours, values
from bps_core.model.service import DISCIPLINES
from bps_core.model.waits import Timer

MOST_PEOPLE = 10_000

Factor = Annotated[float, ReadBy(quantities.factor)]


class Scale(Section):
    example = "{scale: 1.5}"

    scale: Factor


def scale(value: Any) -> float:
    """Read `{scale: 1.2}`, or a factor such as `+20%` that cannot be taken for anything else."""
    stated = quantities.stated_factor(value)
    return Scale.of(value).scale if stated is None else stated


@dataclass(frozen=True)
class Retiming:
    """Changes a distribution of times, either by a factor or to a fixed number of seconds."""

    factor: float | None = None
    seconds: float = 0.0

    @classmethod
    def of(cls, value: Any) -> "Retiming":
        if isinstance(value, dict) or quantities.stated_factor(value) is not None:
            return cls(factor=scale(value))
        if "%" in str(value) or str(value).startswith(("+", "-")):
            raise InputError(f"{shown(value)} is no time. Give the new time like 20m, or a factor like {{scale: 80%}}.")
        return cls(seconds=values.seconds(value))

    def __call__(self, times: Distribution | Timer) -> Any:
        return fixed(self.seconds) if self.factor is None else times.scaled(self.factor)


def order(value: Any, others: tuple[str, ...] = ()) -> str:
    """Read the name of an order of service, or one of the `others`."""
    name = "-".join(values.one_text(value).lower().replace("_", " ").split())
    name = {"fifo": "oldest-first", "lifo": "newest-first"}.get(name, name)
    return known(name, [*DISCIPLINES, *others], "order")


def version(newest: int) -> ReadBy:
    """Return the reader of a `format_version`, which refuses a file from a later release."""

    def read(value: Any) -> float:
        if (number := quantities.number(value, str(newest))) > newest:
            raise InputError(f"It has the format version {value}. Upgrade bps to read it.")
        return number

    return ReadBy(read, {"enum": [kind(number) for kind in (int, str) for number in range(1, newest + 1)]})


def or_none(read: Callable[[Any], Any], schema: Schema = SCALAR) -> ReadBy:
    """Return a reader that also takes `none`, which removes what the model has."""
    return ReadBy(lambda value: None if values.is_none(value) else read(value), schema)


def mapping_of(values_schema: Schema) -> Schema:
    return {"type": "object", "additionalProperties": values_schema, "minProperties": 1}


def _shares(value: Any) -> dict[str, float]:
    if not isinstance(value, dict) or not value:
        raise InputError(f"{shown(value)} is not a mapping. Write it like {{Approve: 80%}}.")
    return {name: quantities.share(share) for name, share in value.items()}


def _names(value: Any) -> str | list[str]:
    values.texts(value)
    return value


def _money(unit: str = "") -> ReadBy:
    return ReadBy(partial(quantities.amount, unit=unit))


SCALED: Schema = {
    "anyOf": [SCALAR, {**mapping_of(SCALAR), "propertyNames": {"const": "scale"}}],
    "examples": [{"scale": "+20%"}],
}

Text = Annotated[str, ReadBy(values.one_text)]
Names = Annotated[str | list[str], ReadBy(_names, SCALARS)]
Flag = Annotated[bool, ReadBy(quantities.flag)]
Share = Annotated[float, ReadBy(quantities.share)]
Shares = Annotated[dict[str, float], ReadBy(_shares, mapping_of(SCALAR))]
Amount = Annotated[float, _money()]
HourlyAmount = Annotated[float, _money(r"(?:/|per |an )\s*h(?:r|our)?")]
WeeklyAmount = Annotated[float, _money(r"(?:/|per |a )\s*w(?:k|eek)?")]
Seconds = Annotated[float, ReadBy(values.seconds)]
Time = Annotated[Retiming, ReadBy(Retiming.of, SCALED)]
Hours = Annotated[hours.Spans, ReadBy(hours.working_hours, SCALARS | {"examples": ["Mon-Fri 08:00-17:00"]})]
TimesOfDay = Annotated[list[float], ReadBy(lambda value: list(map(time_of_day, values.texts(value))), SCALARS)]
Weekdays = Annotated[tuple[int, ...], ReadBy(hours.weekdays, SCALARS)]
