"""Does Prosimos, given the models that bps saves, simulate what bps does?"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from benchmarks.markdown import figure, table
from benchmarks.measuring import peers_python, scratch, worker
from bps_core import datasets
from bps_core.base.clock import HOUR, MINUTE, WEEK, format_instant, parse_instant
from bps_core.base.compiled import Array
from bps_core.discovery.control_flow import discover_process
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.variants import variant_named
from bps_core.engine.simulator import Simulator
from bps_core.experiments.protocol import Protocol
from bps_core.logs.events import Events
from bps_core.logs.read import read_log
from bps_core.metrics.scores import Estimate, Reference, estimate
from bps_core.model.availability import Calendar
from bps_core.model.distribution import fixed
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.model.formats.folder import save_model
from bps_core.model.model import Arrivals, Model, Resource
from bps_core.model.process import Flow, Kind, Node, Process

Engine = Callable[[Model, Array, int], Events]  # a model, the instants at which cases arrive, and a seed

_OUR_RUNS, _CRISP_RUNS, _COINED_RUNS, _LOAN_RUNS = 100, 20, 5, 3
_CONFIDENCE = 0.99  # the table makes some twenty comparisons
_MINED = ", mined"  # after a name: with the control flow that bps discovers, and not the paper's
_COMPARED = [(name, "naive-crisp") for name in (f"sample{_MINED}", f"acr{_MINED}", "acr", "loan-b-24", "loan-u-8")]
_COMPARED += [(name, "probabilistic") for name in (f"sample{_MINED}", "loan-b-24")]
_LOANS = [f"loan-{kind}-{shifts}" for shifts in ("24", "8", "8-4", "24-a") for kind in "bu"]
_OURS, _PROSIMOS, _TOSSING_ONCE = "bps", "Prosimos", "Prosimos, tossing once"
_PAPER = Protocol("paper")


def agreement() -> None:
    """Models of the first half of a log, with the arrivals of the second."""

    def rows(engines: dict[str, Engine]) -> Iterator[list[str]]:
        for dataset, variant in _COMPARED:
            log, test = _halves(dataset)
            coined = variant == "probabilistic"
            model = variant_named(variant).build(log, **({"beta": 0.5} if coined else {}))
            ours = _summaries(engines[_OURS], model, test.arrival, _OUR_RUNS)
            for rival in (_PROSIMOS, _TOSSING_ONCE) if coined else (_PROSIMOS,):
                theirs = _summaries(engines[rival], model, test.arrival, _COINED_RUNS if coined else _CRISP_RUNS)
                yield [dataset, variant, rival, *map(_compared, ours, theirs)]

    with _engines() as engines:
        table(["Log", "Model", "Against", "Events a case", "Mean cycle time (h)"], rows(engines))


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


def coins_by_setting() -> None:
    """How far the settings of `probabilistic` move the mean cycle time of one run, on a log with a backlog."""
    log, test = _halves("loan-b-8-4")

    def row(engines: dict[str, Engine], beta: float, performer_test: bool) -> list[object]:
        model = variant_named("probabilistic").build(log, beta=beta, performer_test=performer_test)
        logs = [*(engines[name](model, test.arrival, 0) for name in (_OURS, _PROSIMOS)), test]
        return [beta, performer_test, *(figure(_cycle_hours(each)) for each in logs)]

    with _engines() as engines:
        rows = (row(engines, *settings) for settings in ((0, True), (1, True), (0, False)))
        table(["beta", "performer_test", _OURS, _PROSIMOS, "The log"], rows)


def coins_on_loans() -> None:
    """RED of one model for each loan log, tuned by bps under the `paper` protocol."""

    def row(engines: dict[str, Engine], dataset: str) -> list[str]:
        log, test = _halves(dataset)
        model = _PAPER.learn("probabilistic", log.events, log.process, peek=lambda: test).model
        reference = Reference(test)
        reds = [
            np.mean([reference.scores(engines[name](model, test.arrival, seed))["red"] for seed in range(_LOAN_RUNS)])
            for name in (_OURS, _PROSIMOS)
        ]
        return [dataset, *map(figure, [*reds, datasets.published()["calendars"][dataset]["probabilistic"]["red"]])]

    with _engines() as engines:
        table(["Log", _OURS, _PROSIMOS, "Paper"], (row(engines, dataset) for dataset in _LOANS))


@contextmanager
def _engines() -> Iterator[dict[str, Engine]]:
    with scratch() as folder, worker("benchmarks.exchange_peer", 1, peers_python()) as peer:

        def prosimos(toss_once: bool) -> Engine:
            def run(model: Model, arrivals: Array, seed: int) -> Events:
                save_model(model, folder)
                start, offsets = format_instant(arrivals.min(), "UTC"), np.sort(arrivals) - arrivals.min()
                peer("simulate", folder, start, offsets.tolist(), seed, toss_once, folder / "log.csv")
                return Events.of(read_log(folder / "log.csv"))

            return run

        yield {
            _OURS: lambda model, arrivals, seed: Simulator(model).run(arrivals, seed).events,
            _TOSSING_ONCE: prosimos(toss_once=True),
            _PROSIMOS: prosimos(toss_once=False),
        }


@cache
def _halves(dataset: str) -> tuple[Prepared, Events]:
    name = dataset.removesuffix(_MINED)
    log, bpmn = (datasets.SAMPLE, None) if name == "sample" else datasets.calendars_files(name)
    train, test = _PAPER.split(Events.of(read_log(log)))
    return Prepared(train, read_bpmn(bpmn) if bpmn and name == dataset else discover_process(train)), test


def _summaries(engine: Engine, model: Model, arrivals: Array, runs: int) -> list[Estimate]:
    logs = [engine(model, arrivals, seed) for seed in range(runs)]
    cycle_hours = list(map(_cycle_hours, logs))
    return [estimate([len(log) / len(arrivals) for log in logs], _CONFIDENCE), estimate(cycle_hours, _CONFIDENCE)]


def _cycle_hours(log: Events) -> float:
    return float((log.finish - log.arrival).mean() / HOUR)


def _compared(ours: Estimate, theirs: Estimate) -> str:
    alike = abs(ours.mean - theirs.mean) <= np.hypot(ours.half_width, theirs.half_width)
    return f"{_spelt(ours)} {'agrees with' if alike else 'DIFFERS from'} {_spelt(theirs)}"


def _spelt(value: Estimate) -> str:
    return (
        f"{figure(value.mean)} ± {value.half_width:.2g}"
        if value.half_width < 10
        else f"{figure(value.mean)} ± {value.half_width:.0f}"
    )


GROUP = "exchange"
PARTS = {"agreement": agreement, "coins": coins, "coins-by-setting": coins_by_setting, "coins-on-loans": coins_on_loans}
