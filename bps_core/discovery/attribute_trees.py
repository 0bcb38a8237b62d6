"""Grows decision trees that may ask about the attributes of cases.

A tree that may choose among many attributes finds a use for each. So it is offered only those that help to predict
the cases of one period from those of the others.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from bps_core.base.compiled import Array
from bps_core.discovery import trees
from bps_core.discovery.evidence.attribute_values import Values
from bps_core.discovery.significance import is_clear
from bps_core.model.rules import Rule, Split, leaves, map_leaves

_PERIODS = 4
_CLASSES = 8  # into which a number is cut
_PRIORS = (2.0, 15.0, 100.0)  # rows' worth of "no effect" for each value; the best is taken
_LEAST_EXPLAINED = 0.01  # of the variance that the tree leaves
_MOST_OFFERED = 4
_MOST_ROWS = 20_000
_FEWEST_ROWS = 80
_SMALLEST_BRANCH = 0.1  # of a rule's rows, for a trial of its own
_FEWEST_OF_A_TEXT, _MOST_TEXTS = 5, 120  # for a rule to name it
_SMALLER_BRANCH = 0.6  # of the rows of the last trial above it, for a trial of its own
_FURTHER_LEAVES = 6  # that attributes may add to a branch


def grow_with(
    known: Mapping[str, Values],
    cases: Array,
    targets: Array,
    questions: Sequence[trees.Question] = (),
    most_leaves: int = trees.MOST_LEAVES,
    *,
    by_branch: bool = True,
) -> Rule[Array]:
    """Grow a tree over some questions and the attributes that help. `cases` has each row's case, by arrival.

    An attribute may matter in only one branch, as after a certain activity, so `by_branch` tries them too.
    """
    tree = trees.grow(questions, targets, most_leaves)
    if not (known and trees.can_grow(targets)):
        return tree
    return _Grower(known, cases, targets, bool(questions) and by_branch).improved(tree, [*questions], most_leaves)


class _Grower(NamedTuple):
    """Adds attributes to a tree, one branch at a time."""

    known: Mapping[str, Values]
    cases: Array
    targets: Array
    by_branch: bool

    def improved(
        self, tree: Rule[Array], asked: list[trees.Question], room: int, tried: float = math.inf
    ) -> Rule[Array]:
        """Regrow a branch with the attributes that help in it, and then try its own branches."""
        known, cases, targets, by_branch = self
        count = sum(map(len, leaves(tree)))
        if count < max(_FEWEST_ROWS, _SMALLEST_BRANCH * len(cases)):
            return tree
        if count <= tried * _SMALLER_BRANCH:
            rows = np.sort(np.concatenate(list(leaves(tree))))
            tried, asked = count, [*asked, *(offered := _offered(known, cases, targets, tree, rows))]
            if offered:
                questions = [question._replace(answers=question.answers[rows]) for question in asked]
                tree = map_leaves(trees.grow(questions, targets[rows], room), rows.__getitem__)
        if not (isinstance(tree, Split) and by_branch):
            return tree
        then, otherwise = (self.improved(branch, asked, _room(branch, room), tried) for branch in tree.branches)
        return replace(tree, then=then, otherwise=otherwise)


def _room(branch: Rule[Array], most_leaves: int) -> int:
    return min(sum(1 for _ in leaves(branch)) + _FURTHER_LEAVES, most_leaves)


def _offered(
    known: Mapping[str, Values], cases: Array, targets: Array, tree: Rule[Array], rows: Array
) -> list[trees.Question]:
    """Return questions about the attributes that best explain the residuals of a tree."""
    leaf = np.empty(len(targets), np.int32)
    for number, members in enumerate(leaves(tree)):
        leaf[members] = number
    leaf, left = leaf[rows], targets.take(rows, axis=0).astype(float, copy=False)
    counts = np.maximum(np.bincount(leaf), 1)
    left -= (_sums(leaf, left, len(counts)) / counts[:, None]).take(leaf, axis=0)
    varies, sample = np.einsum("ij,ij->j", left, left) > 1e-18, slice(None, None, -(-len(rows) // _MOST_ROWS))
    if not varies.any():
        return []
    left = left if varies.all() else left.compress(varies, axis=1)
    trial = _Trial(cases[rows[sample]], np.ascontiguousarray(left[sample]))
    gains = {name: trial.gain(values[rows[sample]]) for name, values in known.items()}
    best = sorted((name for name in gains if gains[name][0] > 0), key=lambda name: -gains[name][0])[:_MOST_OFFERED]
    offered = []
    for name in best:
        answers, question = np.zeros(len(cases), np.float32), _question(name, known[name][rows], left, gains[name][1])
        answers[rows] = question.answers
        offered.append(question._replace(answers=answers))
    return offered


class _Trial:
    """Cross-validates an attribute: the residuals of each period are predicted from the other periods."""

    def __init__(self, cases: Array, left: Array) -> None:
        self._case = np.unique(cases, return_inverse=True)[1]
        self._period = self._case * _PERIODS // (self._case.max() + 1)
        self._left, self._squares = left, np.einsum("ij,ij->", left, left)

    def gain(self, values: Values) -> tuple[float, float]:
        """Return the share of the variance that the values explain, or 0 if that may be luck, and the best prior."""
        classes, left = _classes(values), self._left
        if classes.max() == 0 or not self._squares:
            return 0.0, 0.0
        cell = classes * _PERIODS + self._period
        sums = _sums(cell, left, (classes.max() + 1) * _PERIODS).reshape(-1, _PERIODS, left.shape[1])
        counts = np.bincount(cell, minlength=sums.shape[0] * _PERIODS).reshape(-1, _PERIODS, 1)
        other_sums, other_counts = (table.sum(axis=1, keepdims=True) - table for table in (sums, counts))
        # Against the other periods' own mean, or what a period lacks would show as an excess in the others.
        other_sums -= other_counts * other_sums.sum(axis=0) / np.maximum(other_counts.sum(axis=0), 1)
        products, squares = (np.einsum("ijk,ijk->ij", other_sums, table)[..., None] for table in (sums, other_sums))
        sizes = [other_counts + prior for prior in _PRIORS]
        totals = [(2 * products / size - counts * squares / size**2).sum() for size in sizes]
        best = int(np.argmax(totals))
        if (explained := totals[best] / self._squares) < _LEAST_EXPLAINED:
            return 0.0, 0.0
        guess = (other_sums / sizes[best]).reshape(-1, left.shape[1]).take(cell, axis=0)
        by_case = np.bincount(self._case, np.einsum("ij,ij->i", guess, 2 * left - guess))
        return float(explained * is_clear(by_case, tries=_MOST_OFFERED)), _PRIORS[best]


def _classes(values: Values) -> Array:
    """Return a class for each value. A number with many values is cut at its quantiles."""
    numbers, given = values.numbers, values.given
    if values.texts is not None or not given.any():
        return values.codes()
    edges = np.unique(numbers[given])
    if len(edges) > _CLASSES:
        edges = np.unique(np.quantile(numbers[given], np.arange(1, _CLASSES) / _CLASSES, method="lower"))
    return Values(np.where(given, np.searchsorted(edges, numbers), np.nan)).codes()


def _sums(groups: Array, rows: Array, count: int) -> Array:
    return csc_array((np.ones(len(groups)), groups, np.arange(len(groups) + 1)), (count, len(groups))) @ rows


def _question(name: str, values: Values, left: Array, prior: float) -> trees.Question:
    """Turn an attribute into ranks, which a tree's single precision cannot blur. Texts are ranked by effect."""
    given = values.given
    if values.texts is not None:  # a rare text counts as none, since its effect could not be told
        codes = values.codes()
        counts = np.bincount(codes)
        given = given & (counts[codes] >= max(_FEWEST_OF_A_TEXT, np.sort(counts)[-_MOST_TEXTS:][0]))
    distinct, code = np.unique(np.where(given, values.numbers, -np.inf), return_inverse=True)
    if values.texts is None:
        return trees.Question(code, partial(_number_split, name, distinct))
    counts = np.bincount(code)
    effects = _sums(code, left, len(distinct)) / (counts[:, None] + prior)
    direction = np.linalg.svd(effects * np.sqrt(counts)[:, None], full_matrices=False)[2][0]
    order = np.argsort(effects @ direction, kind="stable")
    texts = [str(values.spelt(number if np.isfinite(number) else np.nan)) for number in distinct[order]]
    # A text that the log has not shown goes where no value does, or else with the middle row.
    usual = texts.index("") if "" in texts else int(np.searchsorted(np.cumsum(counts[order]), len(code) / 2))
    return trees.Question(np.argsort(order)[code], partial(_text_split, name, texts, usual))


def _number_split(name: str, numbers: Array, rank: float, above: Rule[Array], rest: Rule[Array]) -> Rule[Array]:
    low, high = numbers[int(rank) : int(rank) + 2].tolist()
    low = low if np.isfinite(low) else high - 2 * max(abs(high), 1)
    middles = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return Split(name, None, next((middle for middle in middles if low <= middle < high), low), above, rest)


def _text_split(
    name: str, texts: list[str], usual: int, rank: float, above: Rule[Array], rest: Rule[Array]
) -> Rule[Array]:
    cut = int(rank) + 1
    among, then, otherwise = (texts[cut:], above, rest) if usual < cut else (texts[:cut], rest, above)
    return Split(name, None, 0.0, then, otherwise, tuple(sorted(among)))
