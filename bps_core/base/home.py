"""Finds the folders in which bps keeps its state."""

import os
import re
import sys
import tempfile
from pathlib import Path

from bps_core.base.errors import InputError

_REMEDY = "Set BPS_HOME to a folder that you may write to."

MLFLOW_PORT = 5001 if sys.platform == "darwin" else 5000  # on macOS, AirPlay has 5000


def home() -> Path:
    try:
        return Path(os.environ.get("BPS_HOME") or "~/.bps").expanduser().resolve()
    except RuntimeError as error:
        raise InputError(f"This user has no home folder. {_REMEDY}") from error


def home_folder(name: str, mode: int = 0o777) -> Path:
    """Return a folder of BPS_HOME that can be written to, and make it if need be."""
    folder = home() / name
    if sign := re.search(r"\?|%[0-9A-Fa-f]{2}", str(folder)):
        raise InputError(f"{home()}: '{sign[0]}' means something else in a database's address. Use another BPS_HOME.")
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}). {_REMEDY}") from error
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot be written to. {_REMEDY}")
    return folder


def data_dir() -> Path:
    return Path(os.environ.get("BPS_DATA_DIR") or home() / "data").expanduser().resolve()


def private_temporary_folder() -> Path:
    """Return a folder for compiled code. Such code is run when it is read, so no other user may write there."""
    if not hasattr(os, "getuid"):  # on Windows each user has a temporary folder of their own
        return Path(tempfile.gettempdir(), "bps-cache")
    folder = Path(tempfile.gettempdir(), f"bps-cache-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder
