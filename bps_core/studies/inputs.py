"""The user's files, on their way to a task. To a worker on another machine they travel through MLflow."""

import atexit
import itertools
import shutil
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from bps_core.base.errors import InputError
from bps_core.base.files import checksum
from bps_core.tracking.record import Record

_SENT = "runs:/"


class UserFile(str):
    """Among a DAG's parameters, the path of a file or a folder on the user's machine."""


def local(reference: str) -> Path:
    """The file or folder that a DAG's parameter refers to."""
    return _fetched(reference) if reference.startswith(_SENT) else Path(reference)


def send_files(params: dict[str, Any], study: Record) -> dict[str, Any]:
    """Stores each of the user's files with the study, and refers to it there."""
    numbers = itertools.count(1)

    def send(path: Path) -> str:
        artifact = f"data/inputs/{next(numbers)}/{path.name}"
        with study.saving(artifact) as copy:
            if path.is_dir():
                shutil.copytree(path, copy)
            else:
                shutil.copyfile(path, copy)
        return f"{_SENT}{study.id}/{artifact}"

    return dict(_with_files(params, send))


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


@cache
def _fetched(reference: str) -> Path:
    run_id, _, artifact = reference.removeprefix(_SENT).partition("/")
    if not Record(run_id).exists or not Record(run_id).has(artifact):
        raise InputError(
            f"{reference}: MLflow has no such file; it may have been pruned. Send it again with `bps run`."
        )
    folder = tempfile.mkdtemp(prefix="bps-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with Record(run_id).loading(artifact) as path:
        return Path(shutil.move(path, folder))
