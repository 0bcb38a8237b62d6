"""MLflow's model registry. A version points at the model that a job stored."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from bps_core.base.errors import InputError, suggest
from bps_core.tracking.record import Record
from bps_core.tracking.store import client, unless_missing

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
        place = (
            found.source.partition(f"{found.run_id}/")[2].rpartition("/")[0] if found.source.startswith("runs:") else ""
        )
        return cls(found.name, int(found.version), Record(found.run_id), place, dict(found.tags))

    @property
    def warning(self) -> str:
        """Why it should not be relied on, or nothing."""
        return self.tags.get(WARNING, "")


class NameTaken(InputError):
    """Something that bps did not make is registered under the name."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"MLflow has a registered model '{name}' that bps did not make, so bps leaves it alone. Give the data set "
            f"another name there: in the nightly config, add `registered_model: {name}-simulation` beside its `name`."
        )


def check_name(name: str) -> None:
    """Raises unless the name is free, or is that of a model which bps registered."""
    model = _registered(name)
    if model is not None and not _is_ours(model):
        raise NameTaken(name)


def champion(name: str) -> Version | None:
    """Of a model that bps registered. A champion whose run was deleted is none."""
    model = _registered(name)
    if model is None or CHAMPION not in model.aliases or not _is_ours(model):
        return None
    version = _version(name, model.aliases[CHAMPION])
    return version if version and version.job.exists else None


def crown(name: str, job: Record, artifact: str, tags: Mapping[str, str]) -> None:
    """Makes the job's model the champion. A repeat finds the version that it made before."""
    _register(name)
    made = [each for each in client().search_model_versions(f"run_id = '{job.id}'") if each.name == name]
    source, about = f"runs:/{job.id}/{artifact}", tags.get(WARNING)
    version = made[0] if made else client().create_model_version(name, source, job.id, dict(tags), description=about)
    client().set_registered_model_alias(name, CHAMPION, str(version.version))


def resolve(reference: str) -> Version:
    """From `models:/NAME@ALIAS`, `models:/NAME/VERSION` or `models:/NAME/latest`."""
    parts = _REFERENCE.fullmatch(reference)
    if not parts:
        raise InputError(f"{reference}: not a registered model. Write models:/NAME@{CHAMPION} or models:/NAME/VERSION.")
    name, alias = parts["name"], parts["alias"]
    model = _registered(name)
    if model is None:
        names = [each.name for each in client().search_registered_models()]
        remedy = suggest(name, names) if names else "`bps run nightly` registers each data set's best model."
        raise InputError(f"{reference}: no model is registered as '{name}'. {remedy}")
    if alias and alias not in model.aliases:
        raise InputError(f"{reference}: '{name}' has no alias '{alias}'. {suggest(alias, model.aliases)}")
    number = model.aliases[alias] if alias else parts["number"]
    if number == "latest":
        number = max((int(each.version) for each in model.latest_versions or ()), default=0)
    version = _version(name, number)
    if version is None:
        raise InputError(f"{reference}: '{name}' has no such version. Try models:/{name}@{CHAMPION}.")
    if version.job.is_erased:
        remedy = "Choose another version, or let `bps run nightly` register a new champion."
        raise InputError(f"{reference}: the MLflow run that held version {version.number} was deleted. {remedy}")
    return version


def _register(name: str) -> None:
    from mlflow.exceptions import MlflowException

    if _registered(name) is None:
        try:
            client().create_registered_model(name, {_OURS: "True"}, _DESCRIPTION.format(name))
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
    model = _registered(name)
    if model is None or not _is_ours(model):  # a prompt takes a name too, but is not found as a model
        raise NameTaken(name)
    if _OURS not in model.tags:
        client().set_registered_model_tag(name, _OURS, "True")


def _is_ours(model: Any) -> bool:
    """bps 0.1 set no tag. Its models have its description or, if that was edited, no versions but its own."""
    if _OURS in model.tags or model.description == _DESCRIPTION.format(model.name):
        return True
    versions = client().search_model_versions(f"name = '{model.name}'")
    return bool(versions) and all(
        each.source == f"runs:/{each.run_id}/model" and {"variant", "red"} <= each.tags.keys() for each in versions
    )


def _registered(name: str) -> Any:
    return unless_missing(client().get_registered_model, name)


def _version(name: str, number: object) -> Version | None:
    found = unless_missing(client().get_model_version, name, str(number))
    return Version.of(found) if found and found.run_id else None
