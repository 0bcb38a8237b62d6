"""Identifies the code and the libraries that produced a result."""

import hashlib
import json
import platform
import sys
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

# Raise this in a release that is meant to change scores, as when the engine draws in another order or variants learn
# differently. `nightly` then starts its norm anew, where it would otherwise raise an alarm.
RESULTS_VERSION = 4


@cache
def code_version() -> str:
    """Return the release and a digest of the source, which also tells uncommitted changes apart."""
    return f"{version('bps')}+{source_digest('.')}"


@cache
def source_digest(*parts: str) -> str:
    """Return a digest of some files and folders of the package."""
    paths = (Path(__file__).parents[1] / part for part in parts)
    sources = sorted(file for path in paths for file in (path.rglob("*.py") if path.is_dir() else [path]))
    return hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()[:12]


@cache
def library_versions() -> dict[str, str]:
    """Return the version of Python, and of each library that it can import."""
    return {"python": platform.python_version()} | libraries_in(map(Path, sys.path))


def libraries_in(folders: Iterable[Path]) -> dict[str, str]:
    """Read the versions off the names of the libraries' folders, which is far quicker than opening them."""
    records = (record for folder in reversed(list(folders)) for record in folder.glob("*-*.dist-info"))
    found = {name.lower(): release for name, release in (record.stem.split("-", 1) for record in records)}
    return dict(sorted(found.items()))


def digest_of(*values: object) -> str:
    """Return a short digest of some values that JSON can hold."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:32]
