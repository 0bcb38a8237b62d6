"""Grows the decision trees that become a model's rules."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from bps_core.base.compiled import Array
from bps_core.discovery.significance import critical
from bps_core.model.rules import Rule

MOST_LEAVES = 96

_SMALLEST_LEAF = 25
_MOST_ROWS = 40_000
_TRIES = 6  # as many independent ones as the search for a split amounts to


class Question(NamedTuple):
    answers: Array  # a number for each row
    split: Callable[[float, Rule[Array], Rule[Array]], Rule[Array]]  # from a threshold, what is above, and the rest


def can_grow(targets: Array) -> bool:
    return len(targets) >= 2 * _SMALLEST_LEAF and variance(targets) >= 1e-12


def grow(questions: Sequence[Question], targets: Array, most_leaves: int = MOST_LEAVES) -> Rule[Array]:
    """Grow a tree that predicts the rows of `targets`. Each leaf holds the numbers of its rows."""
    if not questions or not can_grow(targets):
        return np.arange(len(targets))
    answers = np.array([question.answers for question in questions], np.float32).T
    step = -(-len(targets) // _MOST_ROWS)
    learner = DecisionTreeRegressor(
        min_samples_leaf=_SMALLEST_LEAF,
        max_leaf_nodes=most_leaves,
        min_impurity_decrease=critical(_TRIES) ** 2 * variance(targets) * step / len(targets),
        random_state=0,
    )
    tree = learner.fit(answers[::step], targets[::step], check_input=False).tree_
    return _rule(tree, 0, questions, tree.apply(answers))


def variance(targets: Array) -> float:
    """Return the mean of the columns' variances, faster than NumPy does for a few long columns."""
    if targets.size == 0:
        return 0.0
    columns = targets.reshape(len(targets), -1) - targets[0].astype(float)
    means = np.einsum("ij->j", columns) / len(columns)
    return max(float(np.einsum("ij,ij->", columns, columns) / columns.size - np.mean(means**2)), 0.0)


def _rule(tree: Any, node: int, questions: Sequence[Question], reached: Array) -> Rule[Array]:
    if tree.children_left[node] < 0:
        return np.flatnonzero(reached == node)
    branches = (
        _rule(tree, children[node], questions, reached) for children in (tree.children_right, tree.children_left)
    )
    return questions[tree.feature[node]].split(float(tree.threshold[node]), *branches)
