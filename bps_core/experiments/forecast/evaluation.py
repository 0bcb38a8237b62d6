"""Scoring ways to forecast against what followed a cut."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.replication import on_threads, replication_seeds
from bps_core.discovery.ongoing import StateFinder
from bps_core.engine.simulator import Simulator
from bps_core.experiments.forecast.cuts import Cut, after
from bps_core.experiments.forecast.forecaster import Forecaster
from bps_core.experiments.forecast.outlook import interval, work_in_progress
from bps_core.logs.events import Events
from bps_core.metrics.hours import remaining_time_distance
from bps_core.metrics.ngrams import ngram_distances
from bps_core.metrics.scores import estimate
from bps_core.model.model import Model
from bps_core.model.state import State

WARM_UP = "warm-up"
METHODS = (WARM_UP, "subtract", "condition")

Scores = dict[str, float]


class _Guess(NamedTuple):
    remaining: Array  # seconds, for each case that the run has open at the cut
    future: Events | None = None


def score_model(
    model: Model, cuts: list[Cut], seed: int, runs: int, methods: Sequence[str] = METHODS
) -> dict[str, list[Scores]]:
    """For each method, the scores at each cut."""
    simulator, finder = Simulator(model), StateFinder(model.process)
    scores: dict[str, list[Scores]] = {method: [] for method in methods}
    for cut, seeds in _with_seeds(cuts, seed, runs):
        forecaster = Forecaster.of(simulator, cut.ongoing, cut.at, cut.horizon, finder)
        for method in methods:
            guess = (
                _warmed_up(simulator, cut) if method == WARM_UP else _from_state(replace(forecaster, elapsed=method))
            )
            scores[method].append(_score(cut, guess, seeds, same_cases=method != WARM_UP))
    return scores


def score_yardstick(train: Events, cuts: list[Cut], seed: int, runs: int) -> list[Scores]:
    cycle_times = np.sort(train.finish - train.arrival)
    return [_score(cut, _from_history(cycle_times, cut), seeds) for cut, seeds in _with_seeds(cuts, seed, runs)]


def over_cuts(scores: list[Scores]) -> Scores:
    """The mean over the cuts. Their runs are independent, so the half widths add as errors do."""
    means = {name: float(np.mean([each[name] for each in scores])) for name in scores[0]}
    return means | {
        "rctd_half_width": float(np.linalg.norm([each["rctd_half_width"] for each in scores]) / len(scores))
    }


def _with_seeds(cuts: list[Cut], seed: int, runs: int) -> list[tuple[Cut, list[int]]]:
    return [
        (cut, replication_seeds(each, runs)) for cut, each in zip(cuts, replication_seeds(seed, len(cuts)), strict=True)
    ]


def _score(cut: Cut, guess: Callable[[int], _Guess], seeds: list[int], *, same_cases: bool = True) -> Scores:
    real, future = cut.remaining, cut.future

    def run(seed: int) -> tuple[Array, list[float]]:
        remaining, simulated = guess(seed)
        return remaining, [] if simulated is None else ngram_distances(future, simulated, (3,))

    guessed, ngrams = zip(*on_threads(run, seeds), strict=True)
    rctd = estimate([remaining_time_distance(real, each) for each in guessed])
    ocd = float(np.mean([abs(len(each) - len(real)) for each in guessed]))
    scores = {"ocd": ocd, "rctd": rctd.mean, "rctd_half_width": rctd.half_width}
    if any(ngrams):
        scores["ngd3"] = float(np.mean(ngrams))
    if same_cases:
        low, _, high = interval(np.array(guessed))
        scores["coverage"] = float(((low <= real) & (real <= high)).mean())
    return scores


def _from_state(forecaster: Forecaster) -> Callable[[int], _Guess]:
    def guess(seed: int) -> _Guess:
        outcome = forecaster.run(seed)
        open_at_cut = int(np.sum(outcome.arrival < forecaster.at))
        return _Guess(np.maximum(forecaster.finishes(outcome)[:open_at_cut] - forecaster.at, 0), outcome.events)

    return guess


def _warmed_up(simulator: Simulator, cut: Cut) -> Callable[[int], _Guess]:
    """From empty until as many cases are open as really are, or for one horizon. That moment stands for the cut."""
    empty = simulator.load(State(cut.at - cut.horizon, ()))

    def guess(seed: int) -> _Guess:
        events = simulator.continue_from(empty, cut.at + cut.horizon, seed).events
        moments = np.sort(events.arrival[events.arrival < cut.at])
        reached = moments[work_in_progress(events.arrival, events.finish, moments) >= len(cut.remaining)]
        at = reached[0] if len(reached) else cut.at
        return _Guess(events.finish[(events.arrival <= at) & (at < events.finish)] - at, after(events, at, cut.horizon))

    return guess


def _from_history(cycle_times: Array, cut: Cut) -> Callable[[int], _Guess]:
    """Each case lasts as long as some training case that lasted longer than its age."""
    age = cut.at - cut.ongoing.arrival
    shorter = np.minimum(np.searchsorted(cycle_times, age, "right"), len(cycle_times) - 1)

    def guess(seed: int) -> _Guess:
        return _Guess(np.maximum(cycle_times[np.random.default_rng(seed).integers(shorter, len(cycle_times))] - age, 0))

    return guess
