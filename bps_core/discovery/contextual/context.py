"""What the engine would know of a case at each moment of a log, and decision trees over that."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import DAY, HOUR, to_wall
from bps_core.base.compiled import Array
from bps_core.discovery.prepared import Prepared
from bps_core.logs.events import trace_order
from bps_core.model.rules import Feature, Rule, Split

_MOST_ASKED_ACTIVITIES = 30  # by one tree, for each feature
_MOST_ROWS = 40_000
_SMALLEST_LEAF = 25
_MOST_LEAVES = 96
# Of the mean wait. A run does not reproduce finer differences, so no rule may hang on them.
_WAIT_GRAIN, _AGE_GRAIN = 0.125, 0.03
_LEAST_GAIN = 7.0  # of a split, over its gain by chance; high, since the best of many is taken


class Question(NamedTuple):
    feature: Feature
    activity: int | None = None


class Context:
    """Moments are numbered as in a replay: the events' ends, then the cases' arrivals."""

    def __init__(self, log: Prepared) -> None:
        events = self._events = log.events
        self._case = log.replay.case
        self._time = np.concatenate([events.end, events.arrival])
        self._last_activity = np.concatenate([events.activity, np.full(events.cases, -1)])
        waits = np.concatenate([events.start - events.enable, np.zeros(events.cases)])
        grain = max(_WAIT_GRAIN * waits.mean(), 1.0)
        self._age_grain = max(_AGE_GRAIN * waits.mean(), 1.0)
        self._last_wait = np.round(waits / grain) * grain
        # In a run an event ends before those that it enables begin. A rule must not see them done by then.
        ended = self._time.copy()
        np.minimum.at(ended, log.replay.enabled_by, events.start)
        by_end = trace_order(events.case, events.bounds, ended[: len(events)], events.start)
        self._completed = np.concatenate([np.argsort(by_end) + 1, events.bounds[:-1]])  # over all cases so far
        self._modelled = np.array([bool(log.process.tasks_named(name)) for name in events.activities])
        common = self._most_common(events.activity)
        self._completions = {code: np.flatnonzero(events.activity[by_end] == code) for code in common}
        self._trusted = log.edges.weights() > 0
        self._arrivals, self._finishes = np.sort(events.arrival), np.sort(events.finish)

    def is_trusted(self, moments: Array) -> Array:
        return self._trusted[self._case[moments]]

    def grow(self, moments: Array, targets: Array, features: Collection[Feature]) -> Rule[Array]:
        """A tree that tells the rows of `targets` apart. Each leaf holds the numbers of its rows."""
        from sklearn.tree import DecisionTreeRegressor

        spread = targets.var(axis=0).mean()
        if len(moments) < 2 * _SMALLEST_LEAF or spread < 1e-12:
            return np.arange(len(moments))
        questions = self._questions(moments, features)
        answers = np.column_stack([self._answers(each, moments).astype(np.float32) for each in questions])
        step = -(-len(moments) // _MOST_ROWS)
        learner = DecisionTreeRegressor(
            min_samples_leaf=_SMALLEST_LEAF,
            max_leaf_nodes=_MOST_LEAVES,
            min_impurity_decrease=_LEAST_GAIN * spread * step / len(moments),
            random_state=0,
        )
        tree = learner.fit(answers[::step], targets[::step]).tree_
        reached = learner.apply(answers)

        def rule(node: int) -> Rule[Array]:
            if tree.children_left[node] < 0:
                return np.flatnonzero(reached == node)
            feature, code = questions[tree.feature[node]]
            activity = None if code is None else self._events.activities[code]
            above = round(float(tree.threshold[node]), 3)
            return Split(feature, activity, above, rule(tree.children_right[node]), rule(tree.children_left[node]))

        return rule(0)

    def _questions(self, moments: Array, features: Collection[Feature]) -> list[Question]:
        about = {
            Feature.LAST_ACTIVITY: self._most_common(self._last_activity[moments]),
            Feature.TIMES_DONE: list(self._completions),
        }
        questions = [Question(feature, code) for feature in sorted(features) for code in about.get(feature, [None])]
        return questions or [Question(Feature.STEPS)]

    def _most_common(self, activity: Array) -> list[int]:
        counts = np.bincount(activity[activity >= 0], minlength=len(self._modelled)) * self._modelled
        return [code for code in np.argsort(-counts, kind="stable")[:_MOST_ASKED_ACTIVITIES].tolist() if counts[code]]

    def _answers(self, question: Question, moments: Array) -> Array:
        time, case = self._time[moments], self._case[moments]
        before, completed = self._events.bounds[case], self._completed[moments]
        match question:
            case Feature.AGE, _:
                return np.round((time - self._events.arrival[case]) / self._age_grain) * self._age_grain
            case Feature.STEPS, _:
                return completed - before
            case Feature.LAST_WAIT, _:
                return self._last_wait[moments]
            case Feature.HOUR, _:
                return to_wall(time, self._events.timezone) % DAY // HOUR + 0.5  # so that rules part whole hours
            case Feature.WEEKDAY, _:
                return to_wall(time, self._events.timezone) // DAY % 7
            case Feature.LAST_ACTIVITY, activity:
                return self._last_activity[moments] == activity
            case Feature.TIMES_DONE, int(activity):
                return np.diff(np.searchsorted(self._completions[activity], [before, completed]), axis=0)[0]
        # After its last arrival a log empties, which the process did not.
        time = np.minimum(time, self._arrivals[-1])
        return np.searchsorted(self._arrivals, time, "right") - np.searchsorted(self._finishes, time)
