"""What the engine would know of a case at each moment of a log, and decision trees over that."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery import trees
from bps_core.discovery.attributes.evidence import grow_with
from bps_core.discovery.attributes.usable import usable
from bps_core.discovery.attributes.values import Values, at_moments
from bps_core.discovery.prepared import Prepared
from bps_core.engine.answers import Answers
from bps_core.model.rules import Feature, Rule, Split

_MOST_ASKED_ACTIVITIES = 30  # by one tree, for each feature
# Of the mean wait. A run does not reproduce finer differences, so no rule may hang on them.
_WAIT_GRAIN, _AGE_GRAIN = 0.125, 0.03


class Context:
    """Moments are numbered as in a replay: the events' ends, then the cases' arrivals."""

    def __init__(self, log: Prepared) -> None:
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
        self._trusted = log.edges.weights() > 0
        self._attributes = {each.name: at_moments(events, each.name)[1] for each in log.once(usable)}

    def is_trusted(self, moments: Array) -> Array:
        return self._trusted[self._case[moments]]

    def grow(self, moments: Array, targets: Array, features: Collection[Feature]) -> Rule[Array]:
        """A tree that tells the rows of `targets` apart, by the features and by the attributes that earn a place.

        Each leaf holds the numbers of its rows.
        """
        if not trees.can_grow(targets):
            return np.arange(len(moments))
        return grow_with(self.attributes(moments), self._case[moments], targets, self.questions(moments, features))

    def attributes(self, moments: Array) -> dict[str, Values]:
        """Those that a model may use, as they were known at the moments."""
        return {name: values[moments] for name, values in self._attributes.items()}

    def questions(self, moments: Array, features: Collection[Feature]) -> list[trees.Question]:
        about = {
            Feature.LAST_ACTIVITY: self._most_common(self._last_activity[moments]),
            Feature.TIMES_DONE: self._common,
        }
        asked = [(feature, code) for feature in sorted(features) for code in about.get(feature, [None])]
        answers = self._answers.at(moments, asked).T if asked else ()
        return [
            trees.Question(self._coarse(feature, each), partial(self._split, feature, code))
            for (feature, code), each in zip(asked, answers, strict=True)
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
