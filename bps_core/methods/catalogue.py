"""Finds the method that a name stands for, and decides which files a task may run.

A DAG's parameters can come from anyone who has a login, so they never hold the path of code. A method's *reference*
is its name. For a user's own file it is `name@digest`, and the path is noted in BPS_HOME, where no form can write.
"""

import hashlib
import os
import re
from dataclasses import dataclass
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from bps_core.base.errors import InputError, shown, suggest
from bps_core.base.files import checksum, read_bytes, write_text
from bps_core.base.home import home, home_folder
from bps_core.base.settings import name_and_settings
from bps_core.choices import DEFAULT_VARIANTS, RIVALS, YARDSTICKS

ENTRY_POINTS = "bps.methods"

_NAME = re.compile(r"\w[\w.+ -]*")
_REFERENCE = re.compile(rf"({_NAME.pattern})@([0-9a-f]{{64}})")


@dataclass(frozen=True)
class Method:
    name: str
    file: Path
    module: str | None = None  # the name under which an installed package has it
    release: str = ""  # of that package

    @property
    def digest(self) -> str:
        return f"{checksum(self.file)}{self.release}"


def name_of(reference: str) -> str:
    return reference.partition("@")[0]


def permitted(text: str, folder: Path = Path()) -> str:
    """Turn a user's `FILE.py` or `FILE.py:KEY=VALUE` into a reference. Any other name stays as it is."""
    name, _ = name_and_settings(text)
    return permit(folder / Path(name).expanduser()) + text.removeprefix(name) if name.endswith(".py") else text


def checked_name(name: str, place: object) -> str:
    if name in (*DEFAULT_VARIANTS, *YARDSTICKS):
        raise InputError(f"{place}: bps has a row of its own called '{name}'. Rename it.")
    if not _NAME.fullmatch(name):
        raise InputError(f"{place}: {shown(name)} cannot name a method. Use letters, digits, '-' and '_'.")
    return name


def permit(file: Path) -> str:
    """Allow the tasks of this BPS_HOME to run a user's file as it is now, and return its reference."""
    file = file.expanduser().resolve()
    digest = hashlib.sha256(read_bytes(file)).hexdigest()
    reference = f"{checked_name(file.stem, file)}@{digest}"
    write_text(home_folder("methods", mode=0o700) / "permitted" / reference, str(file))
    return reference


def find_method(reference: str) -> Method:
    if found := _REFERENCE.fullmatch(reference):
        return _permitted(reference, *found.groups())
    if reference.endswith(".py") or not _NAME.fullmatch(reference):
        raise InputError(
            f"{shown(reference)}: a server runs no file that a form names. Give it to `bps run`, or "
            "have the operator put it in BPS_METHODS_DIR, and give its name without `.py`."
        )
    if (file := _operators_files().get(reference)) is not None:
        return Method(reference, file)
    for entry in entry_points(group=ENTRY_POINTS, name=reference):
        spec = find_spec(entry.module)
        if spec is None or spec.origin is None:
            raise InputError(f"The entry point '{reference}' names {entry.module}, which is no module. Correct it.")
        return Method(reference, Path(spec.origin), entry.module, entry.dist.version if entry.dist else "")
    if reference in RIVALS:
        return Method(reference, Path(__file__).with_name("rivals") / f"{reference}.py")
    known = [*DEFAULT_VARIANTS, *RIVALS, *_operators_files(), *entry_points(group=ENTRY_POINTS).names]
    raise InputError(f"Unknown variant '{reference}'. {suggest(reference, known)}")


def _permitted(reference: str, name: str, digest: str) -> Method:
    """Find a user's file by its note in BPS_HOME, or else the operator's file with the same name and content."""
    note = home() / "methods" / "permitted" / reference
    noted = Path(note.read_text(encoding="utf-8")) if note.exists() else None
    for file in (noted, _operators_files().get(name)):
        if file and file.is_file() and checksum(file) == digest:
            return Method(name, file)
    if noted:
        raise InputError(f"{noted} has changed since the study began. Run the command again.")
    raise InputError(
        f"{name}.py: this server runs only the methods of its operator, and has no such file with that content. "
        "Have it put in the workers' BPS_METHODS_DIR, or run it on your own machine."
    )


def _operators_files() -> dict[str, Path]:
    folder = os.environ.get("BPS_METHODS_DIR")
    return {file.stem: file for file in Path(folder).expanduser().resolve().glob("*.py")} if folder else {}
