"""Scores ways to forecast against what really followed a cut."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import HOUR, WEEK
from bps_core.base.compiled import Array
from bps_core.base.progress import progress
from bps_core.base.replication import on_threads, replication_seeds
from bps_core.discovery.ongoing import StateFinder
from bps_core.engine.simulator import Simulator
from bps_core.logs.enablement import OVERLAP_SHARE
from bps_core.logs.events import Events
from bps_core.metrics.hours import remaining_time_distance
from bps_core.metrics.ngrams import ngram_distances
from bps_core.metrics.scores import estimate
from bps_core.model.model import Model
from bps_core.model.state import State
from bps_core.simulation.forecast.backtests import STEPS_AHEAD
from bps_core.simulation.forecast.continuations import agreeing_with, require_room_for_runs, work_in_progress
from bps_core.simulation.forecast.forecaster import INTERVAL, Forecaster
from bps_core.simulation.forecast.outlook import Outlook, leans, step_of
from bps_core.studies.short_term.cuts import Backtest, after
from bps_core.studies.short_term.yardsticks import HistoryByAge, boosted_trees

WARM_UP, CONDITION = "warm-up", "condition"
METHODS = (WARM_UP, "subtract", CONDITION)
HISTORY, RECENT, TREES = "history", "recent", "trees"

_CASE_RUNS_PER_RUN = 10  # a case's median needs more runs than a distance between whole logs
_BLOCKS_OF_CASES = 10

Scores = dict[str, float]


@dataclass(frozen=True)
class Evaluated:
    """Holds the scores of one way to forecast. Only one that follows the real cases has an error for each."""

    cuts: list[Scores]
    block_errors: list[float]  # mean hours, for blocks of consecutive cases: these are nearly independent


class _Guess(NamedTuple):
    remaining: Array  # seconds, for each case that the run has open at the cut
    future: Events | None = None


class _Answer(NamedTuple):
    """Holds what one way to forecast gave at one cut."""

    distances: Scores
    median: Array | None = None  # each case's seconds to go
    bounds: Array | None = None  # the two ends of their 80% intervals


def score_model(
    model: Model,
    cuts: list[Backtest],
    seed: int,
    runs: int,
    methods: Sequence[str] = METHODS,
    concurrency: float = OVERLAP_SHARE,
) -> dict[str, Evaluated]:
    simulator, finder = Simulator(model), StateFinder.of(model, concurrency)
    answers: dict[str, list[_Answer]] = {method: [] for method in methods}
    for done, (cut, cut_seed) in enumerate(zip(cuts, replication_seeds(seed, len(cuts)), strict=True)):
        progress("Forecasting from cuts", done, len(cuts))
        forecaster = Forecaster.of(simulator, cut.ongoing, cut.at, cut.horizon, finder)
        require_room_for_runs(forecaster, runs * _CASE_RUNS_PER_RUN)
        for method in methods:
            if method == WARM_UP:
                answer = _Answer(_distances(cut, _warmed_up(simulator, cut), replication_seeds(cut_seed, runs)))
            else:
                answer = _from_state(cut, replace(forecaster, elapsed=method), cut_seed, runs)
            answers[method].append(answer)
    return {method: _evaluated(cuts, by_cut) for method, by_cut in answers.items()}


def score_history(cycle_times: Array, cuts: list[Backtest], seed: int, runs: int) -> Evaluated:
    history = HistoryByAge(cycle_times)

    def answer(cut: Backtest, cut_seed: int) -> _Answer:
        def guess(seed: int) -> _Guess:
            return _Guess(history.remaining(cut, np.random.default_rng(seed).random(cut.ongoing.cases)))

        low, median, high = (history.remaining(cut, level) for level in INTERVAL)
        return _Answer(_distances(cut, guess, replication_seeds(cut_seed, runs)), median, np.array([low, high]))

    return _evaluated(cuts, list(map(answer, cuts, replication_seeds(seed, len(cuts)))))


def score_trees(train: Events, cuts: list[Backtest], seed: int) -> Evaluated:
    predict = boosted_trees(train, seed)

    def answer(cut: Backtest) -> _Answer:
        median = predict(cut)
        return _Answer(_distances(cut, lambda _: _Guess(median), [seed]), median)

    return _evaluated(cuts, list(map(answer, cuts)))


def over_cuts(evaluated: Evaluated) -> Scores:
    """Average the distances over the cuts, and what is scored for each case over all their cases."""
    cuts = evaluated.cuts
    cases = [cut["cases"] for cut in cuts]
    means = {
        name: float(np.average([cut[name] for cut in cuts], weights=cases))
        if name in ("mae", "coverage")
        else float(np.mean([cut[name] for cut in cuts if name in cut]))
        for name in cuts[0]
    }
    if "rctd_half_width" not in means:
        return means
    # The cuts' runs are independent, so the half widths add as errors do.
    return means | {"rctd_half_width": float(np.linalg.norm([cut["rctd_half_width"] for cut in cuts]) / len(cuts))}


def _evaluated(cuts: list[Backtest], answers: list[_Answer]) -> Evaluated:
    scores, errors = [], []
    for cut, (distances, median, bounds) in zip(cuts, answers, strict=True):
        scores.append(distances | {"cases": len(cut.remaining)})
        if median is not None:
            errors.append(np.abs(median - cut.remaining) / HOUR)
            scores[-1]["mae"] = float(errors[-1].mean())
        if bounds is not None:
            scores[-1]["coverage"] = float(((bounds[0] <= cut.remaining) & (cut.remaining <= bounds[1])).mean())
    if not errors:
        return Evaluated(scores, [])
    by_arrival = np.hstack(errors)[np.argsort(np.hstack([cut.ongoing.arrival for cut in cuts]), kind="stable")]
    blocks = np.array_split(by_arrival, min(_BLOCKS_OF_CASES, len(by_arrival)))
    return Evaluated(scores, [float(block.mean()) for block in blocks])


def _distances(cut: Backtest, guess: Callable[[int], _Guess], seeds: list[int]) -> Scores:
    real, future = cut.remaining, cut.future

    def run(seed: int) -> tuple[Array, list[float]]:
        remaining, simulated = guess(seed)
        return remaining, [] if simulated is None else ngram_distances(future, simulated, (2, 3))

    guessed, ngrams = zip(*on_threads(run, seeds), strict=True)
    rctd = estimate([remaining_time_distance(real, times) for times in guessed])
    ocd = float(np.mean([abs(len(times) - len(real)) for times in guessed]))
    scores = {"ocd": ocd, "rctd": rctd.mean} | ({"rctd_half_width": rctd.half_width} if seeds[1:] else {})
    return scores | dict(zip(("ngd2", "ngd3"), np.mean(ngrams, axis=0).tolist(), strict=False))


def _from_state(cut: Backtest, forecaster: Forecaster, seed: int, runs: int) -> _Answer:
    def guess(seed: int) -> _Guess:
        outcome = forecaster.run(seed)
        open_at_cut = int(np.sum(outcome.arrival < forecaster.at))
        return _Guess(np.maximum(forecaster.finishes(outcome)[:open_at_cut] - cut.at, 0), outcome.events)

    # Under the paper's policy only its distances are of interest, so it gets no further runs and no error.
    is_default = forecaster.elapsed == CONDITION
    seeds = replication_seeds(seed, runs * _CASE_RUNS_PER_RUN if is_default else runs)
    brief = replace(forecaster, horizon=0)  # new cases still compete, but no run waits for them to end
    finishes = np.array(on_threads(lambda run_seed: brief.finishes(brief.run_with_drift(run_seed)), seeds))
    if leans(forecaster):
        outlook = Outlook.of(replace(forecaster, horizon=STEPS_AHEAD * step_of(forecaster)), seeds, WEEK)
        finishes = agreeing_with(finishes, outlook.runs.moments, outlook.todays_finishes)
    low, median, high = np.maximum(brief.finish_interval(finishes) - cut.at, 0)
    return _Answer(_distances(cut, guess, seeds[:runs]), median if is_default else None, np.array([low, high]))


def _warmed_up(simulator: Simulator, cut: Backtest) -> Callable[[int], _Guess]:
    """Return the paper's warm-up, which starts empty and runs until as many cases are open as really are.

    It runs for one horizon at most. The moment at which it stops stands for the cut.
    """
    empty = simulator.load(State(cut.at - cut.horizon, ()))

    def guess(seed: int) -> _Guess:
        events = simulator.continue_from(empty, cut.at + cut.horizon, seed).events
        moments = np.sort(events.arrival[events.arrival < cut.at])
        reached = moments[work_in_progress(events.arrival, events.finish, moments) >= len(cut.remaining)]
        at = reached[0] if len(reached) else cut.at
        ongoing = np.flatnonzero((events.arrival <= at) & (at < events.finish))
        # Many cases may arrive at that one instant. Those beyond the real number count as coming just after it.
        ongoing = ongoing[np.argsort(events.arrival[ongoing], kind="stable")][: len(cut.remaining)]
        return _Guess(events.finish[ongoing] - at, after(events, at, cut.horizon))

    return guess
