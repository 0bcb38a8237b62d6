"""The user's files, on their way to a task. To a worker on another machine they travel through MLflow."""

import atexit
import itertools
import re
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from bps_core.base.errors import InputError
from bps_core.base.files import checksum
from bps_core.tracking.record import Record

_SENT, _FOLDER = "runs:/", ".folder.zip"
_FILE_OPTIONS = ("cases_table",)


class UserFile(str):
    """Among a DAG's parameters, the path of a file or a folder on the user's machine."""


def local(reference: str) -> Path:
    """The file or folder that a DAG's parameter refers to."""
    return _fetched(reference) if reference.startswith(_SENT) else Path(reference)


def with_option_files(read_options: dict[str, Any], convert: Callable[[str], object]) -> dict[str, Any]:
    """With `convert` applied to each option for reading a log that names a file."""
    return read_options | {name: convert(str(read_options[name])) for name in _FILE_OPTIONS if read_options.get(name)}


def send_files(params: dict[str, Any], record: Record) -> dict[str, Any]:
    """Stores each of the user's files in the run, and refers to it there by its own name."""
    numbers = itertools.count(1)

    def send(path: Path) -> str:
        artifact = f"data/inputs/{next(numbers)}/{path.name}"
        with record.saving(_stored_as(artifact) + (_FOLDER if path.is_dir() else "")) as copy:
            if path.is_dir():
                shutil.make_archive(str(copy.with_suffix("")), "zip", path)
            else:
                shutil.copyfile(path, copy)
        return f"{_SENT}{record.id}/{artifact}"

    return dict(_with_files(params, send))


def has_files(params: dict[str, Any]) -> bool:
    found: list[Path] = []
    _with_files(params, found.append)
    return bool(found)


def with_checksums(params: dict[str, Any]) -> dict[str, Any]:
    """The parameters with the content of the user's files, as far as it tells two requests apart."""

    def checksums(path: Path) -> list[str]:
        files = sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
        return [str(path), *map(checksum, files)]

    return dict(_with_files(params, checksums))


def _with_files(value: Any, convert: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_files(each, convert) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_with_files(each, convert) for each in value]
    if not isinstance(value, UserFile):
        return value
    try:
        return convert(Path(value))
    except PermissionError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}). Check its permissions.") from error


def _stored_as(artifact: str) -> str:
    """MLflow puts an artifact's name into a URL as it is, where signs such as `#`, `?` and `%` mean something else."""
    return re.sub(r"[^A-Za-z0-9/._-]", "_", artifact)


@cache
def _fetched(reference: str) -> Path:
    run_id, _, artifact = reference.removeprefix(_SENT).partition("/")
    record, plain = Record(run_id), _stored_as(artifact)
    stored = next(filter(record.has, [plain, plain + _FOLDER, artifact]), None) if record.exists else None
    if stored is None:
        raise InputError(
            f"{reference}: MLflow has no such file; it may have been pruned. Send it again with `bps run`."
        )
    folder = tempfile.mkdtemp(prefix="bps-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, PurePosixPath(artifact).name)
    with record.loading(stored) as copy:
        if stored == plain + _FOLDER:
            shutil.unpack_archive(copy, path)
        else:
            shutil.move(copy, path)
    return path
