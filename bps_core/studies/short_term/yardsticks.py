"""Predicts how long an ongoing case will take, without a simulator."""

from collections.abc import Callable

import numpy as np

from bps_core.base.clock import DAY, to_wall
from bps_core.base.compiled import Array
from bps_core.base.names import activity_key
from bps_core.logs.events import Events
from bps_core.studies.short_term.cuts import Backtest

_TRAINING_MOMENTS = 200
_MOST_CASES_A_MOMENT = 250
_MOST_ACTIVITIES = 100  # that the trees tell apart, the commonest first


class HistoryByAge:
    """Lets each case last as long as some training case that outlasted its age."""

    def __init__(self, cycle_times: Array) -> None:
        self._cycle_times = np.sort(cycle_times)

    def remaining(self, cut: Backtest, level: Array | float) -> Array:
        """Return each case's seconds to go, at a quantile that is the same for all cases or given for each."""
        age, count = cut.at - cut.ongoing.arrival, len(self._cycle_times)
        shorter = np.minimum(np.searchsorted(self._cycle_times, age, "right"), count - 1)
        return np.maximum(self._cycle_times[(shorter + level * (count - shorter)).astype(int)] - age, 0)


def boosted_trees(train: Events, seed: int) -> Callable[[Backtest], Array]:
    """Learn each case's median seconds to go, from the cases that were open at moments of the training log."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    commonest = np.argsort(-np.bincount(train.activity), kind="stable")[:_MOST_ACTIVITIES]
    columns = {activity_key(train.activities[code]): column for column, code in enumerate(commonest)}
    random, samples = np.random.default_rng(seed), []
    for at in random.uniform(train.arrival.min(), train.arrival.max(), _TRAINING_MOMENTS):
        open_then = np.flatnonzero((train.arrival <= at) & (at < train.finish))
        if len(open_then):
            chosen = np.isin(np.arange(train.cases), random.permutation(open_then)[:_MOST_CASES_A_MOMENT])
            samples.append(Backtest(train.of_cases(chosen), at, 0))
    if not samples:
        return lambda cut: np.zeros(cut.ongoing.cases)
    trees = HistGradientBoostingRegressor(loss="absolute_error", categorical_features=[0], random_state=seed)
    trees.fit(np.vstack([_features(cut, columns) for cut in samples]), np.hstack([cut.remaining for cut in samples]))
    return lambda cut: np.maximum(trees.predict(_features(cut, columns)), 0)


def _features(cut: Backtest, columns: dict[str, int]) -> Array:
    """Describe each open case by its last activity, age, silence, the weekday, and each activity's count."""
    events, other = cut.ongoing, max(columns.values()) + 1
    column = np.array([columns.get(activity_key(name), other) for name in events.activities])[events.activity]
    counts = np.zeros((events.cases, other + 1))
    np.add.at(counts, (events.case, column), 1)
    last = events.bounds[1:] - 1
    silence = cut.at - np.maximum(events.finish, events.start[last])
    weekday = np.full(events.cases, to_wall(np.array([cut.at]), events.timezone)[0] // DAY % 7)
    return np.column_stack([column[last], cut.at - events.arrival, silence, weekday, counts.sum(axis=1), counts])
