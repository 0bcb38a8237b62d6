"""Searching a variant's settings for the model nearest to a log."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bps_core.base.errors import InputError
from bps_core.base.replication import on_threads, replication_seeds
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.variants import Settings, Variant
from bps_core.engine.simulator import Simulator
from bps_core.experiments.search import Trial, bayesian_suggestion, best_trial, stepwise_best, stepwise_suggestion
from bps_core.metrics.scores import Reference

RUNS_PER_TRIAL = 5


@dataclass(frozen=True)
class Journal:
    """The trials of an earlier attempt, and where to report the list as it grows."""

    earlier: Sequence[Trial] = ()
    save: Callable[[list[Trial]], None] = lambda _: None


def run_trials(
    suggest: Callable[[list[Trial]], Settings | None],
    measure: Callable[[Settings], Sequence[float]],
    journal: Journal | None = None,
) -> list[Trial]:
    """Until nothing more is suggested. `measure` gives the score of each run. A failure is recorded and passed over."""
    journal = journal or Journal()
    trials = list(journal.earlier)
    while (settings := suggest(trials)) is not None:
        try:
            scores = measure(settings)
            trials.append(Trial(settings, float(np.mean(scores)), float(np.std(scores) / np.sqrt(len(scores)))))
        except (InputError, ArithmeticError) as error:
            trials.append(Trial(settings, None, error=str(error)))
        journal.save(trials)
    if best_trial(trials) is None:
        raise InputError(f"Every trial failed. The last: {trials[-1].error}")
    return trials


def tune(
    variant: Variant,
    log: Prepared,
    target: Reference,
    iterations: int,
    seed: int,
    journal: Journal | None = None,
    *,
    flow_is_free: bool = False,
) -> tuple[Settings, list[Trial]]:
    """Minimises RED. All trials use the same seeds, so luck plays little part in their order."""
    seeds = replication_seeds(seed, RUNS_PER_TRIAL)
    parts = variant.parts(log, flow_is_free) if variant.parts else {}

    def measure(settings: Settings) -> list[float]:
        simulator = Simulator(variant.build(log, **settings))
        scores = on_threads(lambda each: target.red(simulator.run(target.events.arrival, each).events), seeds)
        return scores if parts else [scores[run] for run in middle_runs(scores)]

    def suggest(trials: list[Trial]) -> Settings | None:
        if len(trials) >= (iterations if variant.ranges or parts else 1):
            return None
        if parts:
            return stepwise_suggestion(parts, trials)
        return bayesian_suggestion(variant.ranges, trials, seed, variant.switches)

    trials = run_trials(suggest, measure, journal)
    return ((stepwise_best if parts else best_trial)(trials) or trials[0]).settings, trials


def middle_runs(scores: Sequence[float]) -> list[int]:
    """All but the best and the worst, as in the calendars paper."""
    order = np.argsort(scores, kind="stable").tolist()
    return sorted(order[1:-1] if len(order) > 2 else order)
