"""What the engine would know of a case at each moment of a log, and decision trees over that."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import DAY, HOUR, to_wall
from bps_core.base.compiled import Array
from bps_core.discovery.prepared import Prepared
from bps_core.logs.events import trace_order
from bps_core.logs.split import uncensored
from bps_core.model.rules import Feature, Leaf, Rule, Split

_COMMON_ACTIVITIES = 30  # the most that rules can ask about
_MOST_ROWS = 40_000
_SMALLEST_LEAF = 25
_MOST_LEAVES = 96
_WAIT_GRAIN = 0.125  # of the mean wait; a run does not reproduce finer differences, so no rule may hang on them
_SIGNIFICANT = 7.0  # how many times the gain of a split by chance; high, since the best of many is taken


class Question(NamedTuple):
    feature: Feature
    activity: int | None = None


class Context:
    """Moments are numbered as in a replay: the events' ends, then the cases' arrivals."""

    def __init__(self, log: Prepared) -> None:
        events = self._events = log.events
        self._case = np.concatenate([events.case, np.arange(events.cases)])
        self._time = np.concatenate([events.end, events.arrival])
        self._last_activity = np.concatenate([events.activity, np.full(events.cases, -1)])
        waits = np.concatenate([events.start - events.enable, np.zeros(events.cases)])
        grain = max(_WAIT_GRAIN * waits.mean(), 1.0)
        self._last_wait = np.round(waits / grain) * grain
        by_end = trace_order(events.case, events.bounds, events.end, events.start)
        self._completed = np.concatenate([np.argsort(by_end) + 1, events.bounds[:-1]])  # over all cases so far
        common = np.argsort(-np.bincount(events.activity), kind="stable")[:_COMMON_ACTIVITIES].tolist()
        modelled = [code for code in common if log.process.tasks_named(events.activities[code])]
        self._completions = {code: np.flatnonzero(events.activity[by_end] == code) for code in modelled}
        self.trusted_cases = uncensored(events).cases  # they come first
        self._arrivals, self._finishes = np.sort(events.arrival), np.sort(events.finish)

    def is_trusted(self, moments: Array) -> Array:
        return self._case[moments] < self.trusted_cases

    def grow(
        self, moments: Array, targets: Array, features: Collection[Feature], leaf: Callable[[Array], Leaf]
    ) -> Rule[Leaf]:
        """A tree that tells the rows of `targets` apart. `leaf` makes a leaf from the numbers of its rows."""
        from sklearn.tree import DecisionTreeRegressor

        spread = targets.var(axis=0).mean()
        if len(moments) < 2 * _SMALLEST_LEAF or spread < 1e-12:
            return leaf(np.arange(len(moments)))
        questions = [
            Question(feature, activity)
            for feature in sorted(features)
            for activity in (self._completions if feature >= Feature.LAST_ACTIVITY else [None])
        ]
        answers = np.column_stack([self._answers(each, moments).astype(np.float32) for each in questions])
        step = -(-len(moments) // _MOST_ROWS)
        learner = DecisionTreeRegressor(
            min_samples_leaf=_SMALLEST_LEAF,
            max_leaf_nodes=_MOST_LEAVES,
            min_impurity_decrease=_SIGNIFICANT * spread * step / len(moments),
            random_state=0,
        )
        tree = learner.fit(answers[::step], targets[::step]).tree_
        reached = learner.apply(answers)

        def rule(node: int) -> Rule[Leaf]:
            if tree.children_left[node] < 0:
                return leaf(np.flatnonzero(reached == node))
            feature, code = questions[tree.feature[node]]
            activity = None if code is None else self._events.activities[code]
            above = round(float(tree.threshold[node]), 3)
            return Split(feature, activity, above, rule(tree.children_right[node]), rule(tree.children_left[node]))

        return rule(0)

    def _answers(self, question: Question, moments: Array) -> Array:
        time, case = self._time[moments], self._case[moments]
        before, completed = self._events.bounds[case], self._completed[moments]
        match question:
            case Feature.AGE, _:
                return time - self._events.arrival[case]
            case Feature.STEPS, _:
                return completed - before
            case Feature.LAST_WAIT, _:
                return self._last_wait[moments]
            case Feature.HOUR, _:
                return to_wall(time, self._events.timezone) % DAY / HOUR
            case Feature.WEEKDAY, _:
                return to_wall(time, self._events.timezone) // DAY % 7
            case Feature.LAST_ACTIVITY, activity:
                return self._last_activity[moments] == activity
            case Feature.TIMES_DONE, int(activity):
                return np.diff(np.searchsorted(self._completions[activity], [before, completed]), axis=0)[0]
        # After its last arrival a log empties, which the process did not.
        time = np.minimum(time, self._arrivals[-1])
        return np.searchsorted(self._arrivals, time, "right") - np.searchsorted(self._finishes, time)
