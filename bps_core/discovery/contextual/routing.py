"""Branching probabilities that depend on a case's history, and on the clock."""

from dataclasses import replace
from functools import partial

from bps_core.base.compiled import Array
from bps_core.discovery.contextual.context import Context
from bps_core.discovery.contextual.recency import eras
from bps_core.discovery.prepared import Prepared
from bps_core.model.model import Branching, Model
from bps_core.model.rules import Feature, Rule, Split

_PRIOR = 0.1  # decisions' worth of the gateway's overall shares, so that no leaf closes the way out of a loop


def with_routing(model: Model, log: Prepared, features: frozenset[Feature], halvings: int) -> Model:
    rules = log.once(_rules, features, halvings)
    plain = {gateway: rule for gateway, rule in rules.items() if not isinstance(rule, Split)}
    routing = {gateway: rule for gateway, rule in rules.items() if gateway not in plain}
    return replace(model, branching=model.branching | plain, routing=routing)


def _rules(log: Prepared, features: frozenset[Feature], halvings: int) -> dict[str, Rule[Branching]]:
    context, periods = log.once(Context), log.once(eras, halvings)

    def rule(gateway: str, moments: Array, taken: Array) -> Rule[Branching]:
        def grow(rows: Array) -> Rule[Array]:
            return context.grow(moments[rows], taken[rows], features)

        exits = [flow.id for flow in log.process.exits[gateway]]
        overall = (taken.sum(axis=0) + _PRIOR / len(exits)) / (len(taken) + _PRIOR)
        return periods.joined(periods.rules(log.replay.case[moments], grow, partial(_shares, exits, taken, overall)))

    rules = {}
    for gateway in log.process.decisions:
        moments, taken = log.replay.choices(gateway.id)
        if (trusted := context.is_trusted(moments)).any():
            rules[gateway.id] = rule(gateway.id, moments[trusted], taken[trusted])
    return rules


def _shares(exits: list[str], taken: Array, overall: Array, rows: Array, weights: Array) -> Branching:
    shares = (weights @ taken[rows] + _PRIOR * overall) / (len(rows) + _PRIOR)
    return {flow: float(f"{share:.4g}") for flow, share in zip(exits, shares.tolist(), strict=True)}
