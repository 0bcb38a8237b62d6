"""Runs a search over settings trial by trial, so that it can resume."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from bps_core.base.errors import InputError
from bps_core.base.progress import progress
from bps_core.base.settings import Setting, Settings
from bps_core.discovery.validation.search import Trial, bayesian_suggestion, best_trial


@dataclass(frozen=True)
class Journal:
    """Holds the trials of an earlier attempt, and where to report the list as it grows."""

    earlier: Sequence[Trial] = ()
    save: Callable[[list[Trial]], None] = lambda _: None


def run_trials(
    suggest: Callable[[list[Trial]], Settings | None],
    measure: Callable[[Settings], Sequence[float] | Trial],
    journal: Journal | None = None,
) -> list[Trial]:
    """Measure settings until no more are suggested. A failure is recorded and passed over.

    `measure` gives a trial, or the score of each run.
    """
    journal = journal or Journal()
    trials = list(journal.earlier)
    while (settings := suggest(trials)) is not None:
        try:
            measured = measure(settings)
            trials.append(measured if isinstance(measured, Trial) else Trial(settings, float(np.mean(measured))))
        except (InputError, ArithmeticError) as error:
            trials.append(Trial(settings, None, error=str(error)))
        journal.save(trials)
    if best_trial(trials) is None:
        raise InputError(f"Every trial failed. The last: {trials[-1].error}")
    return trials


def search(
    space: Sequence[Setting],
    measure: Callable[[Settings], Sequence[float] | Trial],
    iterations: int,
    seed: int,
    journal: Journal | None = None,
) -> list[Trial]:
    """Search by Bayesian optimisation, or try every combination of values if there are no more than `iterations`."""
    names, grids = [setting.name for setting in space], [setting.grid or () for setting in space]
    combinations = list(product(*grids)) if math.prod(map(len, grids)) <= iterations else []
    count = len(combinations) or iterations

    def suggest(trials: list[Trial]) -> Settings | None:
        progress("Tuning", len(trials), max(count, len(trials)))
        if len(trials) >= count:
            return None
        if combinations:
            return dict(zip(names, combinations[len(trials)], strict=True))
        return bayesian_suggestion(space, trials, seed)

    return run_trials(suggest, measure, journal)


def middle_runs(scores: Sequence[float]) -> list[int]:
    """Return the numbers of all runs but the best and the worst, as the calendars paper does."""
    order = np.argsort(scores, kind="stable").tolist()
    return sorted(order[1:-1] if len(order) > 2 else order)
