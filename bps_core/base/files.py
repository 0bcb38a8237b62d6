"""Reads files up to a size, writes them whole or not at all, and takes their checksums."""

import hashlib
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from bps_core.base.addresses import file_name
from bps_core.base.copies import Copy
from bps_core.base.errors import InputError

MOST_DOCUMENT_BYTES = 512 << 20  # of a diagram, a model or a file of settings

_inputs: ContextVar[list[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def protecting(inputs: Iterable[Path]) -> Iterator[None]:
    """Refuse, during the block, to write over these files or over any that `read_bytes` reads."""
    token = _inputs.set(list(inputs))
    try:
        yield
    finally:
        _inputs.reset(token)


def check_not_an_input(path: Path) -> None:
    """Refuse a path to write to if it is a protected file, under any of its names."""
    for given in _inputs.get() or ():
        with suppress(OSError):
            if path.samefile(given):
                raise InputError(f"{path} is an input of this command, and would be lost. Write to another path.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a draft to write to, which takes the place of `path` only if the block succeeds."""
    check_not_an_input(path)
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another path.") from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")  # or Windows would double the line ends of a CSV


def read_bytes(path: Path, most: int = MOST_DOCUMENT_BYTES) -> bytes:
    if (inputs := _inputs.get()) is not None:
        inputs.append(path)
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            content = b"" if size > most else file.read(size or most + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if max(size, len(content)) > most:
        raise InputError(f"{path}: larger than the limit of {most >> 20:,} MiB. Give a smaller file.")
    return content


def checksum(path: Path) -> str:
    if isinstance(path, Copy) and path.sha256:
        return path.sha256
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stem_of(path: str | Path) -> str:
    """Return a file's name without its extension, and without a `.gz` after that."""
    return Path(file_name(path).removesuffix(".gz")).stem
