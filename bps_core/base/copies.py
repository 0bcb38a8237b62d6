"""Defines the temporary file that stands for a log which lives elsewhere."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    _Path = Path
else:
    _Path = type(Path())  # before Python 3.12, `Path` itself cannot be a base class


class Copy(_Path):
    """Opens as the local copy but prints as its source, so that every message names what the user gave.

    Use `os.fspath` for the path as text. The file is deleted when nothing refers to this object any more.
    """

    source = ""  # an address without its secrets
    sha256 = ""  # of a query's rows, since the bytes of their file also depend on the version of Arrow

    @classmethod
    def new(cls, name: str, source: str) -> Self:
        """Return a path at which to write the copy."""
        folder = tempfile.mkdtemp(prefix="bps-")
        copy = cls(folder, name)
        copy.source = source
        weakref.finalize(copy, _remove, folder, os.getpid())
        return copy

    def __fspath__(self) -> str:
        return super().__str__()

    def __str__(self) -> str:
        return self.source or super().__str__()


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # a fork must leave its parent's files alone
        shutil.rmtree(folder, ignore_errors=True)
