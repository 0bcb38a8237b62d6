"""Reads files of settings as pydantic models, with one clear error for a mistake and a JSON schema for editors.

A file is a `Section` whose fields are values, sections or lists of them. The docstring under a field describes it in
the schema. Importing pydantic takes a tenth of a second, so import this module only where a file is read.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError, model_validator
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import core_schema

from bps_core.base.errors import InputError, shown, suggest

Schema = dict[str, Any]

SCALAR: Schema = {"type": ["string", "number", "boolean"]}  # an editor's YAML does not leave every value as text
SCALARS: Schema = {"anyOf": [SCALAR, {"type": "array", "items": SCALAR, "minItems": 1}]}


@dataclass(frozen=True, eq=False)
class ReadBy:
    """Marks a type as read by a function that raises `InputError`, as in `Annotated[float, ReadBy(share)]`."""

    read: Callable[[Any], Any]
    schema: Schema | None = None  # of what may be written; by default one value

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(lambda value: self.read(value))

    def __get_pydantic_json_schema__(self, source: Any, handler: Any) -> Schema:
        return dict(self.schema or SCALAR)


class Section(BaseModel):
    """Reads a mapping with known keys, which may be written in any letter case and with spaces or dashes."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=True)

    example: ClassVar[str] = "key: value"  # shown to someone who wrote something other than a mapping
    _given: dict[str, Any] = PrivateAttr(default_factory=dict)

    @classmethod
    def of(cls, written: Any) -> Self:
        """Read the data of a file. The first mistake raises an `InputError` that names its place."""
        try:
            return cls.model_validate(written)
        except ValidationError as error:
            raise InputError(_message(error.errors()[0])) from None

    @classmethod
    def json_schema(cls) -> Schema:
        return {"$schema": PlainSchemas.schema_dialect} | cls.model_json_schema(schema_generator=PlainSchemas)

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> None:
        """Refuse keys that do not go together. A subclass may define this, and it runs before any value is read."""

    @property
    def given(self) -> dict[str, Any]:
        """Return the values as they were written, under their proper keys."""
        return self._given

    @model_validator(mode="wrap")
    @classmethod
    def _with_proper_keys(cls, written: Any, read: Callable[[Any], Self]) -> Self:
        if not isinstance(written, dict):
            raise InputError(f"{shown(written)} is not a mapping. Write it like {cls.example}.")
        known, given = [field.alias or name for name, field in cls.model_fields.items()], {}
        for spelt, value in written.items():
            key = re.sub(r"[\s-]+", "_", str(spelt).strip().lower())
            if key not in known:
                raise InputError(f"Unknown key {shown(key)}. {suggest(key, known)}")
            if key in given:
                raise InputError(f"'{key}' is given twice. Keep one.")
            given[key] = value
        cls.check_keys(given)
        section = read(given)
        section._given = given
        return section


def _message(fault: Mapping[str, Any]) -> str:
    places: list[str] = []
    for step in fault["loc"]:
        if isinstance(step, int):  # the first of the `changes` is "change 1"
            places.append(f"{places.pop().removesuffix('s') if places else 'item'} {step + 1}")
        else:
            places.append(step)
    if fault["type"] == "missing":
        return ": ".join([*places[:-1], f"'{places[-1]}' is missing. Add it."])
    return ": ".join([*places, complaint_about(fault)])


def complaint_about(fault: Mapping[str, Any]) -> str:
    """Word one of pydantic's errors as what is wrong with the value, and the remedy."""
    context, value = fault.get("ctx", {}), shown(fault["input"])
    if isinstance(context.get("error"), InputError):
        return str(context["error"])
    match fault["type"]:
        case "missing":
            return "it is missing. Give it."
        case "list_type" | "tuple_type":
            return f"{value} is not a list. Begin each item with a dash."
        case "dict_type":
            return f"{value} names nothing that it applies to. Give pairs of a name and a value."
        case "less_than_equal":
            return f"{value} is too large. Give at most {context['le']:,}."
        case "greater_than_equal":
            return f"{value} is too small. Give at least {context['ge']:,}."
    rule = re.sub(r"^\w+ (?=should)|, unable to .*| after validation.*", "", fault["msg"])
    return f"{value} {rule}. Correct it."


class PlainSchemas(GenerateJsonSchema):
    """Writes JSON schemas without titles, and without null as a value."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> Schema:
        """Leave a default of None out of the schema, since it only says that the key is optional."""
        if schema.get("default", ...) is not None:
            return super().default_schema(schema)
        inner = schema["schema"]
        return self.generate_inner(inner["schema"] if inner["type"] == "nullable" else inner)
