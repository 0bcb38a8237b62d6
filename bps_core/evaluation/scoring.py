"""Scoring one entrant on the splits of one log."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bps_core.base.replication import on_threads
from bps_core.choices import YARDSTICKS
from bps_core.discovery.validation.tuning import Journal, middle_runs
from bps_core.evaluation.entrants import Entrant, Run, Tuned, Yardstick
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import Split
from bps_core.logs.events import Events
from bps_core.metrics.margins import Margin, distance_margin
from bps_core.metrics.scores import Estimate, Reference, estimate
from bps_core.metrics.yardsticks import copies

JUDGED_METRICS = ("red", "ctd")  # those that get a margin over each yardstick

Scores = dict[str, float]


@dataclass(frozen=True)
class Scored:
    """An entrant's result on one split."""

    runs: list[Scores]
    summary: dict[str, Estimate]
    first_run: Events


def evaluate(entrant: Entrant, split: Split, protocol: Protocol) -> tuple[Tuned, Scored]:
    """Tune, simulate and score an entrant in memory."""
    tuned = entrant.tune(split, protocol, Journal())
    return tuned, score_runs(entrant.runs(split, protocol, tuned), split, protocol, in_turn=entrant.runs_in_turn)


def make_runs(entrant: Entrant, runs: Sequence[Run], keep: Callable[[int, Events], None] | None = None) -> list[float]:
    """Make each run, hand its number and its log to `keep`, and return the seconds that each took."""

    def make(number: int) -> float:
        began = time.perf_counter()
        log = runs[number]()
        seconds = time.perf_counter() - began
        if keep:
            keep(number, log)
        return seconds

    return on_threads(make, range(len(runs)), 1 if entrant.runs_in_turn else None)


def score_runs(runs: Sequence[Run], split: Split, protocol: Protocol, *, in_turn: bool = False) -> Scored:
    """Measure each run's distances to the test cases, and estimate their means."""
    reference, first_run = Reference(split.test), runs[0]()

    def score(number: int) -> Scores:
        return reference.scores(runs[number]() if number else first_run, cfld=protocol.cfld)

    scores = on_threads(score, range(len(runs)), 1 if in_turn else None)
    counted = middle_runs([run["red"] for run in scores]) if protocol.is_paper else range(len(scores))
    return Scored(
        scores, {metric: estimate([scores[run][metric] for run in counted]) for metric in scores[0]}, first_run
    )


def overall(results: Sequence[Scored]) -> dict[str, Estimate]:
    """Return each distance's mean over the splits, with the noise of the runs."""
    return {metric: Estimate(*_mean_of([each.summary[metric] for each in results])) for metric in results[0].summary}


def margins(results: Sequence[Scored], splits: Sequence[Split], protocol: Protocol) -> dict[str, dict[str, Margin]]:
    """Return, by yardstick and distance, how much nearer to the test cases an entrant is."""

    def over(name: str, ours: Scored, split: Split) -> Callable[[str], Margin]:
        logs = [run() for run in Yardstick(name).runs(split, protocol, Tuned())]
        reference = Reference(split.test)

        def margin(metric: str) -> Margin:
            scores = [getattr(reference, metric)(log) for log in logs]
            counted = middle_runs(list(map(reference.red, logs))) if protocol.is_paper else range(len(logs))
            theirs = float(np.mean([scores[run] for run in counted]))
            return distance_margin(metric, split.test, logs[0], ours.first_run, ours.summary[metric], theirs)

        return margin

    found = {name: [over(name, *pair) for pair in zip(results, splits, strict=True)] for name in YARDSTICKS}
    return {
        name: {metric: Margin(*_mean_of([margin(metric) for margin in own])) for metric in JUDGED_METRICS}
        for name, own in found.items()
    }


def noise_floor(splits: Sequence[Split], protocol: Protocol) -> Scores:
    """Return the mean distances between two samples of the test cases, which no method can expect to beat."""
    runs = [
        Reference(resampled(split.test, seed)).scores(resampled(split.test, seed + 1), cfld=protocol.cfld)
        for split in splits
        for seed in protocol.seeds
    ]
    return {metric: float(np.mean([run[metric] for run in runs])) for metric in runs[0]}


def _mean_of(estimates: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Return the mean of independent estimates, and its half-width."""
    values, half_widths = zip(*estimates, strict=True)
    return float(np.mean(values)), math.hypot(*half_widths) / len(values)


def resampled(test: Events, seed: int) -> Events:
    return copies(test, np.sort(np.random.default_rng(seed).integers(test.cases, size=test.cases)))
