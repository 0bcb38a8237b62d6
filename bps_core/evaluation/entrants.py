"""Whatever can have a row in a comparison: a variant of bps, a yardstick, or a method in a file."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from bps_core.base.errors import InputError
from bps_core.base.replication import replication_seeds
from bps_core.base.settings import Setting, Settings
from bps_core.choices import HISTORY, REPLAY
from bps_core.discovery.request import Training
from bps_core.discovery.validation.learning import learn
from bps_core.discovery.validation.origins import Origin, origins
from bps_core.discovery.validation.search import Trial, best_trial
from bps_core.discovery.validation.tuning import Journal, search
from bps_core.engine.simulator import Simulator
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import Split
from bps_core.logs.edges import find_edges, known_to_be_cut
from bps_core.logs.events import Events
from bps_core.methods.process import MethodProcess
from bps_core.metrics import yardsticks
from bps_core.metrics.scores import DISTANCES
from bps_core.model.model import Model
from bps_core.model.process import Process

Run: TypeAlias = Callable[[], Events]  # makes one simulated log


@dataclass(frozen=True)
class Tuned:
    """What discovery and tuning made of one split. Only a variant of bps has a model."""

    settings: Settings = field(default_factory=dict)
    trials: Sequence[Trial] = ()
    model: Model | None = None
    fitness: float | None = None


class Entrant(ABC):
    """Takes part in a comparison in two stages, which may run in different processes."""

    runs_in_turn = False  # whether its runs must not be made at once

    def tune(self, split: Split, protocol: Protocol, journal: Journal) -> Tuned:
        """Discover and tune on the split's training cases."""
        return Tuned()

    @abstractmethod
    def runs(self, split: Split, protocol: Protocol, tuned: Tuned) -> Sequence[Run]:
        """Prepare the runs that are scored on the split's test cases."""


@dataclass(frozen=True)
class BuiltIn(Entrant):
    """A variant of bps, with the control flow if the user gave one."""

    name: str
    process: Process | None = None

    def tune(self, split: Split, protocol: Protocol, journal: Journal) -> Tuned:
        tune_on = split.test if protocol.is_paper else None
        learnt = learn(self.name, split.train, protocol, self.process, tune_on, journal)
        return Tuned(learnt.settings, learnt.trials, learnt.model, learnt.fitness)

    def runs(self, split: Split, protocol: Protocol, tuned: Tuned) -> Sequence[Run]:
        assert tuned.model is not None
        simulator, arrivals = Simulator(tuned.model), split.arrivals

        def run(seed: int) -> Events:
            if arrivals is None:
                return simulator.run_cases(split.test.cases, split.start, seed).events
            return simulator.run(arrivals, seed).events

        return [partial(run, seed) for seed in protocol.seeds]


@dataclass(frozen=True)
class Yardstick(Entrant):
    """What a user knows without a simulator."""

    name: str

    def runs(self, split: Split, protocol: Protocol, tuned: Tuned) -> Sequence[Run]:
        train = marked(split.train, protocol)
        if self.name != REPLAY:
            return [partial(yardsticks.history if self.name == HISTORY else yardsticks.recent, train)]
        replay = yardsticks.Replay(train)
        arrivals = replay.arrivals(split.start, split.test.cases) if split.arrivals is None else split.arrivals
        return [partial(replay.run, arrivals, seed) for seed in protocol.seeds]


@dataclass(frozen=True)
class MethodFile(Entrant):
    """A method in its own process. It is tuned as bps's variants are: by RED, at the same origins, as many times."""

    process: MethodProcess
    runs_in_turn = True

    def tune(self, split: Split, protocol: Protocol, journal: Journal) -> Tuned:
        if not self.process.ranges:
            return Tuned()
        train, seeds = marked(split.train, protocol), replication_seeds(protocol.seed, 2)
        if protocol.is_paper:
            validation = [Origin(train, split.test, split.start, np.inf)]
        elif not (validation := origins(train, find_edges(train, protocol.boundaries), for_search=True)):
            raise InputError("The training log is too short to tune SETTINGS on. Give a longer log.")

        def measure(settings: Settings) -> Trial:
            errors = []
            for origin in validation:
                self.process.fit(origin.train, protocol.seed, settings)
                errors.append(
                    [
                        origin.distance(DISTANCES["red"], self._run(split, origin.start, origin.test, seed))
                        for seed in seeds
                    ]
                )
            return Trial(settings, float(np.mean(errors)))

        trials = search(
            [Setting(name, within=ends) for name, ends in self.process.ranges.items()],
            measure,
            protocol.iterations,
            protocol.seed,
            journal,
        )
        return Tuned((best_trial(trials) or trials[0]).settings, trials)

    def runs(self, split: Split, protocol: Protocol, tuned: Tuned) -> Sequence[Run]:
        """Fit the method with the settings that tuning chose, since its model cannot leave its process."""
        self.process.fit(marked(split.train, protocol), protocol.seed, tuned.settings)
        return [partial(self._run, split, split.start, split.test, seed) for seed in protocol.seeds]

    def _run(self, split: Split, start: float, test: Events, seed: int) -> Events:
        arrivals = test.arrival if split.gives_arrivals else None
        return self.process.simulate(start, split.train.timezone, test.cases, arrivals, seed)


def marked(train: Events, training: Training) -> Events:
    """Apply the user's start and end activities: cases that began earlier go, and unfinished ones are marked."""
    began_before, unfinished = known_to_be_cut(train, training.boundaries)
    marked = replace(train, open=unfinished[train.case]) if unfinished.any() else train
    return marked.of_cases(~began_before) if began_before.any() and not began_before.all() else marked
