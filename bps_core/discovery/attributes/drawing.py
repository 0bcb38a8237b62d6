"""How a model draws its attributes: each one given those before it, so that together they are as in the log."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.discovery.attributes.evidence import grow_with
from bps_core.discovery.attributes.usable import usable
from bps_core.discovery.attributes.values import Values, at_arrival, at_moments
from bps_core.discovery.contextual.context import Context
from bps_core.discovery.contextual.recency import Eras, eras
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.trees import Question
from bps_core.model.attributes import Assignments, Choice, Source
from bps_core.model.model import Model
from bps_core.model.rules import Feature, Rule

_MOST_LEAVES = 24
_MOST_NUMBERS, _MOST_TEXTS = 100, 400  # in one choice
_MOST_TOLD_APART = 12  # values, or ranges of a number, that a tree tries to predict
_HISTORY = (Feature.TIMES_DONE, Feature.STEPS, Feature.AGE)


def with_attributes(model: Model, log: Prepared, halvings: int) -> Model:
    """Every usable attribute is drawn, whether or not a rule asks about it, so that a scenario can."""
    return replace(
        model, case_attributes=log.once(_on_arrival, halvings), event_attributes=log.once(_by_task, halvings)
    )


def without_attributes(log: Prepared) -> Prepared:
    if not log.events.attributes:
        return log
    bare = copy.copy(log)
    bare.events, bare._remembered = replace(log.events, attributes={}), {}
    return bare


def _on_arrival(log: Prepared, halvings: int) -> Assignments:
    """Texts come first, the one with most values at their head: a tree can group them, but not predict them."""
    cases, periods = np.flatnonzero(log.edges.weights() > 0), log.once(eras, halvings)
    columns = {each.name: at_arrival(log.events, each.name)[cases] for each in log.once(usable) if each.at_arrival}
    assignments: Assignments = {}
    for name in sorted(columns, key=lambda name: (columns[name].texts is None, -columns[name].codes().max())):
        assignments[name] = _rule(periods, cases, columns[name], {each: columns[each] for each in assignments})
    return assignments


def _by_task(log: Prepared, halvings: int) -> dict[str, Assignments]:
    """An attribute is drawn given its own last value, the others, and the case's history."""
    events, context, periods = log.events, log.once(Context), log.once(eras, halvings)
    changing = [each for each in log.once(usable) if each.set_by]
    before = {each.name: at_moments(events, each.name)[0] for each in changing}
    by_task: dict[str, Assignments] = {}
    for code, activity in enumerate(events.activities):
        names = [each.name for each in changing if activity in each.set_by]
        rows = np.flatnonzero(events.activity == code) if names else np.arange(0)
        if len(rows := rows[context.is_trusted(rows)]) == 0:
            continue
        after, questions = context.attributes(rows), context.questions(rows, _HISTORY)
        known, assignments = after | {name: before[name][rows] for name in names}, {}
        for name in names:
            assignments[name] = _rule(periods, events.case[rows], after[name], known, questions)
            known[name] = after[name]
        by_task |= {task.id: assignments for task in log.process.tasks_named(activity)}
    return by_task


def _rule(
    periods: Eras, cases: Array, values: Values, known: dict[str, Values], questions: Sequence[Question] = ()
) -> Rule[Source]:
    def grow(rows: Array) -> Rule[Array]:
        own = [each._replace(answers=each.answers[rows]) for each in questions]
        given = {name: each[rows] for name, each in known.items()}
        return grow_with(given, cases[rows], _targets(values[rows]), own, _MOST_LEAVES, by_branch=False)

    return periods.joined(periods.rules(cases, grow, partial(_choice, values)))


def _targets(values: Values) -> Array:
    """A column of ones and zeros for no value, and for each common text or each of some thresholds."""
    numbers, given = values.numbers[:, None], values.given
    if not given.any():
        return np.zeros((len(values), 1))
    if values.texts is None:
        levels = np.linspace(0.02, 0.98, _MOST_TOLD_APART)
        marks = numbers > np.unique(np.quantile(numbers[given], levels, method="lower"))
    else:
        marks = numbers == pd.Series(values.numbers).value_counts().index.to_numpy()[:_MOST_TOLD_APART]
    return np.column_stack([~given, marks]).astype(float)


def _choice(values: Values, rows: Array, weights: Array) -> Source:
    """The values that the log has, so whole numbers stay whole. Of too many, some at even steps stand for all."""
    distinct, code = np.unique(values.numbers[rows], return_inverse=True)
    shares, most = np.bincount(code, weights) / weights.sum(), _MOST_TEXTS if values.texts else _MOST_NUMBERS
    if len(distinct) > most:
        steps = np.searchsorted(np.cumsum(shares)[:-1], (np.arange(most) + 0.5) / most)
        shares = np.bincount(steps, minlength=len(distinct)) / most
    kept = zip(distinct.tolist(), np.round(shares, 6).tolist(), strict=True)
    return Choice({values.spelt(number): share for number, share in kept if share > 0})
