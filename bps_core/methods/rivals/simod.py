# /// script
# requires-python = "==3.11.*"
# dependencies = ["simod==5.2.1", "prosimos==2.1.0", "pandas<3"]
# ///
"""Runs Simod (Chapela-Campa et al.) in its one-shot mode, with its own simulator, Prosimos.

One-shot is Simod's default settings without its search, which takes hours a log. Only its kind of calendar is tuned.
It cannot allow for open cases, so it learns from the finished ones. It needs Java 8, on the PATH or in JAVA_HOME.
"""

import csv
import io
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

SETTINGS = {"calendars": ["crisp", "fuzzy"]}

_COLUMNS = ["case_id", "activity", "resource", "start_time", "end_time"]
_REMEDY = (
    "Install it, as with `micromamba create -p ~/java8 -c conda-forge openjdk=8`, and set JAVA_HOME to that folder."
)


def fit(train: pd.DataFrame, *, seed: int, calendars: str) -> Path:
    os.environ["PATH"] = f"{java_folder()}{os.pathsep}{os.environ['PATH']}"
    from pix_framework.discovery.resource_calendar_and_performance.calendar_discovery_parameters import CalendarType
    from simod.event_log.event_log import EventLog
    from simod.settings.simod_settings import SimodSettings
    from simod.simod import Simod

    folder = Path(tempfile.mkdtemp())
    log = train.loc[~train["open"], _COLUMNS].fillna({"resource": "nobody"})
    log.to_csv(folder / "train.csv", index=False, date_format="%Y-%m-%dT%H:%M:%S.%f%z")
    settings = SimodSettings.one_shot()
    settings.common.train_log_path = folder / "train.csv"
    if calendars == "fuzzy":
        fuzzy = {"discovery_type": CalendarType.DIFFERENTIATED_BY_RESOURCE_FUZZY, "granularity": 60, "fuzzy_angle": 0.5}
        settings.resource_model = settings.resource_model.model_copy(update=fuzzy)
    events = EventLog.from_path(folder / "train.csv", settings.common.log_ids, settings.preprocessing)
    Simod(settings, event_log=events, output_dir=folder / "out").run()
    return folder / "out" / "best_result"


def simulate(
    fitted: Path, *, start: pd.Timestamp, cases: int, arrivals: pd.DataFrame | None, seed: int
) -> pd.DataFrame:
    """Simulate a few more cases than needed and keep the first, since one that skips every task has no row."""
    from prosimos.simulation_engine import run_simpy_simulation
    from prosimos.simulation_setup import SimDiffSetup

    count, offsets = cases + cases // 10 + 5, None
    setup = SimDiffSetup(str(fitted / "train.bpmn"), str(fitted / "train.json"), False, count)
    setup.set_starting_datetime(start.tz_convert("UTC").to_pydatetime())
    if arrivals is not None:  # they count from the first open moment of the arrival calendar
        offsets = (arrivals["start_time"] - setup.start_datetime).dt.total_seconds().clip(lower=0).tolist()
        offsets += offsets[-1:] * (count - cases)
    text = io.StringIO()
    if unwritten := run_simpy_simulation(setup, None, csv.writer(text), offsets):
        unwritten.log_writer.force_write()
    log = pd.read_csv(io.StringIO(text.getvalue()), dtype={"activity": str, "resource": str}, keep_default_na=False)
    return log[log["case_id"].isin(sorted(log["case_id"].unique())[:cases])]


def java_folder() -> Path:
    """Return the folder of a Java 8. Simod's Split Miner fails on any later one."""
    places = (shutil.which("java", path=f"{os.environ.get('JAVA_HOME', os.devnull)}/bin"), shutil.which("java"))
    seen = []
    for java in filter(None, dict.fromkeys(places)):
        said = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr
        version = found[1] if (found := re.search(r'version "([^"]+)"', said)) else "of an unknown version"
        if version.startswith("1.8"):
            return Path(java).parent
        seen.append(f"{java} is Java {version}")
    raise RuntimeError(f"Simod needs Java 8, and {' and '.join(seen) or 'no Java was found'}. {_REMEDY}")
