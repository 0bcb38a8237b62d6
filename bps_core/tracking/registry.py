"""Reads and writes MLflow's model registry. A version points at a model that a job has stored."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from bps_core.base.errors import InputError, suggest
from bps_core.tracking.record import Record
from bps_core.tracking.store import client, ignoring, unless_missing

CHAMPION, WARNING = "champion", "warning"
_OURS = "bps.registered"
_DESCRIPTION = "Simulation models of the data set {}, by bps."
_REFERENCE = re.compile(r"models:/(?P<name>[^/@:]+)(@(?P<alias>[\w-]+)|/(?P<number>\d{1,9}|latest))")


@dataclass(frozen=True)
class Version:
    name: str
    number: int
    job: Record
    place: str = field(default="", compare=False)  # the folder of the job's artifacts that has the model
    tags: Mapping[str, str] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, found: Any) -> Self:
        artifact = found.source.partition(f"{found.run_id}/")[2] if found.source.startswith("runs:") else ""
        return cls(found.name, int(found.version), Record(found.run_id), artifact.rpartition("/")[0], dict(found.tags))

    @property
    def warning(self) -> str:
        """Return why the version should not be relied on, or an empty text."""
        return self.tags.get(WARNING, "")


class NameTaken(InputError):
    """Says that something which bps did not make is registered under the name."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"MLflow has a registered model '{name}' that bps did not make, so bps leaves it alone. Give the data set "
            f"another name there: in the nightly config, add `registered_model: {name}-simulation` beside its `name`."
        )


def check_name(name: str) -> None:
    """Refuse a name unless it is free, or belongs to a model that bps registered."""
    model = _registered(name)
    if model is not None and not _is_ours(model):
        raise NameTaken(name)


def champion(name: str) -> Version | None:
    """Return the champion of a model that bps registered, or None. One whose run was deleted does not count."""
    model = _registered(name)
    if model is None or CHAMPION not in model.aliases or not _is_ours(model):
        return None
    version = _version(name, model.aliases[CHAMPION])
    return version if version and version.job.exists else None


def crown(name: str, job: Record, artifact: str, tags: Mapping[str, str]) -> None:
    """Register a job's model and make it the champion. A repeated call finds the version that it made before."""
    _register(name)
    made = [version for version in client().search_model_versions(f"run_id = '{job.id}'") if version.name == name]
    source, about = f"runs:/{job.id}/{artifact}", tags.get(WARNING)
    version = made[0] if made else client().create_model_version(name, source, job.id, dict(tags), description=about)
    client().set_registered_model_alias(name, CHAMPION, str(version.version))


def resolve(reference: str) -> Version:
    """Find the version that `models:/NAME@ALIAS`, `models:/NAME/VERSION` or `models:/NAME/latest` refers to."""
    parts = _REFERENCE.fullmatch(reference)
    if not parts:
        raise InputError(f"{reference}: not a registered model. Write models:/NAME@{CHAMPION} or models:/NAME/VERSION.")
    name, alias = parts["name"], parts["alias"]
    model = _registered(name)
    if model is None:
        names = [other.name for other in client().search_registered_models()]
        remedy = suggest(name, names) if names else "`bps run nightly` registers each data set's best model."
        raise InputError(f"{reference}: no model is registered as '{name}'. {remedy}")
    if alias and alias not in model.aliases:
        raise InputError(f"{reference}: '{name}' has no alias '{alias}'. {suggest(alias, model.aliases)}")
    number = model.aliases[alias] if alias else parts["number"]
    if number == "latest":
        number = max((int(latest.version) for latest in model.latest_versions or ()), default=0)
    version = _version(name, number)
    if version is None:
        raise InputError(f"{reference}: '{name}' has no such version. Try models:/{name}@{CHAMPION}.")
    if version.job.is_erased:
        remedy = "Choose another version, or let `bps run nightly` register a new champion."
        raise InputError(f"{reference}: the MLflow run that held version {version.number} was deleted. {remedy}")
    return version


def _register(name: str) -> None:
    if _registered(name) is None:
        with ignoring("RESOURCE_ALREADY_EXISTS"):
            client().create_registered_model(name, {_OURS: "True"}, _DESCRIPTION.format(name))
    model = _registered(name)
    if model is None or not _is_ours(model):  # a prompt takes a name too, but is not found as a model
        raise NameTaken(name)
    if _OURS not in model.tags:
        client().set_registered_model_tag(name, _OURS, "True")


def _is_ours(model: Any) -> bool:
    """Tell whether bps registered a model. The first release set no tag, so its description or its versions tell."""
    if _OURS in model.tags or model.description == _DESCRIPTION.format(model.name):
        return True
    versions = client().search_model_versions(f"name = '{model.name}'")
    return bool(versions) and all(
        version.source == f"runs:/{version.run_id}/model" and {"variant", "red"} <= version.tags.keys()
        for version in versions
    )


def _registered(name: str) -> Any:
    return unless_missing(client().get_registered_model, name)


def _version(name: str, number: object) -> Version | None:
    found = unless_missing(client().get_model_version, name, str(number))
    return Version.of(found) if found and found.run_id else None
