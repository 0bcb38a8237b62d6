"""Ranking methods over data sets by their skill and their win rate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bps_core.base.compiled import Array
from bps_core.choices import REPLAY

# Each kind counts once in the overall figures, however many distances it has.
KINDS = {
    "control flow": ["ngd2"],
    "time in a case": ["red", "ctd"],
    "clock": ["aed", "ced", "car"],
    "load": ["cwd", "wip"],
}

_FURTHEST_RATIO = 100.0  # as in fev, so that one data set cannot decide a mean
_NEGLIGIBLE = 1e-6  # added to each distance, so that two of zero are equal
_RESAMPLES = 1000

# By data set and method: the distances at each cut. A method that failed on a data set has no entry there.
Errors = Mapping[str, Mapping[str, Sequence[Mapping[str, float]]]]


def leaderboard(errors: Errors, methods: Sequence[str], distances: Sequence[str]) -> list[dict[str, Any]]:
    """Return a row for each method, the best first.

    Skill is 1 less the geometric mean, over the data sets, of a method's distance over that of `replay`. The win rate
    is the share of its meetings with the other methods that it wins. A method that failed takes the distances of
    `replay` but never gains skill by that, and loses those meetings. The intervals resample data sets and their cuts.
    """
    tables = [_table(own, methods, distances) for own in errors.values()]
    failed = np.array([[name not in own for name in methods] for own in errors.values()])
    weights, base, random = _weights(distances), methods.index(REPLAY), np.random.default_rng(0)

    def figures(means: Array, failed: Array) -> Array:
        by_distance = np.stack([_skill(means, failed, base), _win_rate(means, failed)])
        return np.concatenate([by_distance, by_distance @ weights[:, None]], axis=-1)

    def resample() -> Array:
        chosen = random.integers(len(tables), size=len(tables))
        means = [
            tables[each][random.integers(len(tables[each]), size=len(tables[each]))].mean(axis=0) for each in chosen
        ]
        return figures(np.array(means), failed[chosen])

    point = figures(np.array([table.mean(axis=0) for table in tables]), failed)
    low, high = np.quantile([resample() for _ in range(_RESAMPLES)], [0.025, 0.975], axis=0)
    bounds = {"": point, "_low": np.minimum(low, point), "_high": np.maximum(high, point)}

    def entry(method: int, column: int) -> dict[str, Any]:
        kinds = enumerate(("skill", "win_rate"))
        return {name + end: float(each[kind, method, column]) for kind, name in kinds for end, each in bounds.items()}

    rows = [
        {"variant": name, **entry(method, -1), "failures": int(failed[:, method].sum())}
        | {"distances": {distance: entry(method, column) for column, distance in enumerate(distances)}}
        for method, name in enumerate(methods)
    ]
    return sorted(rows, key=lambda row: (row["failures"] == len(tables), -row["skill"]))


def _table(own: Mapping[str, Sequence[Mapping[str, float]]], methods: Sequence[str], distances: Sequence[str]) -> Array:
    """Return one data set's errors by cut, method and distance."""
    cells = [[[cut[name] for name in distances] for cut in own.get(method, own[REPLAY])] for method in methods]
    return np.array(cells).swapaxes(0, 1) + _NEGLIGIBLE


def _skill(means: Array, failed: Array, base: int) -> Array:
    logs = np.log(np.clip(means / means[:, [base]], 1 / _FURTHEST_RATIO, _FURTHEST_RATIO))
    # A method that is behind `replay` where it runs must not catch up by failing elsewhere.
    where_it_ran = logs.sum(axis=0) / np.maximum((~failed).sum(axis=0), 1)[:, None]
    return 1 - np.exp(np.maximum(logs.mean(axis=0), where_it_ran))


def _win_rate(means: Array, failed: Array) -> Array:
    means = np.where(failed[:, :, None], np.inf, means)
    ours, theirs, others = means[:, :, None], means[:, None], means.shape[1] - 1
    points = ((ours < theirs) + 0.5 * (ours == theirs)).sum(axis=2) - 0.5  # less its draw with itself
    return points.mean(axis=0) / others if others else np.full(means.shape[1:], 0.5)


def _weights(distances: Sequence[str]) -> Array:
    kinds = [own for names in KINDS.values() if (own := [name for name in names if name in distances])]
    return np.array([sum(1 / len(own) for own in kinds if name in own) / len(kinds) for name in distances])
