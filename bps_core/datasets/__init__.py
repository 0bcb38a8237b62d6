"""Locates the public logs and models, and holds the papers' published figures."""

import json
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from bps_core.base.errors import InputError, suggest
from bps_core.base.home import data_dir
from bps_core.choices import AGENTSIMULATOR_DATASETS, CALENDARS_DATASETS, LOG_DATASETS, REAL_DATASETS, XES_DATASETS

SAMPLE = Path(__file__).with_name("sample.csv.gz")


def locate(name: str) -> Path:
    """Return the path of a file or folder such as `logs/acr.csv.gz` in the data folder, and fetch what it lacks."""
    for file, source in manifest().items():
        if PurePosixPath(file).is_relative_to(name) and not (data_dir() / file).exists():
            from bps_core.datasets.download import download

            download(source["url"], source["sha256"], data_dir() / file)
    path = data_dir() / name
    if not path.exists():
        raise InputError(f"{path} is missing. Put it there, or point BPS_DATA_DIR at a folder that has it.")
    return path


def log_files(dataset: str) -> tuple[Path, Path | None]:
    """Return the log of one of `LOG_DATASETS`, and its BPMN model if it has one."""
    if dataset not in LOG_DATASETS:
        raise InputError(f"Unknown data set '{dataset}'. {suggest(dataset, LOG_DATASETS)}")
    return (locate(f"logs/{dataset}.xes.gz"), None) if dataset in XES_DATASETS else calendars_files(dataset)


def files_under(protocol: str, dataset: str) -> tuple[Path, Path | None]:
    """Return the log of a public data set, and the diagram that the protocol may give a model.

    The published diagrams were mined from the whole logs, so they would show `rolling` the future.
    """
    if dataset == "sample":
        return SAMPLE, None
    file = f"agentsimulator/{dataset}.csv.gz"
    if file in manifest() and (protocol == "agentsimulator" or dataset not in LOG_DATASETS):
        return locate(file), None
    log, diagram = log_files(dataset)
    return log, diagram if protocol in ("holdout", "paper") else None


def usual_under(protocol: str) -> list[str]:
    return AGENTSIMULATOR_DATASETS if protocol == "agentsimulator" else REAL_DATASETS


def calendars_files(dataset: str) -> tuple[Path, Path]:
    """Return the log and the BPMN model of a data set of the calendars paper."""
    if dataset not in CALENDARS_DATASETS:
        raise InputError(f"Unknown data set '{dataset}'. {suggest(dataset, CALENDARS_DATASETS)}")
    return locate(f"logs/{dataset}.csv.gz"), locate(_diagram(dataset))


def catalogue() -> dict[str, list[str]]:
    """List the files of each data set. The loan logs share one diagram."""
    files: dict[str, list[str]] = {name: [_diagram(name)] for name in CALENDARS_DATASETS}
    shared = set(map(_diagram, CALENDARS_DATASETS))
    for file in manifest().keys() - shared:
        files.setdefault(file.split("/")[1].split(".")[0], []).append(file)
    return {name: sorted(files[name]) for name in sorted(files)}


@cache
def manifest() -> dict[str, dict[str, str]]:
    """Return each file's address, which is pinned to a commit, and its checksum."""
    return _bundled("manifest.json")


@cache
def published() -> dict[str, Any]:
    """Return the papers' result tables, by study."""
    return _bundled("published.json")


def _diagram(dataset: str) -> str:
    return f"models/{dataset.split('-')[0]}.bpmn"


def _bundled(name: str) -> dict[str, Any]:
    return dict(json.loads(Path(__file__).with_name(name).read_text(encoding="utf-8")))
