"""Branching probabilities that depend on a case's history, and on the clock."""

from dataclasses import replace
from functools import partial

from bps_core.base.compiled import Array
from bps_core.discovery.contextual.context import Context
from bps_core.discovery.prepared import Prepared
from bps_core.model.model import Branching, Model
from bps_core.model.rules import Feature, Rule, Split

_HISTORY = (Feature.LAST_ACTIVITY, Feature.TIMES_DONE, Feature.STEPS, Feature.AGE, Feature.HOUR, Feature.WEEKDAY)
_PRIOR = 0.5  # decisions' worth of the gateway's overall shares, so that no leaf closes the way out of a loop


def with_routing(model: Model, log: Prepared) -> Model:
    rules = log.once(_rules)
    plain = {gateway: rule for gateway, rule in rules.items() if not isinstance(rule, Split)}
    routing = {gateway: rule for gateway, rule in rules.items() if gateway not in plain}
    return replace(model, branching=model.branching | plain, routing=routing)


def _rules(log: Prepared) -> dict[str, Rule[Branching]]:
    context, rules = log.once(Context), {}
    for gateway in log.process.decisions:
        moments, taken = log.replay.choices(gateway.id)
        if (trusted := context.is_trusted(moments)).any():
            leaf = partial(_shares, [flow.id for flow in log.process.exits[gateway.id]], taken[trusted])
            rules[gateway.id] = context.grow(moments[trusted], taken[trusted], _HISTORY, leaf)
    return rules


def _shares(exits: list[str], taken: Array, rows: Array) -> Branching:
    overall = (taken.sum(axis=0) + _PRIOR / len(exits)) / (len(taken) + _PRIOR)
    shares = (taken[rows].sum(axis=0) + _PRIOR * overall) / (len(rows) + _PRIOR)
    return {flow: float(f"{share:.4g}") for flow, share in zip(exits, shares, strict=True)}
