"""The config file of the nightly run."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from bps_core.base.errors import InputError, suggest
from bps_core.base.files import read_bytes
from bps_core.base.home import home
from bps_core.choices import CALENDARS_DATASETS, DEFAULT_VARIANTS
from bps_core.discovery.variants import variant_named
from bps_core.logs.options import ReadOptions
from bps_core.metrics.scores import METRICS

Config = dict[str, Any]

_TEXT = {"type": "string", "minLength": 1}
_DATASET = {"name": _TEXT, "log": _TEXT, "bpmn": _TEXT, "read_options": {"type": "object"}}
_SETTINGS: dict[str, dict[str, Any]] = {
    "datasets": {
        "type": "array",
        "items": {"type": ["string", "object"], "properties": _DATASET, "required": ["name", "log"]},
        "default": [],
    },
    "variants": {"type": "array", "items": _TEXT, "minItems": 1, "default": DEFAULT_VARIANTS},
    "iterations": {"type": "integer", "minimum": 1, "default": 30},
    "runs": {"type": "integer", "minimum": 3, "default": 10},  # fewer say too little about the noise
    "train_share": {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1, "default": 0.5},
    "seed": {"type": "integer", "minimum": 0, "maximum": 2**32 - 1, "default": 0},
    "watch": {"type": "array", "items": {"enum": list(METRICS)}, "default": list(METRICS)},
    "nights": {"type": "integer", "minimum": 1, "default": 7},
    "tolerance": {"type": "number", "minimum": 0, "default": 0.05},
    "keep_days": {"type": ["integer", "null"], "minimum": 1, "default": 30},
}


def default_path() -> Path:
    return Path(os.environ.get("BPS_NIGHTLY_CONFIG") or home() / "nightly.yaml").expanduser()


def read_config(path: Path | None, only: Sequence[str] = ()) -> Config:
    """Without a path, the default file is read if there is one. A log's path counts from the file's folder."""
    file = path or default_path()
    named = path or os.environ.get("BPS_NIGHTLY_CONFIG")
    try:
        given = yaml.safe_load(read_bytes(file)) if named or file.exists() else None
    except yaml.YAMLError as error:
        raise InputError(f"{file}: not YAML: {' '.join(str(error).split())}") from error
    config = checked_config({} if given is None else given, only, str(file))
    return with_files(config, lambda name: str((file.parent / Path(name).expanduser()).resolve()))


def checked_config(given: Any, only: Sequence[str] = (), place: str = "config") -> Config:
    """With every default filled in. `only` narrows the data sets, and may name public ones that are not listed."""
    try:
        _check_shape(given)
        config = {name: given.get(name, setting["default"]) for name, setting in _SETTINGS.items()}
        config |= {name: int(config[name]) for name in ("iterations", "runs", "seed", "nights")}  # 3.0 passes as whole
        for variant in config["variants"]:
            variant_named(variant)
        listed = _by_name(config["datasets"])
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    known = {name: name for name in CALENDARS_DATASETS} | listed
    for name in only:
        if name not in known:
            raise InputError(f"Unknown data set '{name}'. {suggest(name, known)}")
    return config | {"datasets": [known[name] for name in dict.fromkeys(only or listed)]}


def with_files(config: Config, convert: Callable[[str], str]) -> Config:
    """With `convert` applied to the path of each of the user's files."""
    datasets = [
        entry
        if isinstance(entry, str)
        else entry | {key: convert(entry[key]) for key in entry.keys() & {"log", "bpmn"}}
        for entry in config["datasets"]
    ]
    return config | {"datasets": datasets}


def _check_shape(given: Any) -> None:
    if not isinstance(given, dict):
        raise InputError("not a mapping of settings. Begin with `datasets:` and a list.")
    _check_keys(given, _SETTINGS)
    if error := best_match(Draft202012Validator({"properties": _SETTINGS}).iter_errors(given)):
        steps = (f"item {step + 1}" if isinstance(step, int) else step for step in error.absolute_path)
        raise InputError(f"{', '.join(steps)}: {error.message}.")


def _check_keys(given: dict[str, Any], known: dict[str, Any]) -> None:
    for key in given:
        if key not in known:
            raise InputError(f"Unknown key '{key}'. {suggest(key, known)}")


def _by_name(entries: list[Any]) -> dict[str, Any]:
    listed: dict[str, Any] = {}
    for entry in entries:
        name = entry if isinstance(entry, str) else entry["name"]
        if name in listed:
            raise InputError(f"The data set '{name}' is listed twice. Give each its own name.")
        if isinstance(entry, dict):
            _check_keys(entry, _DATASET)
            ReadOptions.of(entry.get("read_options", {}))
            if not name[0].isalnum() or not all(letter.isalnum() or letter in "-_. " for letter in name):
                raise InputError(f"'{name}' cannot name a registered model. Use letters, digits, '-', '_' and '.'.")
        elif name not in CALENDARS_DATASETS:
            remedy = f"{suggest(name, CALENDARS_DATASETS)} For a log of your own, give `name` and `log`."
            raise InputError(f"Unknown data set '{name}'. {remedy}")
        listed[name] = entry
    return listed
