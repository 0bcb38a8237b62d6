"""Scores each ongoing case's finish under `holdout`, beside history by age and boosted trees."""

import sys
from collections.abc import Iterator
from contextlib import redirect_stdout

import numpy as np
from scipy.stats import gmean

from benchmarks.markdown import at_least, at_most, figure, table
from bps_core import datasets
from bps_core.choices import REAL_DATASETS
from bps_core.discovery.validation.learning import learn
from bps_core.evaluation.entrants import marked
from bps_core.evaluation.protocol import Protocol
from bps_core.logs.events import Events
from bps_core.logs.read import read_log
from bps_core.logs.split import split_cases
from bps_core.metrics.paired import verdict_on_parts
from bps_core.metrics.yardsticks import history as finished
from bps_core.simulation.forecast.continuations import work_in_progress
from bps_core.studies.short_term import scoring
from bps_core.studies.short_term.cuts import Backtest, horizon_of
from bps_core.studies.short_term.scoring import CONDITION, over_cuts

_SEED, _RUNS = 0, 5  # so 50 runs for each case
_DRAWS_FOR_A_CUT = 200  # in search of a moment with an open case
_FAIR_COVERAGE = (0.7, 0.9)


def finishes() -> None:
    """Print the mean absolute errors in hours, over the test cases that are open at ten cuts."""
    ratios: dict[str, list[float]] = {"Boosted trees": [], "History by age": []}
    coverages: list[float] = []

    def rows() -> Iterator[list[str]]:
        for name in REAL_DATASETS:
            protocol = Protocol(seed=_SEED)
            train, test = split_cases(Events.of(read_log(datasets.log_files(name)[0])))
            cuts, model = for_backtest(test, _SEED), learn("contextual", train, protocol).model
            whole = finished(marked(train, protocol))
            found = (
                scoring.score_model(model, cuts, _SEED, _RUNS, [CONDITION])[CONDITION],
                scoring.score_trees(whole, cuts, _SEED),
                scoring.score_history(whole.finish - whole.arrival, cuts, _SEED, _RUNS),
            )
            ours, trees, history = map(over_cuts, found)
            for by_log, other in zip(ratios.values(), (trees, history), strict=True):
                by_log.append(ours["mae"] / other["mae"])
            coverages.append(ours["coverage"])
            errors = (figure(scores["mae"]) for scores in (ours, trees, history))
            verdict = verdict_on_parts(found[0].block_errors, found[1].block_errors)
            yield [name, figure(ours["cases"]), *errors, verdict, f"{coverages[-1]:.0%}"]

    with redirect_stdout(sys.stderr):  # the manual gets only the summary
        table(["Log", "Cases at a cut", "bps", "Trees", "History by age", "Against the trees", "Coverage"], rows())
    summary = (
        [name, at_most(round(gmean(by_log), 2), 1), f"{gmean(sorted(by_log)[1:]):.2f}", f"{max(by_log):.2f}"]
        for name, by_log in ratios.items()
    )
    table(["Against", "Ratio", "Without the best log", "On the worst log"], summary)
    fair = sum(_FAIR_COVERAGE[0] <= coverage <= _FAIR_COVERAGE[1] for coverage in coverages)
    print(f"\nThe 80% intervals hold 70 to 90% of the finishes on {at_least(fair, 10)} of {len(coverages)} logs.")


def for_backtest(log: Events, seed: int, count: int = 10) -> list[Backtest]:
    """Return cuts in equal intervals: while cases still arrive, and only at moments when some case is open.

    Where cases last long against the log's span, the margins shrink to leave half of the time of arrivals.
    """
    horizon, random = horizon_of(log), np.random.default_rng(seed)
    first, last = np.quantile(log.arrival, [0.01, 0.99])  # a stray date must not stretch the span
    quarter = (last - first) / 4
    begin, end = first + min(horizon, quarter), np.clip(log.finish.max() - horizon, last - quarter, last)
    edges = np.linspace(begin, end, count + 1)
    draws = random.uniform(edges[:-1], edges[1:], (_DRAWS_FOR_A_CUT, count)).T
    usable = work_in_progress(log.arrival, log.finish, draws) > 0
    return [Backtest(log, float(at[some][0]), horizon) for at, some in zip(draws, usable, strict=True) if some.any()]


GROUP = "accuracy"
PARTS = {"finishes": finishes}
