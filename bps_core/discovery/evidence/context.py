"""Tells what the engine would know of a case at each moment of a log, and grows decision trees over that."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery import trees
from bps_core.discovery.attribute_trees import grow_with
from bps_core.discovery.evidence.attribute_values import Values, at_moments
from bps_core.discovery.evidence.censoring import followed_up
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.evidence.usable_attributes import Verdict, verdicts
from bps_core.engine.answers import Answers
from bps_core.model.rules import Feature, Rule, Split, leaves, map_leaves, splits

_MOST_ASKED_ACTIVITIES = 30  # by one tree, for each feature
# Of the mean wait. A run does not reproduce finer differences, so no rule may hang on them.
_WAIT_GRAIN, _AGE_GRAIN = 0.125, 0.03


@remembered
def usable(log: Evidence) -> list[Verdict]:
    """Return the attributes that a model may use."""
    return [verdict for verdict in verdicts(log.events, log.edges.whole) if verdict.used]


@remembered
def context_of(log: Evidence) -> "Context":
    return Context(log)


class Context:
    """Answers questions about moments, numbered as in a replay: the events' ends, then the cases' arrivals."""

    def __init__(self, log: Evidence) -> None:
        events = self._events = log.events
        self._case = log.replay.case
        self._last_activity = np.concatenate([events.activity, np.full(events.cases, -1)])
        waits = events.start - events.enable
        mean_wait = waits.sum() / (len(events) + events.cases)
        grain, self._age_grain = max(_WAIT_GRAIN * mean_wait, 1.0), max(_AGE_GRAIN * mean_wait, 1.0)
        # In a run an event ends before those that it enables begin. A rule must not see them done by then.
        ended = np.concatenate([events.end, events.arrival])
        np.minimum.at(ended, log.replay.enabled_by, events.start)
        self._answers = Answers(replace(events, end=ended[: len(events)]), np.round(waits / grain) * grain)
        self._modelled = np.array([bool(log.process.tasks_named(name)) for name in events.activities])
        self._common = self._most_common(events.activity)
        self._followed_up = followed_up(log)
        self._values: dict[str, Values] = {}

    def grow(
        self,
        moments: Array,
        targets: Array,
        features: Collection[Feature],
        attributes: Sequence[str] = (),
        most_leaves: int = trees.MOST_LEAVES,
    ) -> Rule[Array]:
        """Grow a tree that tells the rows of `targets` apart. Each leaf holds the numbers of its rows."""
        if not trees.can_grow(targets):
            return np.arange(len(moments))
        known, asked = self.attributes(moments, attributes), self.questions(moments, features)
        return grow_with(known, self._case[moments], targets, asked, most_leaves)

    def grow_on_followed_up(
        self, moments: Array, targets: Array, features: Collection[Feature], attributes: Sequence[str]
    ) -> Rule[Array]:
        """Grow a tree on the moments whose steps the log could show whole, and put the others in its leaves too."""
        seen, late = (np.flatnonzero(self._followed_up[moments] == wanted) for wanted in (True, False))
        tree: Any = map_leaves(self.grow(moments[seen], targets[seen], features, attributes), seen.__getitem__)
        if not any(splits(tree)):
            return np.arange(len(moments))
        reached = self.predict(map_leaves(tree, lambda rows: rows[:1]), moments[late])[:, 0]
        return map_leaves(tree, lambda rows: np.append(rows, late[reached == rows[0]]))

    def predict(self, rule: Rule[Array], moments: Array) -> Array:
        """Return, for each moment, the leaf that the engine would come to."""
        codes = {name: code for code, name in enumerate(self._events.activities)}
        every: list[Split[Any]] = list(splits(rule))
        asked = list(
            {(node.feature, codes.get(node.activity or "")) for node in every if isinstance(node.feature, Feature)}
        )
        answers = dict(zip(asked, self._answers.at(moments, asked).T, strict=True)) if asked else {}
        known = self.attributes(moments, [node.feature for node in every if isinstance(node.feature, str)])

        def holds(split: Split[Array], rows: Array) -> Array:
            if isinstance(split.feature, Feature):
                return answers[split.feature, codes.get(split.activity or "")][rows] > split.above
            values = known[split.feature][rows]
            if not split.among:
                return values.numbers > split.above
            return np.isin(values.numbers, np.flatnonzero(list(map(set(split.among).__contains__, values.texts or ()))))

        result, pending = np.empty((len(moments), len(next(leaves(rule))))), [(rule, np.arange(len(moments)))]
        while pending:
            branch, rows = pending.pop()
            if not isinstance(branch, Split):
                result[rows] = branch
            elif len(rows):
                yes = holds(branch, rows)
                pending += [(branch.then, rows[yes]), (branch.otherwise, rows[~yes])]
        return result

    def attributes(self, moments: Array, names: Sequence[str]) -> dict[str, Values]:
        """Return the values of some attributes as they were known at the moments."""
        self._values |= {name: at_moments(self._events, name)[1] for name in names if name not in self._values}
        return {name: self._values[name][moments] for name in names}

    def questions(self, moments: Array, features: Collection[Feature]) -> list[trees.Question]:
        about = {
            Feature.LAST_ACTIVITY: self._most_common(self._last_activity[moments]),
            Feature.TIMES_DONE: self._common,
        }
        asked = [(feature, code) for feature in sorted(features) for code in about.get(feature, [None])]
        answers = self._answers.at(moments, asked).T if asked else ()
        return [
            trees.Question(self._coarse(feature, column).astype(np.float32), partial(self._split, feature, code))
            for (feature, code), column in zip(asked, answers, strict=True)
        ]

    def _coarse(self, feature: Feature, answers: Array) -> Array:
        if feature == Feature.AGE:
            return np.round(answers / self._age_grain) * self._age_grain
        return np.floor(answers) + 0.5 if feature == Feature.HOUR else answers  # so that rules part whole hours

    def _split(self, feature: Feature, code: int | None, threshold: float, *branches: Rule[Array]) -> Rule[Array]:
        above, rest = branches
        return Split(feature, None if code is None else self._events.activities[code], round(threshold, 3), above, rest)

    def _most_common(self, activity: Array) -> list[int]:
        counts = np.bincount(activity[activity >= 0], minlength=len(self._modelled)) * self._modelled
        return [code for code in np.argsort(-counts, kind="stable")[:_MOST_ASKED_ACTIVITIES].tolist() if counts[code]]
