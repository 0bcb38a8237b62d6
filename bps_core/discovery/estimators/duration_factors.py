"""Factors on the durations of tasks, whoever does them: by a case's attributes, and for a change over time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.settings import Settings
from bps_core.discovery.estimators.estimator import Draft, Estimator, Period
from bps_core.discovery.estimators.held_out import Task
from bps_core.discovery.estimators.recency import possible_halvings
from bps_core.discovery.evidence.censoring import eras, recency
from bps_core.discovery.evidence.context import context_of
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.fitting import empirical
from bps_core.model.distribution import Distribution
from bps_core.model.rules import Feature, Rule, Split, leaves, map_leaves

_MOST_LEAVES = 16
_SHAPE_MEAN = 10_000.0  # seconds; large, since quantiles are rounded
_PRIOR = 10.0  # events' worth of no change, as many as a resource needs for a distribution of its own


@dataclass(frozen=True)
class DurationFactors(Estimator):
    """Sets the duration factors. Each resource keeps its mean, less the spread that the factors now bring."""

    halvings: int = 0  # of an event's weight over the log, in the present durations

    def fit(self, draft: Draft) -> Draft:
        log, model, periods = draft.log, draft.model, eras(draft.log, self.halvings)
        if not (draft.attributes or self.halvings):
            return draft
        present, durations = recency(log, self.halvings), dict(model.durations)
        factors: dict[str, Rule[float]] = {}
        for rows, ratios in _ratios(draft):
            tree = context_of(log).grow(*_task(draft, rows, ratios), (), draft.attributes, _MOST_LEAVES)
            by_era = [_level(ratios, each) for each in (1 - present[rows], present[rows])] if self.halvings else [1.0]
            rule = periods.joined([map_leaves(tree, partial(_factor, ratios, level)) for level in by_era], Feature.TIME)
            for task in model.process.tasks_named(log.events.activities[log.events.activity[rows[0]]]):
                if isinstance(rule, Split):
                    factors[task.id] = rule
                if isinstance(tree, Split):
                    shape = _shape(tree, ratios)
                    durations[task.id] = {
                        who: shape.scaled(time.mean / shape.mean) for who, time in durations[task.id].items()
                    }
        return replace(draft, model=replace(model, durations=durations, duration_factors=factors))

    def candidates(self, draft: Draft) -> Sequence[Self]:
        choices = possible_halvings(draft.log.events.cases) if draft.work.any() else [0]
        return [replace(self, halvings=each) for each in choices]

    def losses(self, draft: Draft, period: Period) -> Sequence[float]:
        """Return the Gamma deviance of the seconds of work, which is a proper score for their mean."""
        events, losses = draft.log.events, np.zeros(len(period.blocks))
        weights = recency(draft.log, self.halvings, period.at)[: len(events)] * (events.end < period.at)
        for rows, ratios in _ratios(draft):
            level = _level(ratios, weights[rows])
            deviance = (ratios / level + np.log(level)) * draft.work[rows].mean()
            losses += [deviance[block[events.case[rows]]].sum() / block.sum() for block in period.blocks]
        return list(losses)

    def fallback(self) -> Self:
        return replace(self, halvings=0)

    def settings(self) -> Settings:
        return {"durations_recency": self.halvings}


def duration_tasks(draft: Draft) -> list[Task]:
    return [_task(draft, rows, ratios) for rows, ratios in _ratios(draft)]


def _task(draft: Draft, rows: Array, ratios: Array) -> Task:
    """The targets are roots, so that a few very long tasks do not decide a tree."""
    return Task(draft.log.replay.enabled_by[rows], np.sqrt(ratios)[:, None])


def _ratios(draft: Draft) -> list[tuple[Array, Array]]:
    """Return each activity's events, and their work over their performer's mean.

    So a slow person who happens to get one kind of case, or to join late, does not make that kind or that time slow.
    """
    found = []
    for rows in rows_by(draft.log.events.activity):
        who = draft.log.performer[rows]
        usual = np.bincount(who, draft.work[rows])[who] / np.bincount(who)[who]
        if (lasting := usual > 0).any():
            found.append((rows[lasting], draft.work[rows][lasting] / usual[lasting]))
    return found


def _shape(tree: Rule[Array], ratios: Array) -> Distribution:
    """Return the shape of the durations once the factors are taken out."""
    left = [ratios[rows] / ratios[rows].mean() for rows in leaves(tree) if ratios[rows].any()]
    return empirical(np.concatenate(left) * _SHAPE_MEAN)


def _level(ratios: Array, weights: Array) -> float:
    return float((weights @ ratios + _PRIOR) / (weights.sum() + _PRIOR))


def _factor(ratios: Array, level: float, rows: Array) -> float:
    return round(float(level * ratios[rows].mean()), 4)
