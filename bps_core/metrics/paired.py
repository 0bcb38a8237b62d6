"""Tests whether one method is better than another, by a paired bootstrap of the ratio of their distances.

A draw varies four things, and in the same way for every method: the logs, the cuts of each log, the test cases and the
runs. Logs and cuts are resampled. The other two add normal multiples of their measured deviations, scaled as in
Student's t, since they are few.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.special import chdtri

from bps_core.base.compiled import Array

Scores: TypeAlias = dict[str, float]
Verdict: TypeAlias = Literal["better", "worse", "cannot tell"]

# Each kind counts once in the overall skill, however many distances it has.
KINDS = {
    "control flow": ["ngd2"],
    "time in a case": ["red", "ctd"],
    "clock": ["aed", "ced", "car"],
    "load": ["cwd", "wip"],
}
_DRAWS = 1000
_FURTHEST = np.log(100.0)  # of a ratio, as in fev, so that one log cannot decide a mean
_NEGLIGIBLE = 1e-6  # added to each distance, so that two of zero are equal


@dataclass(frozen=True)
class Measured:
    """Holds a method's distances on one cut."""

    means: Scores
    runs: list[Scores]
    shifts: list[Scores] = field(default_factory=list)  # what they change by in each half-sample of the cases


Results: TypeAlias = Mapping[str, Mapping[str, Sequence[Measured]]]  # by log and method; a failure has no entry


class Skill(NamedTuple):
    """Holds 1 - d(method) / d(other) for a distance d, with its 95% interval. What is unknown is None."""

    skill: float | None = None
    skill_low: float | None = None
    skill_high: float | None = None

    @property
    def verdict(self) -> Verdict:
        if self.skill_low is None or self.skill_high is None:
            return "cannot tell"
        return "better" if self.skill_low > 0 else "worse" if self.skill_high < 0 else "cannot tell"

    def to_json(self) -> dict[str, float | str | None]:
        return self._asdict() | {"verdict": self.verdict}


class PairedTest:
    """Compares any two methods, on the logs on which both ran."""

    def __init__(self, results: Results, distances: Sequence[str]) -> None:
        self.logs, self.distances = list(results), list(distances)
        # By method and log: a row for each distance, with its measured value and then its draws.
        self._values: dict[str, dict[str, Array]] = {}
        self._is_blind: set[str] = set()  # the methods of whose noise nothing is known
        for number, (log, methods) in enumerate(results.items()):
            for method, cuts in methods.items():
                self._values.setdefault(method, {})[log] = _drawn(cuts, self.distances, number)
                if len(cuts) == 1 and len(cuts[0].runs) < 2 and not cuts[0].shifts:
                    self._is_blind.add(method)
        kinds = [kind for names in KINDS.values() if (kind := set(names) & set(distances))] or [set(distances)]
        self._weights = np.array(
            [sum(1 / len(kind) for kind in kinds if name in kind) / len(kinds) for name in distances]
        )

    def logs_of(self, method: str) -> list[str]:
        return list(self._values.get(method, ()))

    def skills(self, method: str, other: str, without: str | None = None) -> tuple[Skill, dict[str, Skill]]:
        """Return a method's skill over another: overall, and by each distance. Both are geometric means over the logs.

        A log on which only one of them failed counts as a tie, unless that would help the one that failed.
        """
        ours, theirs = ([log for log in self.logs_of(name) if log != without] for name in (method, other))
        if not (shared := [log for log in ours if log in theirs]):
            return Skill(), dict.fromkeys(self.distances, Skill())
        ratios = [np.log(self._values[method][log] / self._values[other][log]) for log in shared]
        logs = _over_logs(np.clip(ratios, -_FURTHEST, _FURTHEST))
        counted = self._weights > 0
        logs = np.vstack([self._weights[counted] @ logs[counted], logs])
        logs *= len(shared) / np.where(logs < 0, len(theirs), len(ours))
        is_blind = len(shared) == 1 and bool({method, other} & self._is_blind)
        overall, *by_distance = (Skill(*figures) for figures in _summaries(1 - np.exp(logs), is_blind))
        return overall, dict(zip(self.distances, by_distance, strict=True))

    def half_width(self, method: str, other: str, log: str, distance: str) -> float | None:
        """Return half the width of the 95% interval for the difference between two methods' distances on a log."""
        ours, theirs = (self._values[name][log][self.distances.index(distance)] for name in (method, other))
        ((_, low, high),) = _summaries((theirs - ours)[None], bool({method, other} & self._is_blind))
        return None if low is None or high is None else (high - low) / 2

    def win_rates(self, methods: Sequence[str]) -> dict[str, list[tuple[float | None, ...]]]:
        """Return how often each method beats another on a log, with an interval: overall, then by distance.

        A tie counts half, and a failure loses.
        """
        from scipy.stats import rankdata

        failed, shares = np.full((len(self.distances), 1 + _DRAWS), np.inf), []
        for log in self.logs:
            values = np.array([self._values.get(method, {}).get(log, failed) for method in methods])
            wins = (len(methods) - rankdata(np.nan_to_num(values, nan=np.inf), axis=0)) / max(len(methods) - 1, 1)
            shares.append(np.where(np.isfinite(values), wins, 0) if methods[1:] else wins + np.nan)
        rates = np.clip(_over_logs(np.array(shares)), 0, 1)
        is_blind = len(self.logs) == 1 and bool(self._is_blind & set(methods))
        return {
            method: _summaries(np.vstack([self._weights @ rows, rows]), is_blind)
            for method, rows in zip(methods, rates, strict=True)
        }


def skill_on_parts(ours: Sequence[float], theirs: Sequence[float]) -> Skill:
    """Compare two methods by their errors on the same independent runs, or parts of one log, as Student's test does."""

    def as_one_cut(errors: Sequence[float]) -> list[Measured]:
        return [Measured({"": float(np.mean(errors))}, [{"": error} for error in errors])]

    return PairedTest({"": {"ours": as_one_cut(ours), "theirs": as_one_cut(theirs)}}, [""]).skills("ours", "theirs")[0]


def verdict_on_parts(ours: Sequence[float], theirs: Sequence[float]) -> Verdict:
    return skill_on_parts(ours, theirs).verdict


def _drawn(cuts: Sequence[Measured], distances: list[str], log: int) -> Array:
    """Return a row for each distance: its mean over the cuts, and then its value in each draw."""

    def table(rows: Sequence[Scores]) -> Array:
        return np.array([[row.get(name, np.nan) for name in distances] for row in rows]).reshape(-1, len(distances)).T

    means, noise = table([cut.means for cut in cuts]), np.zeros((len(distances), _DRAWS))
    for number, cut in enumerate(cuts):
        if (runs := len(cut.runs)) > 1:
            deviations = table(cut.runs) - table(cut.runs).mean(axis=1, keepdims=True)
            noise += deviations @ _multipliers((log, number, 0), runs, runs - 1) / np.sqrt(runs * (runs - 1))
        if halves := len(cut.shifts):
            noise += table(cut.shifts) @ _multipliers((log, number, 1), halves, halves - 1) / np.sqrt(halves)
    resampled, noise = means @ _shares(len(cuts), log) + _NEGLIGIBLE, noise / len(cuts)
    # A fall becomes a factor, so that no distance drops below zero.
    draws = np.where(noise < 0, resampled * np.exp(np.clip(noise / resampled, -50, 0)), resampled + noise)
    return np.column_stack([means.mean(axis=1) + _NEGLIGIBLE, draws])


def _over_logs(values: Array) -> Array:
    """Average over the logs, which are the first axis. Each draw also gets the effect of resampling the logs."""
    mean = values.mean(axis=0)
    mean[..., 1:] += np.tensordot(values[..., 0], _shares(len(values), -1) - 1 / len(values), (0, 0))
    return mean


def _summaries(rows: Array, is_blind: bool) -> list[tuple[float | None, ...]]:
    """Return, for each row of a value and its draws, that value and the ends of its 95% interval."""
    low, high = np.quantile(rows[:, 1:], [0.025, 0.975], axis=1) * (np.nan if is_blind else 1)
    figures = np.column_stack([rows[:, 0], np.minimum(low, rows[:, 0]), np.maximum(high, rows[:, 0])]).round(9) + 0.0
    return [tuple(None if math.isnan(figure) else figure for figure in row) for row in figures.tolist()]


@cache
def _shares(count: int, stream: int) -> Array:
    """Return, for each bootstrap sample of `count` items, the share that each item has in it."""
    return np.random.default_rng([count, stream + 1]).multinomial(count, [1 / count] * count, _DRAWS).T / count


@cache
def _multipliers(stream: tuple[int, ...], count: int, freedom: int) -> Array:
    """Return `count` normal numbers for each draw, scaled so that their sum follows Student's t."""
    random = np.random.default_rng(stream)
    scale = np.sqrt(freedom / chdtri(freedom, random.random(_DRAWS)))
    return random.standard_normal((count, _DRAWS)) * scale
