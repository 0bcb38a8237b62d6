"""Learns the routing: a decision tree of branching probabilities for each gateway."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.replication import on_threads
from bps_core.discovery.estimators.estimator import Draft, Estimator, held_out, part, setting
from bps_core.discovery.evidence.censoring import fair_weights, followed_up
from bps_core.discovery.evidence.context import context_of
from bps_core.discovery.evidence.drift import Since, first_arrival, present_steps, telling
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.trees import variance
from bps_core.model.model import Branching
from bps_core.model.rules import Feature, Split, map_leaves

_PRIOR = 0.1  # decisions' worth of the wider shares, so that no leaf closes the way out of a loop
_HISTORY = (Feature.LAST_ACTIVITY, Feature.TIMES_DONE, Feature.STEPS)
_CLOCK = (Feature.AGE, Feature.HOUR, Feature.WEEKDAY)
_MOST_TREES, _MOST_ROWS = 6, 6000  # the gateways with most to explain, and their latest decisions, speak for all


@dataclass(frozen=True)
class RoutingTrees(Estimator):
    """Sets the routing rules. The simplest ask only about the last activity and the attributes."""

    routing: bool = part("Decisions depend on what a case has been through.")
    routing_by_time: bool = setting(False, "Decisions depend on a case's age and on the clock.", is_part=True)

    @property
    def features(self) -> tuple[Feature, ...]:
        return (*(_HISTORY if self.routing else _HISTORY[:1]), *_CLOCK * self.routing_by_time)

    def fit(self, draft: Draft) -> Draft:
        log, weights = draft.log, present_steps(draft.log, draft.routing_since)
        rules: dict[str, Any] = {}
        trees = on_threads(partial(_tree, log, draft.routing_since, self.features, draft.attributes), _decisions(log))
        for (gateway, (moments, taken)), tree in zip(_decisions(log).items(), trees, strict=True):
            exits = [flow.id for flow in log.process.exits[gateway]]
            overall = (taken.sum(axis=0) + _PRIOR / len(exits)) / (len(taken) + _PRIOR)
            rules[gateway] = map_leaves(tree, partial(_shares, exits, overall, taken, weights[moments]))
        routing: dict[str, Any] = {gateway: rule for gateway, rule in rules.items() if isinstance(rule, Split)}
        plain = {gateway: rule for gateway, rule in rules.items() if gateway not in routing}
        return replace(draft, model=replace(draft.model, branching=draft.model.branching | plain, routing=routing))

    def candidates(self, draft: Draft) -> Sequence[Self]:
        """Offer routing by time too, unless the routing changed so lately that no earlier tree could test it."""
        has_changed = first_arrival(draft.log, draft.routing_since.first_period) > held_out(draft.log)[0]
        return [self] if has_changed else [self, replace(self, routing_by_time=True)]

    def losses(self, draft: Draft) -> Array:
        """Return the Brier score of the exits that the held-out cases took, by trees that were grown before them."""
        log, context, (at, block) = draft.log, context_of(draft.log), held_out(draft.log)
        known_at, errors = np.append(log.events.end, log.events.arrival), np.zeros(block.max() + 1)
        for moments, taken in sorted(_decisions(log).values(), key=lambda d: -d[1].size * variance(d[1]))[:_MOST_TREES]:
            blocks = block[log.replay.case[moments]] * followed_up(log)[moments]
            earlier, later = np.flatnonzero(known_at[moments] < at)[-_MOST_ROWS:], np.flatnonzero(blocks)
            if len(earlier) and len(later):
                tree = context.grow(moments[earlier], taken[earlier], self.features)
                means = map_leaves(tree, lambda rows, seen=taken[earlier]: seen[rows].mean(axis=0))  # type: ignore[misc]
                squares = ((context.predict(means, moments[later]) - taken[later]) ** 2).sum(axis=1)
                errors += np.bincount(blocks[later], squares, len(errors))
        return errors[1:]


@remembered
def _decisions(log: Evidence) -> dict[str, tuple[Array, Array]]:
    """Return, by gateway, the moments at which it decided and the exits that it took."""
    counts, found = fair_weights(log) > 0, {}
    for gateway in log.process.decisions:
        moments, taken = log.replay.choices(gateway.id)
        if (kept := counts[moments]).any():
            found[gateway.id] = moments[kept], taken[kept]
    return found


@remembered
def _tree(log: Evidence, since: Since, features: tuple[Feature, ...], attributes: tuple[str, ...], gateway: str) -> Any:
    moments, taken = _decisions(log)[gateway]
    rows = np.flatnonzero(telling(present_steps(log, since)[moments]))
    tree = context_of(log).grow_on_followed_up(moments[rows], taken[rows], features, attributes)
    return map_leaves(tree, rows.__getitem__)


def _shares(exits: list[str], overall: Array, taken: Array, weights: Array, rows: Array) -> Branching:
    """Return a leaf's present branching shares, shrunk a little towards its overall ones and the gateway's."""
    fractions, taken = weights[rows] / weights[rows].sum(), taken.take(rows, axis=0)
    ever, count = (taken.sum(axis=0) + _PRIOR * overall) / (len(rows) + _PRIOR), 1 / (fractions @ fractions)
    shares = (count * np.einsum("i,ij->j", fractions, taken) + _PRIOR * ever) / (count + _PRIOR)
    return {flow: float(f"{share:.4g}") for flow, share in zip(exits, shares.tolist(), strict=True)}
