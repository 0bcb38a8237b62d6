"""Does Prosimos, given the models that bps saves, simulate what bps does?"""

import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.markdown import table
from benchmarks.measuring import Timer, peers_python, scratch, worker
from bps_core import datasets
from bps_core.base.clock import HOUR, MINUTE, WEEK, format_instant, parse_instant
from bps_core.base.compiled import Array
from bps_core.base.home import data_dir
from bps_core.discovery.estimators.estimator import fitted
from bps_core.discovery.estimators.waits import WaitsForMissingStarts
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.mining.selection import discover_process
from bps_core.discovery.variants import variant_named
from bps_core.engine.simulator import Simulator
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import split_log
from bps_core.logs.events import Events
from bps_core.logs.read import read_log
from bps_core.metrics.scores import Estimate, estimate
from bps_core.model.availability import Calendar
from bps_core.model.codec import distribution_from_json, distribution_to_json
from bps_core.model.distribution import fixed
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import Arrivals, Model, Resource
from bps_core.model.process import Flow, Kind, Node, Process

Engine = Callable[[Model, Array, int], Events]  # a model, the instants at which cases arrive, and a seed

_OUR_RUNS, _CRISP_RUNS, _COINED_RUNS = 100, 20, 5
_CONFIDENCE = 0.99  # the table makes some twenty comparisons
_NEGLIGIBLE = 0.001  # of a mean, for models with hardly any noise
_MINED = ", mined"  # after a name: with the control flow that bps discovers, and not the paper's
_COMPARED = [(name, "naive-crisp") for name in (f"sample{_MINED}", f"acr{_MINED}", "acr", "loan-b-24", "loan-u-8")]
_COMPARED += [(name, "probabilistic") for name in (f"sample{_MINED}", "loan-b-24")]
_EXAMPLES, _EXAMPLE_CASES = ("attributes", "batches", "conditions", "sepsis", "stock"), 200
_OURS, _PER_REQUEST, _PROSIMOS = "bps", "bps, tossing per request", "Prosimos"
_PAPER = Protocol(protocol="paper")


def agreement() -> None:
    """Run models of a log's first half on the arrivals of the second, without the waits that Prosimos lacks."""

    def rows(engines: dict[str, Engine]) -> Iterator[list[str]]:
        for dataset, variant in _COMPARED:
            log, test = _halves(dataset)
            coined = variant == "probabilistic"
            shared = tuple(part for part in variant_named(variant) if part != WaitsForMissingStarts())
            model = fitted(log, shared).model
            ours = _summaries(engines[_PER_REQUEST if coined else _OURS], model, test.arrival, _OUR_RUNS)
            theirs = _summaries(engines[_PROSIMOS], model, test.arrival, _COINED_RUNS if coined else _CRISP_RUNS)
            yield [dataset, variant, *_compared(ours, theirs)]

    with _engines() as engines:
        table(["Log", "Model", "Events a case", "Cycle time"], rows(engines))


def sections() -> None:
    """The example models of Prosimos, from their own files, with arrivals that bps draws."""

    def row(name: str) -> list[str]:
        folder = _without_scipy_parameters(data_dir() / "prosimos" / name, out)
        model = load_model(folder)
        arrivals = Simulator(model).run_cases(_EXAMPLE_CASES, parse_instant("2025-01-06", "UTC"), 0).arrival

        def theirs(_: Model, arrivals: Array, seed: int) -> Events:
            return _in_prosimos(peer, folder, arrivals, seed, out / "log.csv")

        coined = any(
            isinstance(each.availability, Calendar) and not each.availability.is_crisp for each in model.resources
        )
        engines = (_ours(coined), _OUR_RUNS), (theirs, _CRISP_RUNS)
        return [name, *_compared(*(_summaries(engine, model, arrivals, runs) for engine, runs in engines))]

    with scratch() as out, worker("benchmarks.exchange_peer", 1, peers_python()) as peer:
        table(["Model", "Events a case", "Cycle time"], map(row, _EXAMPLES))


def _without_scipy_parameters(folder: Path, copy: Path) -> Path:
    """Prosimos 2 takes them for a mean, a variance and bounds. So both engines get such a distribution's mean."""

    def converted(item: dict[str, Any]) -> dict[str, Any]:
        if len(item.get("distribution_params", ())) < 5:
            return item
        return item | distribution_to_json(fixed(distribution_from_json(item).mean))

    shutil.copyfile(folder / "model.bpmn", copy / "model.bpmn")
    stored = json.loads((folder / "model.json").read_text(encoding="utf-8"), object_hook=converted)
    (copy / "model.json").write_text(json.dumps(stored), encoding="utf-8")
    return copy


def coins() -> None:
    """One resource that is available in each hour with probability 1/2, and never lacks work."""
    steps = [Node("start", Kind.START), Node("work", Kind.TASK, "Work"), Node("end", Kind.END)]
    process = Process.of(steps, [Flow("in", "start", "work"), Flow("out", "work", "end")])
    resource = Resource("R", "R", Calendar.of([(0, WEEK, 0.5, 0.0)]))
    arrivals = np.full(3000, parse_instant("2025-01-06", "UTC"))

    def row(engines: dict[str, Engine], minutes: int) -> list[str]:
        model = Model(process, Arrivals(fixed(HOUR)), (resource,), {"work": {"R": fixed(minutes * MINUTE)}})
        spans = (engine(model, arrivals, 0).end.max() - arrivals[0] for engine in engines.values())
        return [f"{minutes} min", *(f"{len(arrivals) * minutes * MINUTE / span:.0%}" for span in spans)]

    with _engines() as engines:
        table(["Task", *engines], (row(engines, minutes) for minutes in (5, 20, 60, 480)))


@contextmanager
def _engines() -> Iterator[dict[str, Engine]]:
    with scratch() as folder, worker("benchmarks.exchange_peer", 1, peers_python()) as peer:

        def prosimos(model: Model, arrivals: Array, seed: int) -> Events:
            save_model(model, folder)
            return _in_prosimos(peer, folder, arrivals, seed, folder / "log.csv")

        yield {_OURS: _ours(False), _PER_REQUEST: _ours(True), _PROSIMOS: prosimos}


def _ours(per_request: bool) -> Engine:
    return lambda model, times, seed: Simulator(replace(model, tosses_per_request=per_request)).run(times, seed).events


def _in_prosimos(peer: Timer, folder: Path, arrivals: Array, seed: int, out: Path) -> Events:
    start, offsets = format_instant(arrivals.min(), "UTC"), np.sort(arrivals) - arrivals.min()
    peer("simulate", folder, start, offsets.tolist(), seed, out)
    return Events.of(read_log(out))


@cache
def _halves(dataset: str) -> tuple[Evidence, Events]:
    name = dataset.removesuffix(_MINED)
    log, bpmn = (datasets.SAMPLE, None) if name == "sample" else datasets.calendars_files(name)
    (split,) = split_log(Events.of(read_log(log)), _PAPER).splits
    process = read_bpmn(bpmn) if bpmn and name == dataset else discover_process(split.train)
    return Evidence(split.train, process), split.test


def _summaries(engine: Engine, model: Model, arrivals: Array, runs: int) -> list[Estimate]:
    logs = [engine(model, arrivals, seed) for seed in range(runs)]
    cycle_hours = list(map(_cycle_hours, logs))
    return [estimate([len(log) / len(arrivals) for log in logs], _CONFIDENCE), estimate(cycle_hours, _CONFIDENCE)]


def _cycle_hours(log: Events) -> float:
    return float((log.finish - log.arrival).mean() / HOUR)


def _compared(ours: list[Estimate], theirs: list[Estimate]) -> list[str]:
    """Word Prosimos's events and cycle time as ratios to ours, in bold where they differ beyond the noise."""
    cells = []
    for our, their in zip(ours, theirs, strict=True):
        ratio, noise = their.mean / our.mean, np.hypot(our.half_width, their.half_width) / our.mean
        cells.append(f"{ratio:.2f}" if abs(ratio - 1) <= max(noise, _NEGLIGIBLE) else f"**{ratio:.2f}**")
    return [cells[0], f"{cells[1]} ± {noise:.2f}"]


GROUP = "exchange"
PARTS = {"agreement": agreement, "sections": sections, "coins": coins}
