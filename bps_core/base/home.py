"""Where bps keeps its state."""

import os
from pathlib import Path


def home() -> Path:
    return Path(os.environ.get("BPS_HOME") or "~/.bps").expanduser().resolve()


def data_dir() -> Path:
    return Path(os.environ.get("BPS_DATA_DIR") or home() / "data").expanduser().resolve()
