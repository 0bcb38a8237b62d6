"""What one `bps explore` has open. All of a browser's tabs share it."""

import tempfile
import time
from pathlib import Path
from typing import Any

from bps_core.base.files import stem_of
from bps_core.base.home import home_folder
from bps_core.explore.work import Work
from bps_core.explore.workspace import Workspace
from bps_core.logs.events import Events
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.table import Notes
from bps_core.logs.options import ReadOptions
from bps_core.logs.read import Reading, inspect_log
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import Model

_ROWS_SHOWN = 30


class Session:
    """It begins with a model, or with a log from which the user discovers one."""

    def __init__(self, log: Path | None, read_options: dict[str, Any]) -> None:
        self.log, self.read_options = log, read_options
        self.rows: Work[dict[str, list[str]]] = Work()  # the file's first, as it has them
        self.reading: Work[Reading] = Work()
        self.discovery: Work[Workspace] = Work()
        self.workspace: Workspace | None = None
        self.is_reading = False  # the page shows the log, and not a model
        self._scratch = tempfile.TemporaryDirectory(prefix="bps-explore-", ignore_cleanup_errors=True)
        self.scratch = Path(self._scratch.name)

    def open_model(self, model: Model, reference: str) -> None:
        self.workspace = Workspace(
            model, stem_of(Path(reference).resolve()), reference, self.read_options, self.scratch
        )
        if self.log:
            self.workspace.open_log(self.log)

    def read(self, **changed: str | list[str] | None) -> None:
        """With these options changed. None leaves one to be detected."""
        path = self.log
        assert path is not None
        given = {name: value for name, value in (self.read_options | changed).items() if value is not None}
        self.read_options, self.is_reading = given, True
        if self.rows.value is None or changed.keys() & {"sheet", "encoding", "header"}:
            self.rows.start("Opening the file", lambda: _first_rows(path, ReadOptions.of(given)))
        self.reading.start("Reading the log", lambda: inspect_log(path, ReadOptions.of(given)))

    def discover(self, **protocol: Any) -> None:
        """The model is saved and opened again, so that the page runs exactly what the commands will."""
        path, reading, options = self.log, self.reading.value, self.read_options
        assert path is not None and reading is not None

        def learn() -> Workspace:
            from bps_core.discovery.request import Training
            from bps_core.simulation.discover import discover

            folder = home_folder("models") / f"{stem_of(path)}-{time.strftime('%Y%m%d-%H%M%S')}"
            learnt = discover(Events.of(reading.log).ordered(), "contextual", None, Training(**protocol))
            save_model(learnt.model, folder, export=False)
            workspace = Workspace(load_model(folder), stem_of(path), str(folder), options, self.scratch)
            workspace.open_log(path, Events.of(reading.log))
            return workspace

        self.discovery.start("Preparing", learn)

    def show_discovered(self) -> None:
        """Scenarios that were made for an earlier model stay."""
        workspace, earlier = self.discovery.value, self.workspace
        if workspace and workspace is not earlier:
            self.workspace, self.is_reading = workspace, False
            if earlier:
                earlier.close()
                workspace.scenarios.take_over(earlier.scenarios)

    def close(self) -> None:
        self.discovery.stop()
        if self.workspace:
            self.workspace.close()
        self._scratch.cleanup()


def _first_rows(path: Path, options: ReadOptions) -> dict[str, list[str]]:
    """By header. They can be shown even if the file cannot be read as a log yet."""
    table = open_table(path, options, Notes()).head(_ROWS_SHOWN)
    return {header: table.text(header).to_pylist() for header in table.all}
