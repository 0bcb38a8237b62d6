"""Reads a log's file again whenever the user corrects how it is read."""

from pathlib import Path
from typing import Any

from bps_core.explore.work import Work
from bps_core.logs.formats.opening import open_table
from bps_core.logs.options import ReadOptions
from bps_core.logs.read import Reading, inspect_log

_ROWS_SHOWN = 30


class LogFile:
    def __init__(self, path: Path, options: dict[str, Any]) -> None:
        self.path, self.options = path, options
        self.reading: Work[Reading] = Work()
        self.last_good: Reading | None = None  # the controls show it after a refusal, so a choice can be taken back
        self.rows: dict[str, list[str]] = {}  # the file's first, by header, even if it cannot be read as a log yet
        self.read()

    def read(self, **changed: Any) -> None:
        """Read the file again with some options changed. None leaves one to be detected."""
        self.options = given = {name: value for name, value in (self.options | changed).items() if value is not None}

        def read() -> Reading:
            options = ReadOptions.of(given)
            if not self.rows or changed.keys() & {"sheet", "encoding", "header"}:
                self.rows = {}
                table = open_table(self.path, options).head(_ROWS_SHOWN)
                self.rows = {header: table.text(header).to_pylist() for header in table.columns}
            self.last_good = inspect_log(self.path, options)
            return self.last_good

        self.reading.start("Reading the log", read)
