"""MLflow's model registry. A version points at the model that a job stored."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from bps_core.base.errors import InputError, suggest
from bps_core.tracking.record import Record
from bps_core.tracking.store import client

CHAMPION = "champion"
_REFERENCE = re.compile(r"models:/(?P<name>[^/@:]+)(@(?P<alias>[\w-]+)|/(?P<number>\d{1,9}))")


@dataclass(frozen=True)
class Version:
    name: str
    number: int
    job: Record

    @classmethod
    def of(cls, found: Any) -> Self:
        return cls(found.name, int(found.version), Record(found.run_id))


def champion(name: str) -> Version | None:
    model = _registered(name)
    return _version(name, model.aliases[CHAMPION]) if model and CHAMPION in model.aliases else None


def crown(name: str, job: Record, artifact: str, tags: Mapping[str, str]) -> None:
    """Makes the job's model the champion. A repeat finds the version that it made before."""
    if _registered(name) is None:
        client().create_registered_model(name, description=f"Simulation models of the data set {name}, by bps.")
    made = [each for each in client().search_model_versions(f"run_id = '{job.id}'") if each.name == name]
    version = made[0] if made else client().create_model_version(name, f"runs:/{job.id}/{artifact}", job.id, dict(tags))
    client().set_registered_model_alias(name, CHAMPION, str(version.version))


def resolve(reference: str) -> Version:
    """From `models:/NAME@ALIAS` or `models:/NAME/VERSION`."""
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
    version = _version(name, model.aliases[alias] if alias else parts["number"])
    if version is None:
        raise InputError(f"{reference}: '{name}' has no such version. Try models:/{name}@{CHAMPION}.")
    return version


def _registered(name: str) -> Any:
    return _unless_missing(client().get_registered_model, name)


def _version(name: str, number: object) -> Version | None:
    found = _unless_missing(client().get_model_version, name, str(number))
    return Version.of(found) if found and found.run_id else None


def _unless_missing(get: Any, *keys: str) -> Any:
    from mlflow.exceptions import MlflowException

    try:
        return get(*keys)
    except MlflowException as error:
        if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
            raise
        return None
