"""Holds what one `bps explore` has open: a log, a model, or both. All of a browser's tabs share it."""

import tempfile
import time
from pathlib import Path
from typing import Any

from bps_core.base.files import stem_of
from bps_core.base.home import home_folder
from bps_core.base.progress import progress
from bps_core.discovery.request import Training
from bps_core.explore.log_file import LogFile
from bps_core.explore.work import Work
from bps_core.explore.workspace import Workspace
from bps_core.logs.events import Events
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import Model


class Session:
    def __init__(self, read_options: dict[str, Any]) -> None:
        self._read_options = read_options  # as the command gave them
        self.log: LogFile | None = None
        self.training = Training()  # the activities with which cases begin and end
        self.discovery: Work[None] = Work()
        self.workspace: Workspace | None = None
        self.is_reading = False  # the page shows how the log is read, and not the model
        self.is_log_new = False  # it has changed since the model last got it
        self._scratch = tempfile.TemporaryDirectory(prefix="bps-explore-", ignore_cleanup_errors=True)
        self.scratch = Path(self._scratch.name)

    def open_model(self, model: Model, reference: str) -> None:
        name = stem_of(Path(reference).resolve())
        self.workspace = Workspace(model, name, reference, self._read_options.get("timezone"), self.scratch)

    def open_log(self, path: Path) -> None:
        """Show how a log is read. A later log takes over the options, but not the list of open cases."""
        options = self.log.options | {"open_cases": None} if self.log else self._read_options
        if self.workspace:  # as `bps forecast` reads a log for a model
            options = {"timezone": self.workspace.model.timezone, "unended": "running"} | options
        self.log = LogFile(path, options)
        self._changed()

    def read(self, **options: Any) -> None:
        assert self.log is not None
        self.log.read(**options)
        self._changed()

    def train(self, **options: Any) -> None:
        self.training = self.training.changed(**options)
        self._changed()

    def show_model(self) -> None:
        """Go to the model, and give it the log as that is read now."""
        if self.workspace and self.log and self.is_log_new:
            self.workspace.use_log(self.log, self.training)
        self.is_reading = self.is_log_new = False

    def discover(self) -> None:
        """Learn a model and show it. It is saved and opened again, so that the page runs what the commands will."""
        log, training = self.log, self.training
        assert log is not None

        def learn() -> None:
            from bps_core.simulation.discover import discover

            if (reading := log.reading.wait()) is None:
                return
            learnt = discover(Events.of(reading.log).ordered(), "contextual", None, training)
            folder = home_folder("models") / f"{stem_of(log.path)}-{time.strftime('%Y%m%d-%H%M%S')}"
            save_model(learnt.model, folder, export=False)
            model = load_model(folder)
            progress("Opening the model")  # work that has been superseded ends here
            workspace = Workspace(model, stem_of(log.path), str(folder), None, self.scratch)
            workspace.use_log(log, training, is_own=True)
            if self.workspace:
                workspace.take_over(self.workspace)
            self.workspace, self.is_reading, self.is_log_new = workspace, False, False

        self.discovery.start("Preparing", learn)

    def close(self) -> None:
        self.discovery.stop()
        if self.workspace:
            self.workspace.close()
        self._scratch.cleanup()

    def _changed(self) -> None:
        """Show the log, and let a discovery that is under way begin again with the change."""
        self.is_reading = self.is_log_new = True
        if self.discovery.is_running:
            self.discover()
        else:
            self.discovery.stop()  # its error was about the log as it was
