"""Routing: a decision tree of branching probabilities for each gateway."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.replication import on_threads
from bps_core.discovery.estimators.estimator import Draft, Estimator, Period
from bps_core.discovery.estimators.held_out import Task, squared_errors
from bps_core.discovery.evidence.censoring import all_steps, eras, is_too_young, oldest_age
from bps_core.discovery.evidence.context import context_of
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.model.model import Branching
from bps_core.model.process import Process
from bps_core.model.rules import Feature, Rule, Split, map_leaves

_PRIOR = 0.1  # decisions' worth of the gateway's overall shares, so that no leaf closes the way out of a loop
_HISTORY = (Feature.LAST_ACTIVITY, Feature.TIMES_DONE, Feature.STEPS)
_CLOCK = (Feature.AGE, Feature.HOUR, Feature.WEEKDAY)


@dataclass(frozen=True)
class RoutingTrees(Estimator):
    """Sets the routing rules. The simplest ask only about the last activity and the attributes."""

    routing: bool = False  # they also ask what the case has been through
    routing_by_time: bool = False  # and about its age and the clock

    @property
    def features(self) -> tuple[Feature, ...]:
        return (*(_HISTORY if self.routing else _HISTORY[:1]), *_CLOCK * self.routing_by_time)

    def fit(self, draft: Draft) -> Draft:
        log, periods = draft.log, eras(draft.log, draft.halvings)
        plain: dict[str, Branching] = {}
        routing: dict[str, Rule[Branching]] = {}
        trees = on_threads(lambda gateway: _tree(log, gateway, self.features, draft.attributes), decisions(log))
        for (gateway, (moments, taken)), tree in zip(decisions(log).items(), trees, strict=True):
            exits = [flow.id for flow in log.process.exits[gateway]]
            leaf = partial(_shares, exits, (taken.sum(axis=0) + _PRIOR / len(exits)) / (len(taken) + _PRIOR), taken)
            rule = periods.joined([map_leaves(tree, partial(leaf, each.by_moment[moments])) for each in periods.steps])
            if is_too_young(log):  # it may show no way out of a loop, so an overdue case takes the shortest
                rule = Split(Feature.AGE, None, oldest_age(log), _way_out(log.process, gateway), rule)
            if isinstance(rule, Split):
                routing[gateway] = rule
            else:
                plain[gateway] = rule
        return replace(draft, model=replace(draft.model, branching=draft.model.branching | plain, routing=routing))

    def candidates(self, draft: Draft) -> Sequence[Self]:
        kinds = ((False, False), (True, False), (True, True)) if decisions(draft.log) else ((False, False),)
        return [replace(self, routing=history, routing_by_time=clock) for history, clock in kinds]

    def losses(self, draft: Draft, period: Period) -> Sequence[float]:
        """Return the Brier score of the exits taken."""
        return list(squared_errors(draft.log, list(decisions(draft.log).values()), self.features, (), period))

    def fallback(self) -> Self:
        return replace(self, routing_by_time=False)


@remembered
def decisions(log: Evidence) -> dict[str, Task]:
    """Return, by gateway, the moments at which it decided and the exits that it took."""
    counts, found = all_steps(log).by_moment > 0, {}
    for gateway in log.process.decisions:
        moments, taken = log.replay.choices(gateway.id)
        if (kept := counts[moments]).any():
            found[gateway.id] = Task(moments[kept], taken[kept])
    return found


@remembered
def _tree(log: Evidence, gateway: str, features: tuple[Feature, ...], attributes: tuple[str, ...]) -> Rule[Array]:
    return context_of(log).grow_on_followed_up(*decisions(log)[gateway], features, attributes)


def _shares(exits: list[str], overall: Array, taken: Array, weights: Array, rows: Array) -> Branching:
    own = weights[rows] + 1e-300
    shares = (len(rows) * np.einsum("i,ij->j", own / own.sum(), taken.take(rows, axis=0)) + _PRIOR * overall) / (
        len(rows) + _PRIOR
    )
    return {flow: float(f"{share:.4g}") for flow, share in zip(exits, shares.tolist(), strict=True)}


def _way_out(process: Process, gateway: str) -> Branching:
    nearest_first = [node for node, exits in process.exits.items() if not exits]
    for node in nearest_first:
        nearest_first += {flow.source: None for flow in process.entries[node] if flow.source not in nearest_first}
    ranks = {node: rank for rank, node in enumerate(nearest_first)}
    best = min(process.exits[gateway], key=lambda flow: ranks.get(flow.target, len(ranks)))
    return {flow.id: float(flow == best) for flow in process.exits[gateway]}
