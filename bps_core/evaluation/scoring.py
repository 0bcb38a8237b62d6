"""Scores an entrant's runs on one split, and measures how far those scores depend on the luck of the test cases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

from bps_core.base.compiled import Array
from bps_core.base.costs import Cost, metered
from bps_core.base.errors import InputError
from bps_core.base.replication import on_threads
from bps_core.discovery.validation.tuning import Journal, middle_runs
from bps_core.evaluation.breakdown import time_by_transition, where_it_is_wrong
from bps_core.evaluation.entrants import Entrant, Run, Tuned
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import Split
from bps_core.logs.events import Events
from bps_core.metrics.paired import KINDS, Measured, Scores
from bps_core.metrics.scores import DISTANCES, Distance, Profile
from bps_core.metrics.yardsticks import copies

Distances = Mapping[str, Distance]

_HALF_SAMPLES = 8  # there is one pair of blocks fewer
_FOLLOW_THE_ARRIVALS = {*KINDS["clock"], *KINDS["load"]}
_FLOOR_SAMPLES, _FLOOR_PARTNERS = 24, 5


@dataclass(frozen=True)
class Scored:
    measured: Measured
    first_run: Events
    breakdown: dict[str, Any]
    failures: dict[str, str]  # by the name of a user's distance: why it has no value


class Scorer:
    """Scores runs against the test cases of a split. What it computes of those cases serves every entrant."""

    def __init__(self, split: Split, protocol: Protocol) -> None:
        self._split, self._protocol, self._test = split, protocol, Profile(split.test)
        pairs = min(_HALF_SAMPLES - 1, split.test.cases // 2)
        # Which block of each pair a half-sample takes. Any two pairs agree in just half of the samples.
        self._halves = ((hadamard(_HALF_SAMPLES)[:, 1 : pairs + 1] > 0) ^ (np.arange(pairs) % 2 > 0))[: pairs and None]

    def score(self, runs: Sequence[Run], extra: Distances | None = None, *, in_turn: bool = False) -> Scored:
        """Measure the protocol's distances, and the user's `extra` ones, for each run and each half-sample."""
        distances = {name: DISTANCES[name] for name in self._protocol.distances} | dict(extra or {})
        failures, first_run, samples = dict[str, str](), runs[0](), self._half_samples
        # These distances halve the run too: if it has the test cases' arrivals, or if no other run shows its noise.
        moving = set(distances) if len(runs) == 1 else _FOLLOW_THE_ARRIVALS if self._split.gives_arrivals else set()

        def measure(real: Profile, run: Profile, moved: Profile) -> Scores:
            scores = {}
            for name in [name for name in distances if name not in failures]:
                try:
                    scores[name] = distances[name](real, moved if name in moving else run)
                except InputError as error:
                    failures[name] = str(error)
            return scores

        def score_run(number: int) -> tuple[Scores, dict[int, Scores], pd.DataFrame]:
            run = Profile(runs[number]() if number else first_run, self._test.timezone)
            scores, shifts, halves = measure(self._test, run, run), {}, range(number, len(samples), len(runs))
            ordered = run.events.ordered() if moving and halves else None
            for half in halves:
                moved = Profile(_half_sample(ordered, self._halves[half]), run.timezone) if ordered else run
                shifts[half] = {
                    name: value - scores[name] for name, value in measure(samples[half], run, moved).items()
                }
            return scores, shifts, time_by_transition(run.events)

        by_run, shifts, times = zip(*on_threads(score_run, range(len(runs)), 1 if in_turn else None), strict=True)
        names = [name for name in distances if name not in failures]
        counted = middle_runs([run["red"] for run in by_run]) if self._protocol.is_paper else range(len(runs))
        measured = Measured(
            {name: float(np.mean([by_run[run][name] for run in counted])) for name in names},
            [{name: run[name] for name in names} for run in by_run],
            [{name: shifts[half % len(runs)][half][name] for name in names} for half in range(len(samples))],
        )
        return Scored(measured, first_run, where_it_is_wrong(self._times, times), failures)

    def chance_distances(self) -> list[Scores]:
        """Return the distances between pairs of bootstrap samples of the test cases, which differ by chance alone."""
        test, random = self._split.test, np.random.default_rng(0)
        names = [name for name in self._protocol.distances if name != "cfld"]

        def sample(seed: int) -> Profile:
            return Profile(copies(test, np.sort(np.random.default_rng(seed).integers(test.cases, size=test.cases))))

        recent, found = list[Profile](), []
        for seed in random.integers(2**32, size=_FLOOR_SAMPLES).tolist():
            drawn = sample(seed)
            found += [{name: DISTANCES[name](other, drawn) for name in names} for other in recent]
            recent = [drawn, *recent][:_FLOOR_PARTNERS]
        return found

    @cached_property
    def _times(self) -> pd.DataFrame:
        return time_by_transition(self._split.test)

    @cached_property
    def _half_samples(self) -> list[Profile]:
        return [Profile(_half_sample(self._split.test, half)) for half in self._halves]


def _half_sample(log: Events, takes_second: Array) -> Events:
    """Cut an ordered log into pairs of blocks of consecutive cases, and take one block of each pair twice.

    Cases that run at the same time are alike, so they stay in one block. The blocks of a pair are neighbours, so that a
    drift does not count as noise.
    """
    pair, is_second = np.divmod(np.arange(log.cases) * 2 * len(takes_second) // log.cases, 2)
    cases = np.flatnonzero(takes_second[pair] == is_second)
    return copies(log, np.repeat(cases, 2)) if len(cases) else log


class Evaluated(NamedTuple):
    tuned: Tuned
    scored: Scored
    costs: tuple[Cost, Cost]  # of learning, and of one run


def evaluate(
    entrant: Entrant, split: Split, scorer: Scorer, protocol: Protocol, extra: Distances | None = None
) -> Evaluated:
    """Tune, simulate and score an entrant in memory."""
    with metered(entrant.pid) as learning:
        tuned = entrant.tune(split, protocol, Journal())
        first, *others = entrant.runs(split, protocol, tuned)
    with metered(entrant.pid) as running:
        first_run = first()
    scored = scorer.score([lambda: first_run, *others], extra, in_turn=entrant.runs_in_turn)
    return Evaluated(tuned, scored, (learning, running))


def noise_floor(scorers: Sequence[Scorer]) -> Scores:
    """Return the mean distances that chance alone gives, with the `_low` and the `_high` end of their middle 90%."""
    draws = pd.concat(pd.DataFrame(scorer.chance_distances()) for scorer in scorers).groupby(level=0).mean()
    figures = {"": draws.mean(), "_low": draws.quantile(0.05), "_high": draws.quantile(0.95)}
    return {f"{name}{end}": float(value) for end, column in figures.items() for name, value in column.items()}
