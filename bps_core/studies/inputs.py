"""Brings a user's files to the tasks. To a worker on another machine they travel through MLflow."""

import itertools
import json
import os
import re
import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any, Self, TypeVar

from bps_core.base.addresses import hidden, is_address
from bps_core.base.copies import Copy
from bps_core.base.errors import InputError
from bps_core.base.files import checksum
from bps_core.base.requests import SENT, Option, Request
from bps_core.base.version import digest_of
from bps_core.logs.sources import fetch
from bps_core.tracking.record import Record

_FOLDER = ".folder.zip"
FILE_OPTIONS = ("cases_table", "open_cases")
_KEPT = "bps.kept."  # a study's tag, before the digest of a file's name
_SOURCE, _SHA256 = "bps.source.", "bps.sha256."  # tags of a run, before the folder in which it stores a `Copy`

Asked = TypeVar("Asked", bound=Request)


class UserFile(str):
    """Marks a DAG's parameter as the path of a file or a folder on the user's machine."""

    path: Path

    def __new__(cls, path: str | Path) -> Self:
        file = super().__new__(cls, os.fspath(path))
        file.path = path if isinstance(path, Path) else Path(path)  # a `Copy` lasts as long as something refers to it
        return file


def local(reference: str) -> Path:
    """Return the file or folder that a DAG's parameter refers to. An address is fetched anew each time."""
    return _fetched(reference) if reference.startswith(SENT) else fetch(reference)


def with_option_files(read_options: dict[str, Any], convert: Callable[[str], object]) -> dict[str, Any]:
    """Apply `convert` to each option for reading a log that names a file."""
    return read_options | {name: convert(str(read_options[name])) for name in FILE_OPTIONS if read_options.get(name)}


def with_each_file(request: Asked, convert: Callable[[Any, str], object]) -> Asked:
    """Apply `convert` to each file that a request names, also among its options for reading a log.

    `convert` gets the name and its kind: `log`, `path`, `model`, or `table` for the file of such an option.
    The name of a public log stays as it is.
    """

    def converted(name: Any, option: Option) -> Any:
        return name if name in option.item.get("names", ()) else convert(name, option.item["format"])

    changed, options = request.with_files(converted), dict(request).get("read_options")
    tables = {"read_options": with_option_files(options, lambda name: convert(name, "table"))} if options else {}
    return changed.model_copy(update=tables)


def with_local_files(request: Asked) -> Asked:
    """Return the request with a local path for each file. Opening a model or a table's address is left for later."""

    def fetched(name: str, kind: str) -> Any:
        return name if kind == "model" or (kind == "table" and is_address(name)) else local(name)

    return with_each_file(request, fetched)


def send_files(params: dict[str, Any], record: Record, kind: type[Path] = Path) -> dict[str, Any]:
    """Store the user's files of that class in a run, and return the parameters with references to those copies."""
    numbers = itertools.count(1)

    def send(path: Path) -> str:
        return _store(path, record, f"data/inputs/{next(numbers)}") if isinstance(path, kind) else str(path)

    return _with_files(params, send)


def has_files(params: dict[str, Any], kind: type[Path] = Path) -> bool:
    found: list[Path] = []
    _with_files(params, found.append)
    return any(isinstance(path, kind) for path in found)


def keep(study: Record, name: str, path: Path | None = None, *, is_log: bool = True) -> str:
    """Store the file or the folder of that name in the study, and return the reference to the copy.

    Pruning deletes a log, and leaves the other files. `path` is the file, if the caller has fetched it.
    """
    key, path = digest_of(name)[:12], path or local(name)
    sha256, known = checksum(path) if path.is_file() else "", about_kept(study, name)
    if not (known and sha256 and known["sha256"] == sha256):
        is_stored = is_log and name.startswith(SENT)
        copy = name if is_stored else _store(path, study, f"{'data/' * is_log}inputs/{key}")
        known = {"copy": copy, "sha256": sha256, **as_recorded({"source": name})}
        study.set_tags({_KEPT + key: json.dumps(known)})
    return known["copy"]


def about_kept(study: Record, name: str) -> dict[str, str]:
    """Return the `copy`, the `sha256` and the `source` of a file that the study has kept, or nothing."""
    return dict(json.loads(study.tags.get(_KEPT + digest_of(name)[:12], "{}")))


def kept(study: Record, name: str) -> str:
    return about_kept(study, name)["copy"]


def with_snapshots(request: Asked, study: Record) -> Asked:
    """Store what each address now holds in the study, and refer to that, so that all its jobs read the same rows."""
    return with_each_file(request, lambda name, _: keep(study, name) if is_address(name) else name)


def as_recorded(params: dict[str, Any]) -> dict[str, Any]:
    """Return parameters as MLflow shows them: a copy is named by its source, and no address has its secrets."""

    def shown(value: Any) -> Any:
        if not (isinstance(value, str) and value.startswith(SENT)):
            return hidden(value)
        record, artifact = _parts(value)
        return record.tags.get(_tag(_SOURCE, artifact), value) if record.exists else value

    return dict(_with_values(params, shown))


def with_checksums(params: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters with the checksums of the user's files, so that a changed file makes another request."""

    def checksums(path: Path) -> list[str]:
        files = sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
        return [str(path), *map(checksum, files)]

    return _with_files(params, checksums)


def _with_files(params: dict[str, Any], convert: Callable[[Path], object]) -> dict[str, Any]:
    try:
        return dict(_with_values(params, lambda value: convert(value.path) if isinstance(value, UserFile) else value))
    except PermissionError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}). Check its permissions.") from error


def _with_values(value: Any, convert: Callable[[Any], object]) -> Any:
    """Apply `convert` to each value within nested dictionaries and lists."""
    if isinstance(value, dict):
        return {name: _with_values(item, convert) for name, item in value.items()}
    return [_with_values(item, convert) for item in value] if isinstance(value, list | tuple) else convert(value)


def _store(path: Path, record: Record, folder: str) -> str:
    """Store a file or a folder in the run, and return the reference to it."""
    artifact = f"{folder}/{path.name}"
    with record.saving(_stored_as(artifact) + (_FOLDER if path.is_dir() else "")) as copy:
        if path.is_dir():
            shutil.make_archive(str(copy.with_suffix("")), "zip", path)
        else:
            shutil.copyfile(path, copy)
    if isinstance(path, Copy):
        record.set_tags({_tag(_SOURCE, artifact): path.source, _tag(_SHA256, artifact): path.sha256})
    return f"{SENT}{record.id}/{artifact}"


def _tag(prefix: str, artifact: str) -> str:
    return prefix + PurePosixPath(artifact).parent.name


def _parts(reference: str) -> tuple[Record, str]:
    run_id, _, artifact = reference.removeprefix(SENT).partition("/")
    return Record(run_id), artifact


def _stored_as(artifact: str) -> str:
    """Replace the signs in an artifact's name that mean something in a URL, since MLflow does not escape them."""
    return re.sub(r"[^A-Za-z0-9/._-]", "_", artifact)


@cache
def _fetched(reference: str) -> Path:
    record, artifact = _parts(reference)
    plain = _stored_as(artifact)
    stored = next(filter(record.has, [plain, plain + _FOLDER, artifact]), None) if record.exists else None
    if stored is None:
        raise InputError(
            f"{reference}: MLflow has no such file; it may have been pruned. Send it again with `bps run`."
        )
    tags = record.tags
    path = Copy.new(PurePosixPath(artifact).name, tags.get(_tag(_SOURCE, artifact), ""))
    path.sha256 = tags.get(_tag(_SHA256, artifact), "")
    with record.loading(stored) as copy:
        if stored == plain + _FOLDER:
            shutil.unpack_archive(copy, path)
        else:
            shutil.move(copy, path)
    return path
