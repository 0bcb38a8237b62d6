"""A study's data sets: where they come from, and their splits on the way through MLflow.

A data set's `history` job holds its splits for the other jobs.
"""

from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from bps_core import datasets
from bps_core.base.errors import InputError
from bps_core.base.files import stem_of
from bps_core.choices import BENCHMARK_DATASETS, HISTORY
from bps_core.experiments.benchmark.exchange import fingerprint
from bps_core.experiments.protocol import Split
from bps_core.studies import artifacts
from bps_core.studies.inputs import local
from bps_core.studies.study import Params
from bps_core.tracking.record import Input, Record

SPLITS = "splits.json"


@dataclass(frozen=True)
class Source:
    """A user's log or, without one, the public data set of that name."""

    dataset: str
    log: str | None = None
    bpmn: str | None = None
    read_options: dict[str, Any] = field(default_factory=dict)

    def files(self, protocol: str) -> tuple[Path, Path | None]:
        if self.log is None:
            return datasets.files_under(protocol, self.dataset)
        return local(self.log), local(self.bpmn) if self.bpmn else None


def sources(params: Params) -> list[dict[str, Any]]:
    if "log" in params:
        return [asdict(Source(stem_of(params["log"]), params["log"], params["bpmn"], params["read_options"]))]
    found = [
        Source(each) if each in BENCHMARK_DATASETS else Source(stem_of(each), each, None, params["read_options"])
        for each in dict.fromkeys(params["datasets"] or datasets.usual_under(params["protocol"]))
    ]
    for name, count in Counter(each.dataset for each in found).items():
        if count > 1:
            raise InputError(
                f"Two data sets would be called '{name}'. Rename a file, or name a query: #NAME=SELECT ..."
            )
    return list(map(asdict, found))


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
