"""Defines what can enter a comparison, and enters the variants of bps and the yardsticks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from bps_core.base.replication import replication_seeds
from bps_core.base.settings import Settings
from bps_core.choices import HINDSIGHT, HISTORY, RECENT
from bps_core.discovery.request import Training
from bps_core.discovery.validation.learning import Learner
from bps_core.discovery.validation.origins import Origin, origins
from bps_core.discovery.validation.search import Trial
from bps_core.discovery.validation.tuning import Journal
from bps_core.discovery.variants import Variant, variant_named
from bps_core.engine.simulator import Simulator
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import Split
from bps_core.logs.edges import find_edges, known_to_be_cut
from bps_core.logs.events import Events
from bps_core.metrics import yardsticks
from bps_core.metrics.scores import DISTANCES, Distance, Profile
from bps_core.model.model import Model
from bps_core.model.process import Process

Run: TypeAlias = Callable[[], Events]  # makes one simulated log

_WINDOWS = (yardsticks.USUAL_WINDOW, 0.5, 1.0)


@dataclass(frozen=True)
class Tuned:
    """Holds the result of discovery and tuning on one split. Only a variant of bps has a model."""

    settings: Settings = field(default_factory=dict)
    trials: Sequence[Trial] = ()
    model: Model | None = None
    fitness: float | None = None


class Entrant(ABC):
    """Takes part in a comparison in two stages, which may run in different processes."""

    runs_in_turn = False  # whether its runs must not be made at once
    has_model = False  # whether tuning gives a model of bps

    @property
    def has_own_arrivals(self) -> bool:
        """Tell whether its runs get their arrivals from a file, and not from the model."""
        return False

    @property
    def pid(self) -> int | None:
        """Return the id of its own process, if it has one."""
        return None

    def tune(self, split: Split, protocol: Protocol, journal: Journal) -> Tuned:
        """Discover and tune on the split's training cases."""
        return Tuned()

    @abstractmethod
    def runs(self, split: Split, protocol: Protocol, tuned: Tuned) -> Sequence[Run]:
        """Prepare the runs that are scored on the split's test cases."""


@dataclass(frozen=True)
class BuiltIn(Entrant):
    """Enters a variant of bps. `process` is the control flow, if the user gave one."""

    variant: str | Variant
    process: Process | None = None
    objective: Distance = DISTANCES["red"]
    learners: dict[str, Learner] | None = None  # by split, if several entrants are to share their evidence
    has_model = True

    def tune(self, split: Split, protocol: Protocol, journal: Journal) -> Tuned:
        variant = variant_named(self.variant, protocol.country) if isinstance(self.variant, str) else self.variant
        learner = self.learner(split, protocol)
        learnt = learner.learn(variant, journal, self.objective)
        if self.learners is None:
            learner.forget()
        return Tuned(learnt.settings, learnt.trials, learnt.model, learnt.fitness)

    def learner(self, split: Split, protocol: Protocol) -> Learner:
        learners = {} if self.learners is None else self.learners
        if split.name not in learners:
            learners[split.name] = Learner(
                split.train, protocol, self.process, split.test if protocol.is_paper else None
            )
        return learners[split.name]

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
    """Enters a prediction that needs no simulator. `hindsight` is the replay, told how the open cases ended."""

    name: str

    def tune(self, split: Split, protocol: Protocol, journal: Journal) -> Tuned:
        if self.name in (HISTORY, RECENT):
            return Tuned()
        return Tuned({"window": _chosen_window(marked(split.train, protocol), protocol)})

    def runs(self, split: Split, protocol: Protocol, tuned: Tuned) -> Sequence[Run]:
        train = marked(split.train, protocol)
        if self.name in (HISTORY, RECENT):
            return [partial(yardsticks.history if self.name == HISTORY else yardsticks.recent, train)]
        known = marked(split.hindsight, protocol) if self.name == HINDSIGHT and split.hindsight else train
        replay = yardsticks.Replay(known, **tuned.settings)
        arrivals = replay.arrivals(split.start, split.test.cases) if split.arrivals is None else split.arrivals
        return [partial(replay.run, arrivals, seed) for seed in protocol.seeds]


def validation_origins(train: Events, training: Training) -> list[Origin]:
    """Return the cuts within a training log at which settings are chosen."""
    return origins(train, find_edges(train, training.boundaries), for_search=True)


def _chosen_window(train: Events, training: Training) -> float:
    """Choose how many recent cases the replay draws from, by RED and CTD at cuts within the training log."""
    found = validation_origins(replace(train, attributes={}), training)
    return min(_WINDOWS, key=lambda window: sum(_replay_error(origin, window, training.seed) for origin in found))


def _replay_error(origin: Origin, window: float, seed: int) -> float:
    replay = yardsticks.Replay(origin.train, window)
    runs = [replay.run(origin.test.arrival, run_seed) for run_seed in replication_seeds(seed, 2)]
    return float(np.mean([np.log(origin.distance(_red_and_ctd, run) + 1e-3) for run in runs]))


def _red_and_ctd(real: Profile, run: Profile) -> float:
    return float(np.sqrt(DISTANCES["red"](real, run) * DISTANCES["ctd"](real, run)))


def marked(train: Events, training: Training) -> Events:
    """Apply the user's start and end activities: drop the cases that began earlier, and mark unfinished ones."""
    began_before, unfinished = known_to_be_cut(train, training.boundaries)
    marked = replace(train, open=unfinished[train.case]) if unfinished.any() else train
    return marked.of_cases(~began_before) if began_before.any() and not began_before.all() else marked
