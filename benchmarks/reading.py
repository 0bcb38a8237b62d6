"""Reading XES, beside r4pm, which is written in Rust."""

from collections.abc import Callable
from pathlib import Path

from benchmarks.markdown import at_least, figure, megabytes, table
from benchmarks.measuring import worker
from bps_core import datasets
from bps_core.logs.read import read_log

_LOGS = ("road-fines", "bpic12-full", "bpic15-1", "bpic20-international")
_ROUNDS = 4


def ours(log: str) -> Callable[[], tuple[int, int]]:
    return lambda: read_log(Path(log)).shape


def theirs(log: str) -> Callable[[], bool]:
    """Only into r4pm's own memory, which is quicker than into its data frame."""
    import r4pm

    return lambda: r4pm.remove_item(r4pm.import_item("EventLog", log))


def xes() -> None:
    """bps also pairs starts with ends, checks the log, and makes a data frame with all attributes."""

    def row(name: str) -> list[str]:
        log, _ = datasets.log_files(name)
        with worker(__name__, 1) as first, worker(__name__, 1) as second:
            # The sides take turns, and each one's best counts: other work on the machine slows either by a third.
            rounds = [(first("ours", log), second("theirs", log)) for _ in range(_ROUNDS)]
        bps, peer = (min(side, key=lambda timing: timing.seconds) for side in zip(*rounds, strict=True))
        events, columns = bps.value
        sides = (text for each in (bps, peer) for text in (figure(each.seconds), megabytes(each.peak_bytes)))
        return [name, f"{events:,}", str(columns), *sides, at_least(peer.seconds / bps.seconds, 0.5)]

    table(["log", "events", "columns", "bps, s", "MB", "r4pm, s", "MB", "times as fast"], map(row, _LOGS))


GROUP = "speed"
PARTS = {"xes": xes}
