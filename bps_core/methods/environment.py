"""Builds the Python environment that a method declares in its header, as PEP 723 specifies."""

import hashlib
import json
import logging
import os
import platform
import re
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from uv import find_uv_bin

from bps_core.base.errors import InputError
from bps_core.base.files import read_bytes
from bps_core.base.home import home_folder
from bps_core.base.version import libraries_in, library_versions

logger = logging.getLogger(__name__)

_HEADER = re.compile(r"^# /// script[ \t]*\n((?:#.*\n)*?)# ///[ \t]*$", re.MULTILINE)


# All that a method sees of the environment, unless BPS_METHOD_VARIABLES names more. A secret is in none of them.
_VARIABLES = re.compile(
    r"PATH|HOME|USER|LOGNAME|LANG|LC_\w+|TZ|JAVA_HOME|(DY)?LD_LIBRARY_PATH|\w+_(NUM|MAX)_THREADS|CUDA_VISIBLE_DEVICES|"
    r"XDG_\w+_HOME|SSL_CERT_(FILE|DIR)|REQUESTS_CA_BUNDLE"
)
_INSTALLERS_VARIABLES = re.compile(
    r"(?i:(https?|all|no)_proxy)|TMPDIR|UV_(DEFAULT_INDEX|INDEX|(EXTRA_)?INDEX_URL|FIND_LINKS|CACHE_DIR|CONFIG_FILE|"
    r"OFFLINE|NATIVE_TLS|PYTHON_INSTALL_(DIR|MIRROR))"
)


@dataclass(frozen=True)
class Needs:
    """Holds what a file's header asks for."""

    file: Path
    dependencies: tuple[str, ...] = ()
    python: str = ""
    uv: str = ""  # its table `tool.uv`, as JSON

    @classmethod
    def of(cls, file: Path) -> "Needs":
        header = _HEADER.search(read_bytes(file).decode("utf-8-sig", "replace").replace("\r\n", "\n"))
        try:
            declared = tomllib.loads(re.sub(r"(?m)^# ?", "", header[1])) if header else {}
            if not isinstance(listed := declared.get("dependencies", []), list):
                raise TypeError("`dependencies` is not a list")
            dependencies = tuple(str(Requirement(line)) for line in listed)
            uv = json.dumps(table, default=str) if (table := dict(declared.get("tool", {})).get("uv")) else ""
            return cls(file, dependencies, str(SpecifierSet(declared.get("requires-python", ""))), uv)
        except (ValueError, TypeError) as error:
            cause = str(error).partition("\n")[0]
            remedy = 'Write it like `# dependencies = ["pandas==2.2.3"]`.'
            raise InputError(f"{file}: its `# /// script` header is wrong ({cause}). {remedy}") from error

    @property
    def suits_this_python(self) -> bool:
        return SpecifierSet(self.python).contains(platform.python_version(), prereleases=True)

    @property
    def has_own_environment(self) -> bool:
        return bool(self.dependencies) or not self.suits_this_python

    @property
    def folder(self) -> Path:
        """Return the folder of the file's own environment. With `tool.uv` it depends on where the file lies."""
        basis = self.dependencies, self.python, sys.version, self.uv and (self.uv, self.file.parent)
        digest = hashlib.sha256(repr(basis).encode()).hexdigest()[:16]
        return home_folder("methods", mode=0o700) / "environments" / digest

    def libraries(self) -> dict[str, str]:
        """Return the version of each library in the environment in which the file runs, if that has been built."""
        if not self.has_own_environment:
            return library_versions()
        return libraries_in(self.folder.glob("lib/*/site-packages"))


def method_variables(needs: Needs) -> dict[str, str]:
    """Return the environment variables that a file's process gets."""
    named = re.findall(r"\w+", os.environ.get("BPS_METHOD_VARIABLES", ""))
    named += [] if needs.has_own_environment else ["PYTHONPATH"]
    return {name: value for name, value in os.environ.items() if name in named or _VARIABLES.fullmatch(name)}


def interpreter(name: str, needs: Needs) -> Path:
    """Return the Python that runs a file. An environment of its own is built on first use, and kept."""
    if not needs.has_own_environment:
        return Path(sys.executable)
    folder = needs.folder
    python, complete = folder / "bin" / "python", folder / "complete"
    with FileLock(folder.parent.parent / f"{folder.name}.lock"):
        if not (complete.exists() and python.exists()):
            wanted = ", ".join(needs.dependencies) or f"Python {needs.python}"
            if os.environ.get("BPS_OFFLINE"):
                raise InputError(f"{name} has to install {wanted}, and BPS_OFFLINE is set. Unset it for one run.")
            logger.info("%s: installing %s into %s, which happens once", name, wanted, folder)
            base = sys.executable if needs.suits_this_python else needs.python
            _uv(name, needs, "venv", "--clear", "--python", base, folder)
            _uv(name, needs, "sync", "--script", needs.file, "--active", "--python", python, "--compile-bytecode")
            _uv(name, needs, "pip", "install", "--compile-bytecode", "--python", python, "pandas")
            complete.touch()
    return python


def _uv(name: str, needs: Needs, *arguments: str | Path) -> None:
    variables = {"UV_DEFAULT_INDEX": os.environ["PIP_INDEX_URL"]} if os.environ.get("PIP_INDEX_URL") else {}
    variables |= {key: value for key, value in os.environ.items() if _INSTALLERS_VARIABLES.fullmatch(key)}
    variables |= method_variables(needs) | {"VIRTUAL_ENV": str(needs.folder)}
    command = [find_uv_bin(), "--quiet", "--color", "never", *map(str, arguments)]
    done = subprocess.run(command, env=variables, cwd="/", capture_output=True, text=True, check=False)
    if done.returncode:
        cause = re.sub(r"://[^/@\s]+@", "://***@", " ".join(done.stderr.split()))[-600:]
        raise InputError(f"{name}: its environment could not be built ({cause}). Check its header and the network.")
