"""Running a search over settings, trial by trial, so that it can be taken up again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bps_core.base.errors import InputError
from bps_core.base.progress import progress
from bps_core.discovery.estimators.estimator import Settings
from bps_core.discovery.validation.search import Trial, bayesian_suggestion, best_trial


@dataclass(frozen=True)
class Journal:
    """The trials of an earlier attempt, and where to report the list as it grows."""

    earlier: Sequence[Trial] = ()
    save: Callable[[list[Trial]], None] = lambda _: None


def run_trials(
    suggest: Callable[[list[Trial]], Settings | None],
    measure: Callable[[Settings], Sequence[float] | Trial],
    journal: Journal | None = None,
) -> list[Trial]:
    """Until nothing more is suggested. A failure is recorded and passed over.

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


def bayesian_search(
    ranges: dict[str, tuple[float, float]],
    measure: Callable[[Settings], Trial],
    iterations: int,
    seed: int,
    journal: Journal | None = None,
    switches: Sequence[str] = (),
) -> list[Trial]:
    def suggest(trials: list[Trial]) -> Settings | None:
        progress("Tuning", len(trials), max(iterations, len(trials)))
        return bayesian_suggestion(ranges, trials, seed, switches) if len(trials) < iterations else None

    return run_trials(suggest, measure, journal)


def middle_runs(scores: Sequence[float]) -> list[int]:
    """All but the best and the worst, as in the calendars paper."""
    order = np.argsort(scores, kind="stable").tolist()
    return sorted(order[1:-1] if len(order) > 2 else order)
