"""Defines what the nightly config may say. `bps schema nightly` prints it as a JSON schema."""

from dataclasses import fields
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictBool

from bps_core.base.addresses import CONNECTION, Address, is_address, refuse_secrets
from bps_core.base.errors import InputError, shown
from bps_core.base.requests import Count, OneOf, Seed
from bps_core.base.sections import ReadBy, Schema, Section
from bps_core.choices import DEFAULT_VARIANTS, METRICS, TIME_LIMIT
from bps_core.discovery.request import Iterations
from bps_core.evaluation.protocol import ProtocolName, TrainShare
from bps_core.logs.options import ReadOptions
from bps_core.logs.sources import with_query
from bps_core.studies.compare.request import Sweep, TimeLimit

_TEXT: Schema = {"type": "string", "minLength": 1}


def _text(value: Any) -> str:
    if value is None or value == "":
        raise InputError("it is empty. Give a value, or leave the key out.")
    if not isinstance(value, str):
        raise InputError(f"{shown(value)} is not text. Put it in quotes.")
    refuse_secrets(value)
    return value


def _read_options(value: Any) -> dict[str, Any]:
    """Check the options for reading a log, and return them as they were written."""
    if not isinstance(value, dict):
        raise InputError(f"{shown(value)} is not a mapping. Write it like {{timezone: Europe/Amsterdam}}.")
    refuse_secrets(value)
    ReadOptions.of({str(name): option for name, option in value.items()})
    return value


def _read_options_schema() -> Schema:
    keys: Schema = {}
    for option in fields(ReadOptions):
        about = option.metadata
        several = {"type": ["string", "array", "null"], "items": {"type": "string"}}
        single = {"enum": [*about["choices"], None]} if about["choices"] else {"type": ["string", "null"]}
        for key in (option.name, about["flag"][2:].replace("-", "_")):
            keys[key] = {"description": about["help"]} | (several if about.get("repeatable") else single)
    return {"type": "object", "properties": keys, "additionalProperties": False}


def _asset(value: Any) -> Any:
    if isinstance(value, dict) and value.keys() != {"name", "uri"}:
        raise InputError("give the asset's name, or both its `name` and its `uri`.")
    return {key: _text(text) for key, text in value.items()} if isinstance(value, dict) else _text(value)


_ASSET: Schema = {
    "type": ["string", "object"],
    "properties": {"name": _TEXT, "uri": _TEXT},
    "additionalProperties": False,
}
_Text = Annotated[str, ReadBy(_text, _TEXT)]


class DatasetForm(Section):
    """Describes a data set with a log of your own, or gives a public one another name in the registry."""

    example = "{name: claims, log: claims.csv}"

    name: _Text
    """Its name in reports. Without a log, the name of a public one."""
    log: _Text | None = None
    """A path from this file's folder, or a URL."""
    connection: _Text | None = None
    """The id of the Airflow connection through which `query` or `log` is read."""
    query: _Text | None = None
    """An SQL query or a table, of the database that `connection` or `log` names."""
    bpmn: _Text | None = None
    """The control flow. By default it is discovered."""
    read_options: Annotated[dict[str, Any], ReadBy(_read_options, _read_options_schema())] | None = None
    """How to read the log."""
    registered_model: _Text | None = None
    """Its name in MLflow's registry. By default it is `name`."""
    asset: Annotated[Any, ReadBy(_asset, _ASSET)] = None
    """The Airflow asset on whose updates it runs, in place of the clock: its name, or its `name` and its `uri`."""

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> None:
        for key in (key for key, value in given.items() if value is None):
            raise InputError(f"{key}: it is empty. Give a value, or leave the key out.")
        if "connection" in given and ("log" in given) == ("query" in given):
            raise InputError("`connection` needs either `query`, for a database, or `log`, for a bucket. Give one.")
        if not given.keys() & {"log", "connection"}:
            for key in sorted(given.keys() & {"bpmn", "read_options", "query"}):
                raise InputError(f"`{key}` goes with a log of your own. Add `log` or `connection`, or leave it out.")

    def entry(self) -> dict[str, Any]:
        """Return the keys that were given, with the connection and the query as a part of the log's address."""
        entry = {key: value for key, value in self.given.items() if key not in ("connection", "query")}
        if self.connection and self.log and not is_address(self.log):
            raise InputError(f"log: {shown(self.log)} is a path, which needs no connection. Give a URL, like s3://...")
        if self.connection:
            return entry | {"log": Address(CONNECTION + self.connection, (self.query or self.log or "").strip()).text}
        return entry | {"log": with_query(self.log, self.query)} if self.log else entry


def _listed(written: Any) -> Any:
    return [written] if isinstance(written, str) else written


class RecipientForm(Section):
    """Says where an alarm is sent."""

    example = "{connection: mail, to: [team@example.org]}"

    connection: _Text
    """The id of an Airflow connection of the type `smtp` or `slackwebhook`."""
    to: Annotated[list[_Text], BeforeValidator(_listed, json_schema_input_type=str | list[str])] = Field([])
    """The addresses of an e-mail."""


def _named(written: Any) -> Any:
    return {"name": written} if isinstance(written, str) else written


_NameOrDataset = Annotated[DatasetForm, BeforeValidator(_named, json_schema_input_type=str | DatasetForm)]


class NightlyForm(Section):
    """Lists the data sets that are scored every night, and says when a score counts as worse."""

    datasets: list[_NameOrDataset] = Field([])
    """Public logs by name, and your own."""
    variants: list[_Text] = Field(DEFAULT_VARIANTS, min_length=1)
    """The kinds of model to discover, rivals, and files. Each may fix settings, as in `crisp:support=0.5`."""
    sweeps: list[Sweep] = Field([])
    """A row for each value of a setting, as in `beta=0,0.5,1`."""
    ablate: StrictBool = False
    """Add a row for each part that can be switched off."""
    metrics: list[_Text] = Field([])
    """Distances of your own, in files."""
    objective: _Text = "red"
    """The distance that tuning minimises."""
    protocol: ProtocolName = "holdout"
    time_limit: TimeLimit = TIME_LIMIT
    iterations: Iterations = 30
    runs: Count = 10
    """Scored runs of each model."""
    train_share: TrainShare = 0.5
    seed: Seed = 0
    watch: list[Annotated[str, OneOf(list(METRICS), "score")]] = Field(list(METRICS))
    """The scores that can raise an alarm."""
    nights: int = Field(7, ge=1)
    """How many earlier nights make the norm of the replay's error."""
    tolerance: float = Field(0.05, ge=0, allow_inf_nan=False)
    """The share by which a score may always rise."""
    keep_days: int | None = Field(30, ge=1)
    """Older nights lose their stored logs. With null they keep them."""
    notify: list[RecipientForm] = Field([])
    """Where an alarm or a failure is sent."""

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> None:
        for key, value in given.items():
            if isinstance(value, bool) and key != "ablate":  # pydantic would take it for 0 or 1
                raise InputError(f"{key}: it is not a matter of yes or no. Give a value, or leave the key out.")
            if value is None and key != "keep_days":
                raise InputError(f"{key}: it is empty. Give a value, or leave the key out.")
