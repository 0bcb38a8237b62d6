"""What a user waits for, beside the last release. All are wall times of whole commands, which take turns."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from benchmarks.markdown import at_most, figure, megabytes, table
from benchmarks.measuring import PROJECT, Timing, last_release, scratch, timed_command
from bps_core import datasets
from bps_core.base.home import data_dir
from bps_core.choices import REAL_DATASETS

Command = Callable[[Path], Sequence[object]]  # the arguments of `bps`, given a folder of that side's own


class Sides:
    """This checkout and the release, each with its own stores and its own compiled code."""

    def __init__(self, release: Path, folder: Path) -> None:
        self._folders = {PROJECT: folder / "now", release: folder / "release"}

    def run(self, command: Command, cache: str = "warm") -> list[Timing]:
        """A cache, and the `BPS_HOME` that goes with it, is empty the first time that it is named."""
        timings = []
        for project, folder in self._folders.items():
            folder.mkdir(exist_ok=True)
            stores = {"BPS_HOME": folder / cache / "home", "NUMBA_CACHE_DIR": folder / cache / "numba"}
            shared = {"MLFLOW_TRACKING_URI": "", "BPS_DATA_DIR": data_dir()}
            timings.append(timed_command("-m", "bps_core", *command(folder), project=project, **stores, **shared))
        return timings

    def row(self, name: str, command: Command, limit: float, cache: str = "warm") -> list[str]:
        now, then = self.run(command, cache)
        seconds = figure(now.seconds), figure(then.seconds), at_most(now.seconds / then.seconds, limit)
        return [name, *seconds, megabytes(now.peak_bytes), megabytes(then.peak_bytes)]


def _discover(log: Path) -> Command:
    return lambda folder: ["discover", log, "--out", folder / log.name.split(".")[0]]


def _simulate(model: str, cases: int) -> Command:
    return lambda folder: ["simulate", folder / model, "--cases", cases, "--out", folder / "log.csv"]


def _compare(_: Path) -> list[object]:
    return ["run", "compare", "--log", datasets.SAMPLE, "--iterations", 10]


def _first_use(sides: Sides) -> Iterator[list[str]]:
    yield sides.row("The first `discover`, of the sample", _discover(datasets.SAMPLE), 2)
    yield sides.row("The first `simulate`", _simulate("sample", 1000), 2, cache="simulate")
    yield sides.row("The first `run compare`, of the sample", _compare, 3, cache="compare")
    yield sides.row("`run compare` again", _compare, 3, cache="compare")
    yield sides.row("`run calendars`", lambda _: ["run", "calendars"], 1.15, cache="compare")


def _real_logs(sides: Sides) -> Iterator[list[str]]:
    sides.run(_discover(datasets.log_files("sepsis")[0]))  # compiles, the reader of XES too
    for name in REAL_DATASETS:
        yield sides.row(f"`discover` of {name}", _discover(datasets.log_files(name)[0]), 0.85)
    sides.run(_simulate("bpic17", 1))
    yield sides.row("`simulate` of 200,000 cases of bpic17", _simulate("bpic17", 200_000), 1)


def _part(rows: Callable[[Sides], Iterator[list[str]]]) -> Callable[[], None]:
    def measure() -> None:
        with last_release() as release, scratch() as folder:
            headers = ["Command", "Seconds", "The release's", "Ratio", "MB", "The release's"]
            table(headers, rows(Sides(release, folder)))

    return measure


GROUP = "waiting"
PARTS = {"first-use": _part(_first_use), "real-logs": _part(_real_logs)}
