"""Defines a request: one pydantic model from which a command's flags, a DAG's form and the limits all come.

The docstring under a field is its help text. Modules that define requests import no numerical library, so that
`bps --help` and Airflow's parsing of a DAG stay quick.
"""

import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, WithJsonSchema

from bps_core.base.addresses import is_address
from bps_core.base.errors import BadOption, InputError, shown, suggest
from bps_core.base.sections import PlainSchemas, ReadBy, Schema, complaint_about
from bps_core.choices import MOST_REPEATS

SENT = "runs:/"  # begins the name of a file that travels to a task through MLflow
REGISTERED = "models:/"  # begins the name of a model in MLflow's registry


class Option(NamedTuple):
    """Describes a field of a request, as a command or a form offers it."""

    name: str
    schema: Schema
    default: Any
    is_required: bool

    @property
    def item(self) -> Schema:
        """Return the schema of the value or, if that is a list, of each of its items."""
        return self.schema.get("items", self.schema)

    @property
    def names_files(self) -> bool:
        return self.item.get("format") in ("path", "log", "model")


class Request(BaseModel):
    """Checks options when they are given, and raises a `BadOption` for the first mistake."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=True)

    without: ClassVar[tuple[str, ...]] = ()  # inherited fields that are not offered, and so keep their defaults

    def __init__(self, **given: Any) -> None:
        fields = type(self).model_fields
        for name in given.keys() - fields.keys():
            raise BadOption(name, f"there is no such option. {suggest(name, fields)}")
        try:  # a form sends an empty field as null
            super().__init__(**{name: value for name, value in given.items() if not _is_empty(value)})
        except ValidationError as error:
            fault = error.errors()[0]
            if not fault["loc"]:  # a check of several fields, which has named one
                raise fault["ctx"]["error"] from None
            raise BadOption(str(fault["loc"][0]), complaint_about(fault)) from None

    @classmethod
    def of(cls, given: "Mapping[str, Any] | Request") -> Self:
        """Make the request from those of the given options that it has."""
        return cls(**{name: value for name, value in dict(given).items() if name in cls.model_fields})

    @classmethod
    def options(cls) -> list[Option]:
        """List the fields that are offered, with a class's own before those that it inherits."""
        schemas = cls.model_json_schema(schema_generator=PlainSchemas)["properties"]
        declared = dict.fromkeys(name for owner in cls.__mro__ for name in vars(owner).get("__annotations__", ()))
        fields = {name: cls.model_fields[name] for name in declared if name in schemas and name not in cls.without}
        return [
            Option(name, schemas[name], schemas[name].get("default"), f.is_required()) for name, f in fields.items()
        ]

    def changed(self, **changes: Any) -> Self:
        return type(self)(**dict(self) | changes)

    def with_files(self, convert: Callable[[Any, Option], Any]) -> Self:
        """Return a copy in which each name of a file, a log or a model has gone through `convert`."""
        changes = {}
        for option in self.options():
            if option.names_files and (value := getattr(self, option.name)):
                is_list = "items" in option.schema
                changes[option.name] = [convert(name, option) for name in value] if is_list else convert(value, option)
        return self.model_copy(update=changes)


class StudyRequest(Request):
    """Holds all that one study is asked. The docstring of a subclass is the help text of its command."""

    study: ClassVar[str]  # the name of its command, its DAG and its experiment in MLflow

    def check_inputs(self) -> None:
        """Refuse what the machine of the calling task cannot find."""

        def check(name: Any, option: Option) -> None:
            is_elsewhere = is_address(name) or str(name).startswith((SENT, REGISTERED))
            if not (is_elsewhere or name in option.item.get("names", ()) or os.path.exists(name)):  # noqa: PTH110
                raise BadOption(option.name, f"there is no file {name} where the tasks run. Give its path in full.")

        self.with_files(check)

    def used_settings(self) -> dict[str, Any]:
        """Return the options that bear on the result, for MLflow's parameters and the report."""
        return self.model_dump(mode="json", exclude=set(self.without))


def flag(name: str | None, metavar: str | None = None) -> Any:
    """Give a field a flag other than its own name, or no flag."""
    return Field(json_schema_extra={"flag": name, "metavar": metavar})


class OneOf(ReadBy):
    """Marks a text as one of some choices, as in `Annotated[str, OneOf(...)]`. A mistyped one gets the nearest."""

    def __init__(self, choices: list[str], what: str) -> None:
        def checked(name: str) -> str:
            if name not in choices:
                raise InputError(f"Unknown {what} {shown(name)}. {suggest(name, choices)}")
            return name

        super().__init__(checked, {"type": "string", "enum": choices})


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, list | tuple) and not value)


def _text(**schema: Any) -> WithJsonSchema:
    """Describe a field as text, as a flag or a form gives it. Python may give the thing itself, such as a frame."""
    return WithJsonSchema({"type": "string", **schema})


def _checked_period(written: Any) -> Any:
    from bps_core.base.clock import check_period, parse_duration

    if written is not None and str(written).strip() != "0":
        check_period(parse_duration(written))
    return written


File = Annotated[Any, _text(format="path")]
Log = Annotated[Any, _text(format="log")]
ModelName = Annotated[Any, _text(format="model")]
Moment = Annotated[Any, _text(metavar="TIME")]
Period = Annotated[Any, AfterValidator(_checked_period), _text(metavar="DURATION")]
Count = Annotated[int, Field(ge=1, le=MOST_REPEATS)]
Share = Annotated[float, Field(gt=0, lt=1)]
Seed = Annotated[int, Field(ge=0, le=2**32 - 1, description="Every random draw follows from it.")]
