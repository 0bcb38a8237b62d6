"""Reads and checks the config file of the nightly run."""

import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import yaml

from bps_core.base.addresses import is_address
from bps_core.base.errors import InputError, naming, suggest
from bps_core.base.files import read_bytes
from bps_core.base.settings import name_and_settings
from bps_core.choices import DEFAULT_VARIANTS, LOG_DATASETS, YARDSTICKS
from bps_core.methods.catalogue import find_method, permitted
from bps_core.studies.inputs import with_option_files
from bps_core.studies.nightly.form import NightlyForm
from bps_core.studies.nightly.request import default_config_path

Config = dict[str, Any]


def read_config(path: Path | None, only: Sequence[str] = ()) -> Config:
    """Read a config, by default the one in BPS_HOME if there is one. Its paths count from its folder."""
    file = path or default_config_path()
    named = path or os.environ.get("BPS_NIGHTLY_CONFIG")
    try:
        given = yaml.safe_load(read_bytes(file)) if named or file.exists() else None
    except yaml.YAMLError as error:
        # PyYAML's own message quotes the line, which may hold a password.
        mark = getattr(error, "problem_mark", None)
        place, problem = f"line {mark.line + 1}: " if mark else "", getattr(error, "problem", "it is not text")
        raise InputError(f"{file}: {place}not YAML ({problem}). Check the indentation and the quotes.") from None
    given = with_permitted_files(given, file.parent) if isinstance(given, dict) else given
    config = checked_config({} if given is None else given, only, str(file))
    return with_files(config, lambda name: _from(file.parent, name))


def with_permitted_files(given: Config, folder: Path) -> Config:
    """Allow the tasks to run the files that the user's own config names."""
    lists = {key: given[key] for key in ("variants", "metrics") if isinstance(given.get(key), list)}
    return given | {
        key: [permitted(text, folder) if isinstance(text, str) else text for text in texts]
        for key, texts in lists.items()
    }


def checked_config(given: Any, only: Sequence[str] = (), place: str = "config") -> Config:
    """Check a config and fill in its defaults. `only` narrows the data sets, and may add public ones."""
    with naming(place):
        if not isinstance(given, dict):
            raise InputError("not a mapping of settings. Begin with `datasets:` and a list.")
        form = NightlyForm.of(given)
        for name in (*(name_and_settings(text)[0] for text in form.variants), *form.metrics):
            if name not in (*DEFAULT_VARIANTS, *YARDSTICKS):
                find_method(name)
        listed = _by_name(_entries(form))
    known = {name: name for name in LOG_DATASETS} | listed
    for name in only:
        if name not in known:
            raise InputError(f"Unknown data set '{name}'. {suggest(name, known)}")
    chosen = {name: known[name] for name in only or listed}
    for name, count in Counter(map(_registered_name, (listed | chosen).values())).items():
        if count > 1:
            raise InputError(f"{place}: two data sets would be registered as '{name}'. Give each its own name.")
    return dict(form) | {"datasets": list(chosen.values()), "notify": list(map(dict, form.notify))}


def registered_names(datasets: list[Any]) -> dict[str, str]:
    """Return the name of each data set's model in MLflow's registry."""
    return {_name(entry): _registered_name(entry) for entry in datasets}


def asset_of(entry: Any) -> str | None:
    """Return the name of the asset on which a data set runs, if it has one."""
    asset = None if isinstance(entry, str) else entry.get("asset")
    return asset["name"] if isinstance(asset, dict) else asset


def with_files(config: Config, convert: Callable[[str], str]) -> Config:
    """Apply `convert` to the path or the address of each file that a config's data sets name."""

    def converted(entry: dict[str, Any]) -> dict[str, Any]:
        files: dict[str, Any] = {key: convert(entry[key]) for key in entry.keys() & {"log", "bpmn"}}
        if "read_options" in entry:
            files["read_options"] = with_option_files(entry["read_options"], convert)
        return entry | files

    entries = [entry if isinstance(entry, str) else converted(entry) for entry in config["datasets"]]
    return config | {"datasets": entries}


def _entries(form: NightlyForm) -> list[Any]:
    """List a form's data sets as dictionaries. One that has only a name is listed as that name."""
    entries = []
    for number, dataset in enumerate(form.datasets, start=1):
        with naming(f"dataset {number}"):
            entries.append(dataset.name if dataset.given.keys() == {"name"} else dataset.entry())
    return entries


def _from(folder: Path, name: str) -> str:
    """Make a path absolute, also within the address of an SQLite file."""
    if is_address(name):
        return re.sub(r"^sqlite:///(?!/)", lambda start: f"{start[0]}{folder.resolve()}/", name)
    return str((folder / Path(name).expanduser()).resolve())


def _by_name(entries: list[Any]) -> dict[str, Any]:
    listed: dict[str, Any] = {}
    for entry in entries:
        name, registered = _name(entry), _registered_name(entry)
        if name in listed:
            raise InputError(f"The data set '{name}' is listed twice. Give each its own name.")
        if name not in LOG_DATASETS and (isinstance(entry, str) or "log" not in entry):
            remedy = f"{suggest(name, LOG_DATASETS)} For a log of your own, give `name` and `log`."
            raise InputError(f"Unknown data set '{name}'. {remedy}")
        if not registered[0].isalnum() or not all(letter.isalnum() or letter in "-_. " for letter in registered):
            raise InputError(f"'{registered}' cannot name a registered model. Use letters, digits, '-', '_' and '.'.")
        listed[name] = entry
    return listed


def _name(entry: Any) -> str:
    return str(entry if isinstance(entry, str) else entry["name"])


def _registered_name(entry: Any) -> str:
    return str(entry if isinstance(entry, str) else entry.get("registered_model", entry["name"]))
