"""Fetches a comparison's data sets, and stores their splits in MLflow.

The job `history` of a data set stores the splits for all its other jobs, and is therefore called the *holder*.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from bps_core import datasets
from bps_core.base.clock import DAY
from bps_core.base.errors import InputError
from bps_core.choices import HISTORY
from bps_core.evaluation.exchange import fingerprint
from bps_core.evaluation.splits import Split
from bps_core.logs.events import NOBODY, Events
from bps_core.logs.options import ReadOptions
from bps_core.logs.read import read_log
from bps_core.studies import artifacts
from bps_core.studies.compare.request import Source
from bps_core.studies.inputs import FILE_OPTIONS, keep, kept, local, with_option_files
from bps_core.tracking.record import Input, Record

SPLITS = "splits.json"
ABOUT = "dataset.json"  # the notes on the splits, and their noise floor
_EXTENT = "bps.extent"
_RECENT_DAYS = 56


@dataclass(frozen=True)
class Export:
    """Holds the paths of a data set's files on this machine."""

    file: Path
    bpmn: Path | None = None
    read_options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source, protocol: str, study: Record | None = None) -> Self:
        """Fetch a data set's files. A study keeps a copy of those that are the user's."""

        def fetched(name: str, is_log: bool = True) -> Path:
            path = local(name)
            if study:
                keep(study, name, path, is_log=is_log)
            return path

        if "log" not in source:
            return cls(*datasets.files_under(protocol, source["name"]))
        bpmn = fetched(name, is_log=False) if (name := source.get("bpmn")) else None
        return cls(fetched(source["log"]), bpmn, with_option_files(source.get("read_options", {}), fetched))

    @classmethod
    def kept_by(cls, study: Record, source: Source, protocol: str) -> Self:
        """Return the study's own copies of the files, which stay the same though their source changes."""
        if "log" not in source:
            return cls.of(source, protocol)
        stored = partial(kept, study)
        files = {"log": stored(source["log"]), "bpmn": (bpmn := source.get("bpmn")) and stored(bpmn)}
        options = with_option_files(source.get("read_options", {}), stored)
        return cls.of(Source(name=source["name"], read_options=options, **files), protocol)  # type: ignore[typeddict-item]

    @property
    def tables(self) -> dict[str, Path]:
        return {name: self.read_options[name] for name in FILE_OPTIONS if self.read_options.get(name)}

    def read(self) -> Events:
        return Events.of(read_log(self.file, ReadOptions.of(self.read_options)))


@dataclass(frozen=True)
class Extent:
    """Describes the size and the span of an export, so that a later night can tell what it has lost."""

    cases: int
    events: int
    first: float
    last: float
    columns: list[str]  # those with values, besides the case, the activity and the end
    quiet_days: float  # the longest time without an event in its last eight weeks

    @classmethod
    def of(cls, log: Events) -> Self:
        times = np.sort(np.fmax(log.start, log.end))
        filled = {"resource": (log.resource != NOBODY).any(), "start_time": (log.start < log.end).any()}
        filled |= {name: pd.notna(column).any() for name, column in log.attributes.items()}
        quiet = np.diff(times[times > times[-1] - _RECENT_DAYS * DAY]).max(initial=0) / DAY
        columns = [name for name, has_values in filled.items() if has_values]
        return cls(log.cases, len(log), float(log.arrival.min()), float(times[-1]), columns, float(quiet))

    @classmethod
    def in_tags(cls, tags: Mapping[str, str]) -> Self | None:
        """Read what `save` wrote, or return None for a run that has no extent."""
        return cls(**json.loads(tags[_EXTENT])) if _EXTENT in tags else None

    def save(self, holder: Record) -> None:
        holder.set_tags({_EXTENT: json.dumps(asdict(self) | {"columns": [name[:40] for name in self.columns[:100]]})})


def holder_of(job: Record) -> Record:
    return job.parent.child(job.dataset, HISTORY)


def save_splits(holder: Record, splits: list[Split]) -> None:
    entries = []
    for split in splits:
        folder = f"{split.name}/" if splits[1:] else ""
        artifacts.save_events(holder, f"{folder}train", split.train)
        artifacts.save_events(holder, f"{folder}test", split.test)
        entries.append(
            {"name": split.name, "folder": folder, "start": split.start, "gives_arrivals": split.gives_arrivals}
            | {"fingerprint": fingerprint(split), "train_cases": split.train.cases, "test_cases": split.test.cases}
        )
    holder.save_json(SPLITS, entries)


def load_splits(holder: Record) -> list[Split]:
    if not holder.has("data"):
        raise InputError("The stored cases of this study were pruned. Clear its task `split`, or run it again.")

    def split(entry: dict[str, Any]) -> Split:
        train, test = (artifacts.load_events(holder, entry["folder"] + part) for part in ("train", "test"))
        return Split(entry["name"], train, test, entry["start"], entry["gives_arrivals"])

    if not holder.has(SPLITS):  # the first releases had one split, by cases
        train, test = (artifacts.load_events(holder, part) for part in ("train", "test"))
        return [Split("holdout", train, test, float(test.arrival.min()), gives_arrivals=True)]
    return list(map(split, holder.load_json(SPLITS)))


def fingerprints(holder: Record) -> list[str]:
    """Return the digests of a data set's splits and of its diagram."""
    splits = holder.load_json(SPLITS) if holder.has(SPLITS) else []
    return [*(split["fingerprint"] for split in splits), holder.params.get("bpmn_sha256", "")]


def inputs(holder: Record, splits: list[dict[str, Any]]) -> list[Input]:
    """Describe the training and the test cases of each split as MLflow's data sets.

    MLflow keeps one source for each name and digest, so the digest also tells which run holds the file.
    """
    dataset = holder.dataset
    return [
        Input(
            name=" ".join([dataset, entry["name"], part] if entry["folder"] else [dataset, part]),
            digest=f"{entry['fingerprint']}-{holder.id[:8]}",
            uri=f"runs:/{holder.id}/data/{entry['folder']}{part}.parquet",
            context=context,
            cases=entry[f"{part}_cases"],
        )
        for entry in splits
        for part, context in (("train", "training"), ("test", "evaluation"))
    ]
