"""How soon `bps explore` shows its page, and answers a control. Wall times, with Chromium on the same machine."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.browser import Visitor, chromium
from benchmarks.markdown import at_most, figure, table
from benchmarks.measuring import PROJECT, scratch, timed_command
from bps_core import datasets
from bps_core.base.compiled import Array

_MOST_FOR_A_PAGE, _MOST_FOR_AN_ANSWER = 5, 1  # seconds


def page() -> None:
    with scratch() as folder:
        timed_command("-m", "bps_core", "discover", datasets.log_files("bpic17")[0], "--out", folder / "bpic17")
        measure(folder / "bpic17")


def measure(model: Path, visits: int = 3) -> None:
    """The code is compiled and the browser is open. The first visit, which sees to both, does not count."""

    timings: dict[str, list[Array]] = {}
    with chromium() as browser:
        for visit in range(visits + 1):
            for step, taken in _visit(Visitor(browser), model):
                timings.setdefault(step, []).extend([taken] * bool(visit))
    limits = {"the page": _MOST_FOR_A_PAGE, "its map": _MOST_FOR_A_PAGE, "all 20 runs": None}

    def row(step: str) -> list[str]:
        (wall, processor), limit = np.median(timings[step], axis=0), limits.get(step, _MOST_FOR_AN_ANSWER)
        return [step, at_most(wall, limit) if limit else figure(wall), figure(processor)]

    table([f"on {model.name}, until", f"median of {visits}, s", "the server's CPU, s"], map(row, timings))


def _visit(visitor: Visitor, model: Path) -> Iterator[tuple[str, Array]]:
    began = np.array([time.perf_counter(), 0])
    with _exploring(model) as (address, server):

        def now() -> Array:
            return np.array([time.perf_counter(), sum(server.cpu_times()[:2])])

        visitor.browser.get(address)
        for step, selector in (("the page", "[role=tab]"), ("its map", ".activity")):
            visitor.wait_for(selector)
            yield step, now() - began
        visitor.open("What if?")
        role = str(visitor.find(".dial button").get_attribute("title")).removeprefix("Shifts of ")
        # Each control moves while the runs for the one before are still going on.
        dials = {"demand": "Cases that arrive", "headcount": role, "a wait": "Outside wait"}
        for changes, (step, dial) in enumerate(dials.items(), start=1):
            began = now()
            visitor.slide(dial, 1)
            visitor.wait_for(f'#answer[data-changes="{changes}"]:not([data-runs="0"]) #change')
            yield f"a first answer on {step}", now() - began
        visitor.wait_for('#answer[data-runs="20"]')
        yield "all 20 runs", now() - began
        visitor.browser.get("about:blank")


@contextmanager
def _exploring(model: Path) -> Iterator[tuple[str, psutil.Process]]:
    command = [sys.executable, "-m", "bps_core", "explore", str(model), "--port", "0", "--no-browser"]
    with subprocess.Popen(command, cwd=PROJECT, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            assert server.stdout
            yield server.stdout.readline().strip(), psutil.Process(server.pid)
        finally:
            server.terminate()


GROUP = "speed"
PARTS = {"page": page}
