"""Gives a command the key of its study. The key is kept until the study ends, so the same command resumes it."""

import hashlib
import itertools
import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bps_core.base.files import write_text
from bps_core.base.home import home_folder
from bps_core.base.version import code_version


@dataclass(frozen=True)
class Ticket:
    key: str
    resumed: bool
    _file: Path

    def give_up(self) -> None:
        """Forget the key, so that the next such command starts a new study."""
        self._file.unlink()


@contextmanager
def ticket_for(*request: Any) -> Iterator[Ticket]:
    """Give the ticket for a request. Equal commands that run at once get different tickets."""
    digest = hashlib.sha256(json.dumps([code_version(), *request], sort_keys=True).encode()).hexdigest()[:16]
    folder = home_folder("unfinished")
    for slot in itertools.count():
        file = folder / f"{digest}-{slot}"
        try:
            held = FileLock(file.with_suffix(".lock")).acquire(blocking=False)
        except Timeout:
            continue
        with held:
            resumed = file.exists()
            if not resumed:
                write_text(file, f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:6]}")
            yield Ticket(file.read_text(), resumed, file)
        return
