"""Records the page's scenarios in MLflow, by the command that a user would give."""

import json
import subprocess
import sys
import uuid
from pathlib import Path
from typing import NamedTuple

from bps_core.base.errors import InputError
from bps_core.base.files import write_text
from bps_core.explore.draft import Draft


class Recorded(NamedTuple):
    run_id: str
    report: str


class Recorder:
    """Runs the study in a process of its own, since Airflow takes over a process's signals and logging."""

    def __init__(self, model: str, timezone: str | None, scratch: Path) -> None:
        self._options = ["--model", model, *(["--timezone", timezone] if timezone else [])]
        self._scratch = scratch
        self._process: subprocess.Popen[str] | None = None

    def record(self, drafts: list[Draft]) -> Recorded:
        command = [sys.executable, "-P", "-m", "bps_core", "run", "what-if", "--json", *self._options]
        for number, draft in enumerate(drafts, start=1):
            path = self._scratch / uuid.uuid4().hex[:8] / f"scenario-{number}.yaml"
            write_text(path, draft.to_yaml())
            command += ["--scenario", str(path)]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, text=True) as self._process:
            output, remarks = self._process.communicate()
        if self._process.returncode:
            raise InputError(f"Nothing was recorded. {remarks.rpartition('Error: ')[2].strip()[-2000:]}")
        result = json.loads(output)
        return Recorded(result["run_id"], Path(result["report"]).read_text(encoding="utf-8"))

    def stop(self) -> None:
        if self._process:
            self._process.terminate()
