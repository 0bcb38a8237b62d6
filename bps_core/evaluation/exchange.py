"""Writes the splits as files for a tool that bps cannot run, and reads the logs that come back.

Both lie in `FOLDER/DATASET/SPLIT/`. bps writes `train.csv`, `task.json` and, if the protocol gives them,
`arrivals.csv`. The tool adds a log for each run, with a name that begins with `simulated`.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from bps_core.base.clock import format_instant
from bps_core.base.errors import InputError, naming
from bps_core.base.files import read_bytes, write_text
from bps_core.evaluation.entrants import Entrant, Run, Tuned, marked
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import Split
from bps_core.logs.events import Events
from bps_core.logs.options import ReadOptions
from bps_core.logs.read import read_log
from bps_core.logs.write import write_log
from bps_core.methods.frames import arrivals_frame, simulated_events

TASK = "task.json"


def fingerprint(split: Split) -> str:
    """Return a digest of all that a split holds, whatever file it came from."""
    digest = hashlib.sha256(repr((round(split.start, 3), split.gives_arrivals, split.train.timezone)).encode())
    for log in (split.train, split.test):
        frame = log.to_frame()
        digest.update(repr((list(frame.columns), log.required_attributes)).encode())
        digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:16]


def write_split(split: Split, protocol: Protocol, folder: Path) -> None:
    train, zone = marked(split.train, protocol), split.train.timezone
    write_log(replace(train, open=train.is_open[train.case]).to_frame(), folder / "train.csv")
    if split.arrivals is not None:
        write_text(folder / "arrivals.csv", arrivals_frame(split.arrivals, zone).to_csv(index=False))
    task = {"protocol": protocol.protocol, "start": format_instant(split.start, zone), "timezone": zone}
    task |= {"fingerprint": fingerprint(split)}
    write_text(folder / TASK, json.dumps(task | {"cases": split.test.cases}, indent=1))


@dataclass(frozen=True)
class StoredResults(Entrant):
    """Enters the logs that a tool has left in a data set's folder. Messages call the folder `name`."""

    folder: Path
    name: str
    runs_in_turn = True

    def runs(self, split: Split, protocol: Protocol, tuned: Tuned) -> Sequence[Run]:
        folder, place = self.folder / split.name, f"{self.name}/{split.name}"
        if not (files := sorted(folder.glob("simulated*"))):
            raise InputError(f"{place} has no log called simulated*.csv. `bps splits` writes what to learn from.")
        if (folder / TASK).exists() and fingerprint(split).encode() not in read_bytes(folder / TASK):
            raise InputError(f"{place} was written for other data or another protocol. Run `bps splits` again.")

        def read(file: Path) -> Events:
            zone = split.test.timezone
            log = read_log(file, ReadOptions(timezone=zone))
            with naming(f"{place}/{file.name}"):
                return simulated_events(log, split.start, zone, split.test.cases)

        return [partial(read, file) for file in files]
