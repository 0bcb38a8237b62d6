"""A comparison's data sets: their files, and their splits on the way through MLflow.

A data set's `history` job holds its splits for the other jobs.
"""

from pathlib import Path
from typing import Any

from bps_core import datasets
from bps_core.base.errors import InputError
from bps_core.choices import HISTORY
from bps_core.evaluation.exchange import fingerprint
from bps_core.evaluation.splits import Split
from bps_core.studies import artifacts
from bps_core.studies.compare.request import Source
from bps_core.studies.inputs import local
from bps_core.tracking.record import Input, Record

SPLITS = "splits.json"


def files_of(source: Source, protocol: str) -> tuple[Path, Path | None]:
    """Return a data set's log, and its diagram if it has one."""
    if "log" not in source:
        return datasets.files_under(protocol, source["name"])
    return local(source["log"]), local(bpmn) if (bpmn := source.get("bpmn")) else None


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

    return list(map(split, holder.load_json(SPLITS)))


def inputs(holder: Record) -> list[Input]:
    """Describe the training and the test cases of each split as MLflow's data sets."""
    dataset = holder.dataset
    return [
        Input(
            name=" ".join([dataset, entry["name"], part] if entry["folder"] else [dataset, part]),
            digest=entry["fingerprint"],
            uri=f"runs:/{holder.id}/data/{entry['folder']}{part}.parquet",
            context=context,
            cases=entry[f"{part}_cases"],
        )
        for entry in holder.load_json(SPLITS)
        for part, context in (("train", "training"), ("test", "evaluation"))
    ]
