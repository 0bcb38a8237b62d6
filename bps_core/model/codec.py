"""Read the parts of a model from JSON, and write them back.

A part's type annotations say how it is stored and what is valid. pydantic does the rest, in `from_json` and `to_json`.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    TypeAdapter,
    ValidationError,
    WrapSerializer,
)
from pydantic_core import core_schema, to_jsonable_python

from bps_core.base.clock import format_instant, parse_instant
from bps_core.base.errors import InputError, naming, shown, suggest
from bps_core.base.sections import complaint_about
from bps_core.model.distribution import Distribution
from bps_core.model.process import Process
from bps_core.model.rules import Feature, Leaf, Rule, Split

Json = dict[str, Any]
Part = TypeVar("Part")

HISTOGRAM = "histogram_sampling"

_ABOUT_AN_ACTIVITY = (Feature.LAST_ACTIVITY, Feature.TIMES_DONE)
_FEATURES = {feature.name.lower(): feature for feature in Feature}


class Context(NamedTuple):
    """Holds the time zone of the stored times, and the process that the stored ids refer to."""

    timezone: str = "UTC"
    process: Process = Process({}, {})


_NO_CONTEXT = Context()
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def from_json(kind: Any, stored: Any, context: Context = _NO_CONTEXT) -> Any:
    """Read a value of an annotated type. The first mistake raises an `InputError` that names its place."""
    try:
        return _adapter(kind).validate_python(stored, context=context)
    except ValidationError as error:
        fault = error.errors()[0]
        places = (f"item {step + 1}" if isinstance(step, int) else step for step in fault["loc"] if step != "[key]")
        raise InputError(": ".join([*places, complaint_about(fault)])) from None


def to_json(kind: Any, value: Any, context: Context = _NO_CONTEXT) -> Any:
    """Write a value of an annotated type. pydantic's own JSON mode would turn a rule's infinite threshold into null."""
    written = _adapter(kind).dump_python(value, context=context, by_alias=True, exclude_none=True, warnings=False)
    return to_jsonable_python(written, inf_nan_mode="constants")


def read_keys(kinds: Mapping[str, Any], stored: Json, context: Context) -> Json:
    """Read each value by the type that `kinds` has for its key, and refuse other keys."""
    values = {}
    for key, item in stored.items():
        with within(known(key, kinds, "key")):
            values[key] = from_json(kinds[key], item, context)
    return values


@contextmanager
def within(place: str) -> Iterator[None]:
    """Turn whatever is wrong with a part of a stored document into an `InputError` that names the part."""
    with naming(place), _as_input_error():
        yield


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{error} is missing. Add it.") from error
    except RecursionError as error:
        raise InputError("it is nested too deeply. Flatten it.") from error
    except (TypeError, ValueError, AttributeError, IndexError, ArithmeticError) as error:
        raise InputError(f"a value has the wrong form ({error}). Correct it.") from error


def known(name: str, names: Collection[str], what: str) -> str:
    """Return a name if it is among `names`, and otherwise raise an `InputError` that suggests the nearest."""
    if name not in names:
        raise InputError(f"There is no {what} '{name}'. {suggest(name, names)}")
    return name


def amount(value: Any, what: str, most: float = 1e300) -> float:
    """Read a number from 0 to `most`, which a file may spell as text."""
    try:
        if 0 <= float(value) <= most:
            return float(value)
    except (TypeError, ValueError):
        pass
    spelt = "null" if value is None else shown(value)
    raise InputError(f"{what} is {spelt}. Give a number from 0{f' to {most:g}' * (most < 1e300)}.")


def distribution_from_json(stored: Json, *, signed: bool = False) -> Distribution:
    """Read a distribution in Prosimos's form. A histogram becomes a gamma distribution of its mean and variance."""
    name = stored["distribution_name"].strip().lower()
    if name == HISTOGRAM:
        return _like_histogram(stored["histogram_data"])
    parameters = [float(item["value"]) for item in stored["distribution_params"]]
    # Older files pad a fixed value, and call a uniform distribution the default.
    name, parameters = "uniform" if name == "default" else name, parameters[:1] if name == "fix" else parameters
    return Distribution.checked(name, parameters, signed=signed)


def distribution_to_json(distribution: Distribution) -> Json:
    parameters = [{"value": value} for value in distribution.parameters]
    return {"distribution_name": distribution.spelt, "distribution_params": parameters}


def _like_histogram(histogram: Json) -> Distribution:
    values, weights = np.array(histogram["bin_midpoints"], float), np.diff(histogram["cdf"], prepend=0.0)
    mean = float(np.average(values, weights=weights))
    variance = float(np.average((values - mean) ** 2, weights=weights))
    if variance == 0:
        return Distribution.checked("fix", [mean])
    return Distribution.checked("gamma", [mean, variance, 0.0, mean + 50 * variance**0.5])


def time_from_json(item: Json) -> Distribution:
    """Read a distribution in the short form of the `bps` section, such as `{"fix": [60]}`."""
    ((name, parameters),) = item.items()
    return Distribution.checked(name, [float(value) for value in parameters])


def time_to_json(time: Distribution) -> Json:
    return {time.spelt: time.parameters}


@dataclass(frozen=True, eq=False)
class StoredBy:
    """Marks a type as read and written by two functions. With `with_context`, both also get the `Context`."""

    read: Callable[..., Any]
    write: Callable[..., Any]
    with_context: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        def read(item: Any, info: Any) -> Any:
            with _as_input_error():
                return self.read(item, info.context) if self.with_context else self.read(item)

        def write(value: Any, info: Any) -> Any:
            return self.write(value, info.context) if self.with_context else self.write(value)

        writer = core_schema.plain_serializer_function_ser_schema(write, info_arg=True)
        return core_schema.with_info_plain_validator_function(read, serialization=writer)


def rule_of(read_leaf: Callable[[Any], Leaf], write_leaf: Callable[[Leaf], Any]) -> StoredBy:
    """Mark a type as a rule whose leaves are read and written by two functions."""

    def read(item: Any, context: Context) -> Rule[Leaf]:
        if not isinstance(item, dict) or "if" not in item:
            return read_leaf(item)
        then, otherwise = (read(item[branch], context) for branch in ("then", "else"))
        if known(item["if"], [*_FEATURES, "attribute"], "feature") == "attribute":
            among = tuple(map(str, item.get("among", ())))
            return Split(str(item["attribute"]), None, 0.0 if among else float(item["above"]), then, otherwise, among)
        feature, activities = _FEATURES[item["if"]], context.process.activities
        activity = known(item["activity"], activities, "activity") if feature in _ABOUT_AN_ACTIVITY else None
        return Split(feature, activity, float(item["above"]), then, otherwise)

    def write(rule: Rule[Leaf], context: Context) -> Any:
        if not isinstance(rule, Split):
            return write_leaf(rule)
        if isinstance(rule.feature, str):
            test: Json = {"if": "attribute", "attribute": rule.feature}
        else:
            test = {"if": rule.feature.name.lower()} | ({} if rule.activity is None else {"activity": rule.activity})
        branches = {"then": write(rule.then, context), "else": write(rule.otherwise, context)}
        return test | ({"among": rule.among} if rule.among else {"above": rule.above}) | branches

    return StoredBy(read, write, with_context=True)


def named_by(members: Mapping[str, int], what: str) -> StoredBy:
    """Mark an enum as stored by its members' names."""
    return StoredBy(lambda name: members[known(name, members, what)], list(members).__getitem__)


def one_of(names: Collection[str], what: str) -> AfterValidator:
    return AfterValidator(lambda name: known(name, names, what))


def one_for_each(count: int, part: str) -> AfterValidator:
    """Mark a tuple of rates as having one for each part of a cycle, and not only zeros."""

    def checked(rates: tuple[float, ...]) -> tuple[float, ...]:
        if len(rates) != count or not any(rates):
            raise InputError(f"Give {count} numbers, one for each {part}, and not all 0.")
        return rates

    return AfterValidator(checked)


def keys_of(kind: Any) -> BeforeValidator:
    """Mark a dataclass as refusing any key that is not one of its fields."""
    names = [key.name for key in fields(kind)]
    return BeforeValidator(
        lambda item: {known(key, names, "key"): item[key] for key in item} if isinstance(item, dict) else item
    )


def _sparse_schema(kind: Any, handler: Any) -> core_schema.CoreSchema:
    defaults = {
        key.name: key.default_factory() if callable(key.default_factory) else key.default for key in fields(kind)
    }

    def write(value: Any, in_full: Callable[[Any], Json]) -> Json:
        return {key: item for key, item in in_full(value).items() if getattr(value, key) != defaults[key]}

    return handler.generate_schema(Annotated[kind, keys_of(kind), WrapSerializer(write)])


def _instant_from_json(text: str, context: Context) -> float:
    return parse_instant(text, context.timezone)


Sparse = Annotated[Part, GetPydanticSchema(_sparse_schema)]  # a dataclass, stored without its fields' defaults
BY_NAMES = PlainSerializer(lambda row: row._asdict())  # marks a named tuple as stored with the names of its fields

Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Chance = Annotated[float, Field(ge=0, le=1)]
LostShare = Annotated[float, Field(ge=0, le=0.99)]  # of a resource's time, some of which must be left
Time = Annotated[Distribution, StoredBy(time_from_json, time_to_json)]
Instant = Annotated[float, StoredBy(_instant_from_json, lambda at, by: format_instant(at, by.timezone), True)]
NodeId = Annotated[str, AfterValidator(lambda id, info: known(id, info.context.process.nodes, "element"))]
