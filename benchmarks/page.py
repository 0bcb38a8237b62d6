"""How soon `bps explore` shows its page, and answers a control. Wall times, with Chromium on the same machine."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.browser import Visitor, chromium
from benchmarks.markdown import at_most, figure, table
from benchmarks.measuring import PROJECT, scratch, timed_command
from bps_core import datasets

_VISITS = 3
_MOST_FOR_A_PAGE, _MOST_FOR_AN_ANSWER = 5, 1  # seconds


def page() -> None:
    with scratch() as folder:
        timed_command("-m", "bps_core", "discover", datasets.log_files("bpic17")[0], "--out", folder / "bpic17")
        measure(folder / "bpic17")


def measure(model: Path) -> None:
    """The code is compiled and the browser is open. The first visit, which sees to both, does not count."""

    seconds: dict[str, list[float]] = {}
    with chromium() as browser:
        for visit in range(_VISITS + 1):
            for step, taken in _visit(Visitor(browser), model):
                seconds.setdefault(step, []).extend([taken] * bool(visit))
    limits = {"the page": _MOST_FOR_A_PAGE, "its map": _MOST_FOR_A_PAGE, "all 20 runs": None}

    def row(step: str) -> list[str]:
        median, limit = statistics.median(seconds[step]), limits.get(step, _MOST_FOR_AN_ANSWER)
        return [step, at_most(median, limit) if limit else figure(median), figure(max(seconds[step]))]

    table([f"on {model.name}, until", f"median of {_VISITS}, s", "slowest, s"], map(row, seconds))


def _visit(visitor: Visitor, model: Path) -> Iterator[tuple[str, float]]:
    began = time.perf_counter()
    with _exploring(model) as address:
        visitor.browser.get(address)
        for step, selector in (("the page", "[role=tab]"), ("its map", ".activity")):
            visitor.wait_for(selector)
            yield step, time.perf_counter() - began
        visitor.press("What if?")
        role = visitor.find(".dial button").get_attribute("title").removeprefix("Shifts of ")
        # Each control moves while the runs for the one before are still going on.
        dials = {"demand": "Cases that arrive", "headcount": role, "a wait": "Outside wait"}
        for changes, (step, dial) in enumerate(dials.items(), start=1):
            began = time.perf_counter()
            visitor.slide(dial, 1)
            visitor.wait_for(f'#answer[data-changes="{changes}"]:not([data-runs="0"]) #change')
            yield f"a first answer on {step}", time.perf_counter() - began
        visitor.wait_for('#answer[data-runs="20"]')
        yield "all 20 runs", time.perf_counter() - began
        visitor.browser.get("about:blank")


@contextmanager
def _exploring(model: Path) -> Iterator[str]:
    command = [sys.executable, "-m", "bps_core", "explore", str(model), "--port", "0", "--no-browser"]
    with subprocess.Popen(command, cwd=PROJECT, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            assert server.stdout
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


GROUP = "speed"
PARTS = {"page": page}
