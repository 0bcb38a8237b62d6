"""Tells when a disk that bps writes to is full. Each library reports that in its own way, and most at length."""

import shutil
import tempfile
from contextlib import suppress

from bps_core.base.errors import InputError
from bps_core.base.home import home

_LEAST_FREE_BYTES = 1 << 20


def full_disk() -> InputError | None:
    """Return the error to show if the disk of BPS_HOME, or that of the temporary files, has no room left."""
    for find_folder in (home, tempfile.gettempdir):
        with suppress(OSError, InputError):
            if shutil.disk_usage(folder := find_folder()).free < _LEAST_FREE_BYTES:
                return InputError(f"The disk that holds {folder} is full. Free some space, and try again.")
    return None
