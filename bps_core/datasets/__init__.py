"""The papers' public logs, models and published figures."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from bps_core.choices import CALENDARS_DATASETS
from bps_core.errors import InputError, suggest
from bps_core.home import data_dir

SAMPLE = Path(__file__).with_name("sample.csv.gz")


def locate(name: str) -> Path:
    """A file of the data folder, such as `logs/acr.csv.gz`."""
    path = data_dir() / name
    if not path.exists():
        raise InputError(f"{path} is missing. Put it there, or point BPS_DATA_DIR at a folder that has it.")
    return path


def calendars_files(dataset: str) -> tuple[Path, Path]:
    """The log and the BPMN model of a data set of the calendars paper."""
    if dataset not in CALENDARS_DATASETS:
        raise InputError(f"Unknown data set '{dataset}'. {suggest(dataset, CALENDARS_DATASETS)}")
    return locate(f"logs/{dataset}.csv.gz"), locate(f"models/{dataset.split('-')[0]}.bpmn")


@cache
def published() -> dict[str, Any]:
    """The papers' result tables, by study."""
    return dict(json.loads(Path(__file__).with_name("published.json").read_text(encoding="utf-8")))
