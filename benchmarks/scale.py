"""Large logs and many resources."""

import json
import pickle
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.call_centre import AGENTS, CASES, generate
from benchmarks.markdown import at_most, figure, megabytes, table
from benchmarks.measuring import Timing, scratch, timed_command, worker
from bps_core.logs.write import write_log

_TINY = 5000


def resources() -> None:
    """If choosing a resource scanned them all, an event's cost would grow as fast as the staff."""
    with worker("benchmarks.stages", 5) as stages:
        timings = ((agents, stages("staffed", agents, CASES)) for agents in (AGENTS // 10, AGENTS, 10 * AGENTS))
        rows = ([f"{agents:,}", figure(1e9 * each.seconds / each.value)] for agents, each in timings)
        table(["resources", "ns for an event"], rows)


def call_centre() -> None:
    """Wall time, from a new BPS_HOME, with the control flow left to be discovered."""
    with scratch() as folder:
        log = _written(CASES, folder)
        shape = json.loads(timed_command("-m", "bps_core", "inspect", log, "--json").value)
        run = timed_command("-m", "bps_core", "run", "compare", "--log", log, BPS_HOME=folder, MLFLOW_TRACKING_URI="")
    counts = {name: f"{shape[name]:,}" for name in ("cases", "events", "activities", "resources")}
    costs = {"minutes": at_most(run.seconds / 60, 15), "GB": at_most(run.peak_bytes / 1e9, 4)}
    table([*counts, *costs], [[*counts.values(), *costs.values()]])


def tenfold() -> None:
    """Memory is what a stage needs beyond its peak on a tiny log, so that libraries do not flatten the ratio.

    Each repeat has a new process. In an old one a small log would reuse memory, and only a large one pay for it.
    """

    def once(stage: str, log: Path) -> tuple[float, int]:
        with worker("benchmarks.stages", 1) as stages:
            floor = stages(stage, tiny).peak_bytes
            timing = stages(stage, log)
        return timing.seconds, timing.peak_bytes - floor

    def measured(stage: str, log: Path, repeats: int) -> Timing:
        seconds, peaks = zip(*(once(stage, log) for _ in range(repeats)), strict=True)
        return Timing(median(seconds), max(peaks), None)

    def rows() -> Iterator[list[str]]:
        for stage in ("reading", "discovery", "simulation", "scoring"):
            repeats = 1 if stage == "discovery" else 3
            one, ten = (measured(stage, log, repeats) for log in (small, large))
            times = figure(one.seconds), figure(ten.seconds), at_most(ten.seconds / one.seconds, 11)
            sizes = megabytes(one.peak_bytes), megabytes(ten.peak_bytes), at_most(ten.peak_bytes / one.peak_bytes, 11)
            yield [stage, *times, *sizes]

    with scratch() as folder:
        tiny, small, large = (_written(cases, folder) for cases in (_TINY, CASES, 10 * CASES))
        table(["stage", "s", "tenfold, s", "ratio", "MB", "tenfold, MB", "ratio"], rows())


def _written(cases: int, folder: Path) -> Path:
    events, path = generate(cases), folder / f"calls-{cases}.csv"
    write_log(events.to_frame(), path)
    path.with_suffix(".pickle").write_bytes(pickle.dumps(events))
    return path


GROUP = "scale"
PARTS = {"resources": resources, "call-centre": call_centre, "tenfold": tenfold}
