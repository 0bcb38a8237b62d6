"""Exponential forgetting: processes drift, so recent cases may count more than old ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from bps_core.base.clock import MINUTE
from bps_core.base.compiled import Array
from bps_core.base.settings import Settings
from bps_core.discovery.estimators.estimator import Draft, Estimator, Period
from bps_core.discovery.evidence.censoring import Steps, followed_up, recency, weighted_steps
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.evidence.waiting import outside_waits

HALVINGS = (0, 4, 16)  # far apart, since the validator could not tell near ones from each other
FEWEST_RECENT_CASES = 40  # that the weights must amount to; a mean of fewer is off by over 15%

_THRESHOLDS = 48  # at which distributions of waits are compared
_PRIOR = 0.5  # steps' worth of the whole log's shares, so that a step never seen before has a chance


@dataclass(frozen=True)
class Recency(Estimator):
    """Hands on how often a case's weight halves over the log. Routing, waits and attributes all follow it."""

    halvings: int = 0
    is_last_resort: ClassVar = True

    def fit(self, draft: Draft) -> Draft:
        return replace(draft, halvings=self.halvings)

    def candidates(self, draft: Draft) -> Sequence[Self]:
        return [replace(self, halvings=each) for each in possible_halvings(int(draft.log.edges.trusted.sum()))]

    def losses(self, draft: Draft, period: Period) -> Sequence[float]:
        """Add the log loss of each next activity to the CRPS of the wait after it, each against no forgetting."""
        own, plain = (_scores(draft.log, each, period) for each in (self.halvings, 0))
        cycle_time = np.mean(draft.log.events.finish - draft.log.events.arrival)
        # Waits that are a negligible part of the cycle time, or routing that is certain, must not decide.
        return list((own / (plain.mean(axis=0) + np.array([0.1, 0.05 * cycle_time + 1]))).sum(axis=1))

    def fallback(self) -> Self:
        return replace(self, halvings=0)

    def settings(self) -> Settings:
        return {"recency": self.halvings}


def possible_halvings(cases: int) -> list[int]:
    return [
        each for each in HALVINGS if not each or cases * (1 - 0.5**each) / (each * np.log(2)) >= FEWEST_RECENT_CASES
    ]


@remembered
def _scores(log: Evidence, halvings: int, period: Period) -> Array:
    """Return, for each block, the log loss and the CRPS in seconds of a mean case."""
    past = weighted_steps(log, recency(log, halvings, period.at), period.at)
    blocks = [each[log.events.case] for each in period.blocks]
    scores = [_log_losses(log, past, period.at, blocks), _crps(log, past, blocks)]
    return np.transpose(scores) / [[max(each.sum(), 1)] for each in period.blocks]


def _log_losses(log: Evidence, past: Steps, at: float, blocks: list[Array]) -> list[float]:
    events, table = log.events, past.transitions[:-1]
    done = np.bincount(events.activity[events.start < at], minlength=len(table))
    prior = _PRIOR * table.sum(axis=1, keepdims=True) / np.maximum(done, 1)[:, None] + 1e-300  # in a step's mean weight
    usual = table.sum(axis=0) + 1e-3 * table.sum() + 1e-300
    chances = (table + prior * usual / usual.sum()) / (table.sum(axis=1, keepdims=True) + prior)
    is_last = np.diff(events.case, append=events.cases) > 0
    losses = -np.log(chances[events.activity, np.where(is_last, -1, np.roll(events.activity, -1))] + 1e-300)
    counted = followed_up(log)[: len(events)] & ~(is_last & log.edges.unfinished[events.case])
    return [float(losses[counted & each].sum()) for each in blocks]


def _crps(log: Evidence, past: Steps, blocks: list[Array]) -> list[float]:
    """Whether a wait is over by a threshold is asked only of the steps that the log outlasts by as much."""
    events, waits = log.events, outside_waits(log)
    thresholds = np.geomspace(MINUTE, max(waits.max(), 2 * MINUTE), _THRESHOLDS)

    def up_to(activity: Array, seconds: Array, weights: Array | None = None) -> Array:
        cells = activity * (_THRESHOLDS + 1) + np.searchsorted(thresholds, seconds)
        counts = np.bincount(cells, weights, (len(events.activities) + 1) * (_THRESHOLDS + 1))
        return np.cumsum(counts.reshape(-1, _THRESHOLDS + 1), axis=1)

    below = up_to(past.sources, waits[past.event] + past.extra, past.weight)
    below = below / np.maximum(below[:, -1:], 1e-300)
    is_last = np.diff(events.case, append=events.cases) > 0
    watched = log.close - events.end if log.edges.unfinished.any() else np.full(len(events), np.inf)
    wait, scores = np.where(is_last, watched, np.minimum(np.roll(waits, -1), watched)), []
    for block in blocks:
        rows = block & (~is_last | log.edges.unfinished[events.case])
        lost, over = (up_to(events.activity[rows], each[rows]) for each in (watched, wait))
        squares = (lost[:, -1:] - over) * below**2 + (over - lost) * (1 - below) ** 2
        scores.append(float(squares[:, :-1].sum(axis=0) @ np.gradient(thresholds)))
    return scores
