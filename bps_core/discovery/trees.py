"""Decision trees that become a model's rules."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.model.rules import Rule

MOST_LEAVES = 96

_SMALLEST_LEAF = 25
_MOST_ROWS = 40_000
_LEAST_GAIN = 7.0  # of a split, over its gain by chance; high, since the best of many is taken


class Question(NamedTuple):
    answers: Array  # a number for each row
    split: Callable[[float, Rule[Array], Rule[Array]], Rule[Array]]  # from a threshold, what is above, and the rest


def can_grow(targets: Array) -> bool:
    return len(targets) >= 2 * _SMALLEST_LEAF and bool(targets.var(axis=0).mean() >= 1e-12)


def grow(questions: Sequence[Question], targets: Array, most_leaves: int = MOST_LEAVES) -> Rule[Array]:
    """A tree that tells the rows of `targets` apart. Each leaf holds the numbers of its rows."""
    from sklearn.tree import DecisionTreeRegressor

    if not questions or not can_grow(targets):
        return np.arange(len(targets))
    answers = np.column_stack([each.answers.astype(np.float32) for each in questions])
    step = -(-len(targets) // _MOST_ROWS)
    learner = DecisionTreeRegressor(
        min_samples_leaf=_SMALLEST_LEAF,
        max_leaf_nodes=most_leaves,
        min_impurity_decrease=_LEAST_GAIN * targets.var(axis=0).mean() * step / len(targets),
        random_state=0,
    )
    tree = learner.fit(answers[::step], targets[::step]).tree_
    reached = learner.apply(answers)

    def rule(node: int) -> Rule[Array]:
        if tree.children_left[node] < 0:
            return np.flatnonzero(reached == node)
        branches = rule(tree.children_right[node]), rule(tree.children_left[node])
        return questions[tree.feature[node]].split(float(tree.threshold[node]), *branches)

    return rule(0)
