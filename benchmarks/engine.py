"""The engine, on the short-term paper's models and on models discovered from their logs."""

import time
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks.markdown import at_least, at_most, figure, megabytes, table
from benchmarks.measuring import Timing, both_sides, last_release, scratch, worker
from bps_core import datasets
from bps_core.base.costs import metered
from bps_core.base.replication import on_threads, replication_seeds
from bps_core.discovery.validation.learning import learn
from bps_core.engine.simulator import Simulator
from bps_core.evaluation.entrants import BuiltIn, Tuned
from bps_core.evaluation.files import entrant_of
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import Split
from bps_core.logs.events import Events
from bps_core.logs.read import read_log
from bps_core.logs.split import finished_cases
from bps_core.methods.catalogue import find_method
from bps_core.methods.process import running
from bps_core.model.formats.folder import load_model, save_model

_ROUNDS = 9
_CASES = 3000
_FEWER_CASES = 1000  # on probabilistic calendars Prosimos is several times slower
_PROSIT_LOGS = ("acr", "bpic12", "bpic17", "bpic20-domestic")
_PROSIT_CASES, _PROSIT_SECONDS = 500, 600  # it takes minutes to learn from more
_START = "2025-01-06T00:00:00+00:00"
_NAMES = sorted({file.split("/")[1] for file in datasets.manifest() if file.startswith("short-term/")})


def crisp() -> None:
    _beside_prosimos(((name, _folder(name)) for name in _NAMES), _CASES)


def probabilistic() -> None:
    with scratch() as folder:
        _beside_prosimos(((name, _discovered(name, "probabilistic", folder)) for name in _NAMES), _FEWER_CASES)


def contextual() -> None:
    """Both models are discovered from one log. Their cases differ in length, so the cost is that of an event."""

    def rows() -> Iterator[list[str]]:
        for name in _NAMES:
            folders = [_discovered(name, variant, folder) for variant in ("crisp", "contextual")]
            plain, rich = (_rate(ours("simulate", each, 5 * _CASES, None)) for each in folders)
            yield [name, figure(plain), figure(rich), at_most(plain / rich, 1.5)]

    with scratch() as folder, worker("benchmarks.ours", 9) as ours:
        table(["log", "crisp, events/s", "contextual, events/s", "cost"], rows())


def prosit() -> None:
    """ProSiT simulates the same kind of model. Each side learns from the same cases, and neither's learning counts."""

    def row(name: str) -> list[str]:
        cases = finished_cases(Events.of(read_log(datasets.log_files(name)[0]))).ordered().first_cases(_PROSIT_CASES)
        save_model(learn("contextual", cases, Protocol(iterations=3)).model, folder / name)
        own, start = _rate(ours("simulate", folder / name, _CASES, None)), float(cases.arrival.max())
        task = Split("rival", cases, cases, start)
        with running(find_method("prosit"), _PROSIT_SECONDS) as rival:
            (run,) = entrant_of(rival, {}, BuiltIn(())).runs(task, Protocol(runs=1), Tuned())
            with metered(rival.pid) as cost:
                events = len(run())
        theirs = events / cost.cpu_seconds
        return [name, figure(own), figure(theirs), figure(own / theirs)]

    with scratch() as folder, worker("benchmarks.ours", 9) as ours:
        table(["log", "bps, events/s", "ProSiT, events/s", "ratio"], map(row, _PROSIT_LOGS))


def release() -> None:
    """Beside the last release, taking turns."""

    def rows() -> Iterator[list[str]]:
        ratios = []
        for name in _NAMES:
            rounds = [
                [_rate(side("simulate", _folder(name), _CASES, _START)) for side in sides] for _ in range(_ROUNDS)
            ]
            ratios.append(median(now / then for now, then in rounds))
            yield [name, *(figure(median(rates)) for rates in zip(*rounds, strict=True)), figure(ratios[-1])]
        yield ["geometric mean", "", "", at_least(geometric_mean(ratios), 1)]

    with (
        last_release() as checkout,
        worker("benchmarks.ours", 3) as ours,
        worker("benchmarks.ours", 3, project=checkout) as old,
    ):
        sides = ours, old
        table(["model", "events/s", "the release, events/s", "ratio"], rows())


def threads() -> None:
    """Wall time. One and two threads take turns, so that a change in the machine's pace hits both."""

    def seconds(simulator: Simulator, count: int) -> float:
        began = time.perf_counter()
        on_threads(lambda seed: len(simulator.run_cases(20_000, 0.0, seed).events), replication_seeds(0, 10), count)
        return time.perf_counter() - began

    def row(name: str) -> list[str]:
        simulator = Simulator(load_model(_folder(name)))
        one, two = map(median, zip(*([seconds(simulator, count) for count in (1, 2)] for _ in range(5)), strict=True))
        return [name, figure(one), figure(two), at_least(one / two, 1.8)]

    table(["model", "one thread, s", "two threads, s", "ratio"], map(row, ["bpic17", "p2p-stable"]))


def _beside_prosimos(models: Iterable[tuple[str, Path]], cases: int) -> None:
    def rows() -> Iterator[list[str]]:
        ratios = []
        for name, folder in models:
            sides = [side("simulate", folder, cases, _START) for side in (ours, peers)]
            ratios.append(_rate(sides[0]) / _rate(sides[1]))
            peaks = (megabytes(side.peak_bytes) for side in sides)
            yield [name, *(figure(_rate(side)) for side in sides), at_least(ratios[-1], 200), *peaks]
        yield ["geometric mean", "", "", at_least(geometric_mean(ratios), 1000), "", ""]

    with both_sides() as (ours, peers):
        table(["model", "bps, events/s", "Prosimos, events/s", "ratio", "bps, MB", "Prosimos, MB"], rows())


def _rate(timing: Timing) -> float:
    return timing.value / timing.seconds


def _folder(name: str) -> Path:
    return datasets.locate(f"short-term/{name}")


def _discovered(name: str, variant: str, parent: Path) -> Path:
    """From the earlier of the data set's two logs, after a short tuning."""
    model = learn(variant, _training_cases(name), Protocol(iterations=3)).model
    save_model(model, parent / f"{name}-{variant}")
    return parent / f"{name}-{variant}"


@cache
def _training_cases(name: str) -> Events:
    (log,) = (*_folder(name).glob("train.*"), *_folder(name).glob("first-half.*"))
    return finished_cases(Events.of(read_log(log))).ordered()


GROUP = "speed"
PARTS = {
    "engine": crisp,
    "release": release,
    "probabilistic": probabilistic,
    "contextual": contextual,
    "prosit": prosit,
    "threads": threads,
}
