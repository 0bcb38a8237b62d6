"""The two protocols: which cases a model is learnt from, tuned on and scored against."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self

from bps_core.base.errors import InputError, suggest
from bps_core.base.progress import progress
from bps_core.base.replication import on_threads, replication_seeds
from bps_core.choices import PROTOCOLS
from bps_core.discovery.control_flow import discover_process
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.replay import replay
from bps_core.discovery.variants import Settings, variant_named
from bps_core.engine.simulator import Simulator
from bps_core.experiments.search import Trial
from bps_core.experiments.tuning import RUNS_PER_TRIAL, Journal, fallbacks, first_faithful, middle_runs, tune
from bps_core.experiments.validation import Origin, origins
from bps_core.logs.edges import Boundaries, Edges, find_edges, with_estimated_ends
from bps_core.logs.events import Events
from bps_core.logs.multitasking import adjusted
from bps_core.logs.split import finished_cases, split_cases
from bps_core.metrics.scores import METRICS, Estimate, Reference, estimate
from bps_core.model.availability import Calendar
from bps_core.model.model import Model
from bps_core.model.process import Process


@dataclass(frozen=True)
class Learnt:
    model: Model
    settings: Settings
    trials: list[Trial]
    fitness: float


@dataclass(frozen=True)
class Protocol:
    """Under `holdout`, tuning sees only training cases. Under `paper` it is scored on the test cases."""

    protocol: str = "holdout"
    iterations: int = 30
    runs: int | None = None
    seed: int = 0
    train_share: float = 0.5
    adjust_multitasking: bool = False  # of what is learnt from; whatever scores a model stays as recorded
    start_activities: Sequence[str] = ()  # a case with none of them began before the log
    end_activities: Sequence[str] = ()  # a case with none of them is unfinished

    def __post_init__(self) -> None:
        if self.protocol not in PROTOCOLS:
            raise InputError(f"Unknown protocol '{self.protocol}'. {suggest(self.protocol, PROTOCOLS)}")

    @classmethod
    def of(cls, params: dict[str, Any]) -> Self:
        return cls(**{field.name: params[field.name] for field in fields(cls) if field.name in params})

    @property
    def is_paper(self) -> bool:
        return self.protocol == "paper"

    @property
    def seeds(self) -> list[int]:
        return replication_seeds(self.seed, self.runs or (RUNS_PER_TRIAL if self.is_paper else 10))

    def split(self, events: Events) -> tuple[Events, Events]:
        """Training cases that are cut off stay, and count as censored. No test case is known to be cut off."""
        if self.is_paper:
            return split_cases(finished_cases(events, self._boundaries), self.train_share, file_order=True)
        train, test = split_cases(events, self.train_share)
        return train, finished_cases(test, self._boundaries)

    def learn(
        self,
        variant: str,
        train: Events,
        process: Process | None = None,
        *,
        flow_is_free: bool = False,
        peek: Callable[[], Events] | None = None,
        journal: Journal | None = None,
    ) -> Learnt:
        """A variant may replace a process that is free, or not given. Only `paper` fetches the test cases by `peek`."""
        kind, flow_is_free = variant_named(variant), flow_is_free or process is None
        progress("Learning the control flow")
        # The paper takes every case as whole, and its halves of a file need not be spans of time.
        edges = Edges.none(train) if self.is_paper else find_edges(train, self._boundaries)
        train = with_estimated_ends(train)
        process = (kind.own_process(train) if flow_is_free else None) or process
        prepare = partial(self._prepared, process or discover_process(train.of_cases(edges.whole)))
        log = prepare(train, edges, on_trial=False)
        log.report_mismatches()
        as_published = self.is_paper and not kind.parts
        if as_published:
            kind = replace(kind, build=partial(_tossing_per_request, kind.build))
        validation = [Origin(log, Reference(peek()))] if self.is_paper and peek else origins(train, edges, prepare)
        parts = kind.parts(log, flow_is_free) if kind.parts else {}
        best, trials = tune(
            kind, parts, validation, self.iterations, self.seed, journal, checks_fidelity=not as_published
        )
        others = [] if as_published else fallbacks(kind, best, trials, flow_is_free)
        settings, model = first_faithful(kind, log, [best, *others])
        fitness = (log.replay if model.process is log.process else replay(train, model.process)).fitness
        return Learnt(model, settings, trials, fitness)

    def replicate(
        self, model: Model, test: Events, keep: Callable[[int, Events], None] = lambda *_: None
    ) -> list[dict[str, float]]:
        """The scores of each run. The model gets the test cases' arrival times and nothing else."""
        simulator, reference = Simulator(model), Reference(test)

        def score(run: int) -> dict[str, float]:
            simulated = simulator.run(test.arrival, self.seeds[run]).events
            keep(run, simulated)
            return reference.scores(simulated)

        return on_threads(score, range(len(self.seeds)))

    def summarise(self, runs: list[dict[str, float]]) -> dict[str, Estimate]:
        counted = middle_runs([run["red"] for run in runs]) if self.is_paper else range(len(runs))
        return {metric: estimate([runs[run][metric] for run in counted]) for metric in METRICS}

    @property
    def _boundaries(self) -> Boundaries:
        return Boundaries(tuple(self.start_activities or ()), tuple(self.end_activities or ()))

    def _prepared(self, process: Process, events: Events, edges: Edges, on_trial: bool = True) -> Prepared:
        return Prepared(adjusted(events) if self.adjust_multitasking else events, process, edges, on_trial=on_trial)


def _tossing_per_request(build: Callable[..., Model], log: Prepared, **settings: Any) -> Model:
    """As the calendars paper's ISAVAILABLE does. A crisp calendar has no coins to toss."""
    model = build(log, **settings)
    hours = (each.availability for each in model.resources)
    return replace(model, tosses_per_request=any(isinstance(each, Calendar) and not each.is_crisp for each in hours))
