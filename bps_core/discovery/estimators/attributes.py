"""Learns how attributes are drawn. Each depends on those before it, so that together they are as in the log."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.discovery.attribute_trees import grow_with
from bps_core.discovery.estimators.estimator import Draft, Estimator, part
from bps_core.discovery.evidence.attribute_values import Values, at_arrival, at_moments
from bps_core.discovery.evidence.context import context_of, usable
from bps_core.discovery.evidence.drift import present_weights
from bps_core.discovery.evidence.usable_attributes import Verdict
from bps_core.discovery.trees import Question
from bps_core.model.attributes import Assignments, Choice, Source
from bps_core.model.rules import Feature, Rule, map_leaves

_MOST_LEAVES = 24
_MOST_NUMBERS, _MOST_TEXTS = 100, 400  # in one choice
_MOST_TOLD_APART = 12  # values, or ranges of a number, that a tree tries to predict
_HISTORY = (Feature.TIMES_DONE, Feature.STEPS, Feature.AGE)


@dataclass(frozen=True)
class Attributes(Estimator):
    """Hands on the attributes that rules may ask about."""

    attributes: bool = part("Routing, waits, durations, priorities and skills may depend on attributes.")

    def fit(self, draft: Draft) -> Draft:
        return (
            replace(draft, attributes=tuple(column.name for column in usable(draft.log))) if self.attributes else draft
        )


@dataclass(frozen=True)
class AttributeValues(Estimator):
    """Sets how the attributes are drawn that a rule asks about, or that the user named. No other is stored."""

    def fit(self, draft: Draft) -> Draft:
        asked = {name for name, _ in draft.model.attribute_tests()} | set(draft.log.events.required_attributes)
        if not (kept := asked and [column for column in usable(draft.log) if column.name in asked]):
            return draft
        drawn = replace(draft.model, case_attributes=_on_arrival(draft, kept), event_attributes=_by_task(draft, kept))
        return replace(draft, model=drawn)


def _on_arrival(draft: Draft, kept: list[Verdict]) -> Assignments:
    """Learn the attributes that a case has when it arrives.

    Texts come first, led by the one with most values, since a tree can group texts but not predict them.
    """
    log, cases = draft.log, np.flatnonzero(draft.log.edges.trusted)
    columns = {column.name: at_arrival(log.events, column.name)[cases] for column in kept if column.at_arrival}
    assignments: Assignments = {}
    for name in sorted(columns, key=lambda name: (columns[name].texts is None, -columns[name].codes().max())):
        known = {earlier: columns[earlier] for earlier in assignments}
        assignments[name] = _rule(draft, len(log.events) + cases, columns[name], known)
    return assignments


def _by_task(draft: Draft, kept: list[Verdict]) -> dict[str, Assignments]:
    """Learn the attributes that each task sets, from their last value, the others and the case's history."""
    log, events, context = draft.log, draft.log.events, context_of(draft.log)
    changing = [column for column in kept if column.set_by]
    before = {column.name: at_moments(events, column.name)[0] for column in changing}
    by_task: dict[str, Assignments] = {}
    for code, activity in enumerate(events.activities):
        names = [column.name for column in changing if activity in column.set_by]
        rows = np.flatnonzero(events.activity == code) if names else np.arange(0)
        if len(rows := rows[log.edges.trusted[events.case[rows]]]) == 0:
            continue
        after, questions = (
            context.attributes(rows, [column.name for column in kept]),
            context.questions(rows, _HISTORY),
        )
        known, assignments = after | {name: before[name][rows] for name in names}, {}
        for name in names:
            assignments[name] = _rule(draft, rows, after[name], known, questions)
            known[name] = after[name]
        by_task |= {task.id: assignments for task in log.process.tasks_named(activity)}
    return by_task


def _rule(
    draft: Draft, moments: Array, values: Values, known: dict[str, Values], asked: Sequence[Question] = ()
) -> Rule[Source]:
    cases = draft.log.replay.case[moments]
    tree = grow_with(known, cases, _targets(values), asked, _MOST_LEAVES, by_branch=False)
    weights = present_weights(draft.log, draft.routing_since)[len(draft.log.events) + cases]
    return map_leaves(tree, partial(_choice, values, weights + 1e-12))


def _targets(values: Values) -> Array:
    """Return a column of ones and zeros for no value, and for each common text or each of some thresholds."""
    numbers, given = values.numbers[:, None], values.given
    if not given.any():
        return np.zeros((len(values), 1))
    if values.texts is None:
        levels = np.linspace(0.02, 0.98, _MOST_TOLD_APART)
        marks = numbers > np.unique(np.quantile(numbers[given], levels, method="lower"))
    else:
        marks = numbers == pd.Series(values.numbers).value_counts().index.to_numpy()[:_MOST_TOLD_APART]
    return np.column_stack([~given, marks]).astype(float)


def _choice(values: Values, weights: Array, rows: Array) -> Source:
    """Return a choice among the values in some rows. If they are too many, evenly spaced ones stand for all."""
    distinct, code = np.unique(values.numbers[rows], return_inverse=True)
    shares, most = (
        np.bincount(code, weights[rows]) / weights[rows].sum(),
        _MOST_TEXTS if values.texts else _MOST_NUMBERS,
    )
    if len(distinct) > most:
        steps = np.searchsorted(np.cumsum(shares)[:-1], (np.arange(most) + 0.5) / most)
        shares = np.bincount(steps, minlength=len(distinct)) / most
    kept = zip(distinct.tolist(), np.round(shares, 6).tolist(), strict=True)
    return Choice({values.spelt(number): share for number, share in kept if share > 0})
