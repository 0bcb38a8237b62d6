"""Decides which part of a log is the present, once for routing and once for times. Later estimators follow it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bps_core.base.clock import format_instant
from bps_core.base.compiled import Array
from bps_core.discovery.estimators.estimator import Draft, Estimator, part, setting
from bps_core.discovery.estimators.teams import outside_seconds
from bps_core.discovery.evidence.drift import Counts, Since, first_arrival, routing_counts, time_counts

_HALVINGS = "How often the weight of a case's {} halves, from the log's end back to its beginning."


@dataclass(frozen=True)
class PresentRouting(Estimator):
    """Hands on the part of the log from which routing and attributes are learnt."""

    routing_changes: bool = part("Routing is learnt from the cases since its last clear change.")
    recency: int = setting(0, _HALVINGS.format("routing"), within=(0, 64))

    def fit(self, draft: Draft) -> Draft:
        since = _since(routing_counts(draft.log), self.routing_changes, self.recency)
        # Until its first cases have ended a log has only young ones, which go other ways though nothing changes.
        warm_up = np.quantile(draft.log.edges.age, 0.95)
        if first_arrival(draft.log, since.first_period) < draft.log.events.arrival[0] + warm_up:
            since = since._replace(first_period=0)
        return replace(_dated(draft, "routing", since), routing_since=since)

    def candidates(self, draft: Draft) -> Sequence[Self]:
        return [replace(self, recency=halvings) for halvings in (0, 8, 16)]

    def losses(self, draft: Draft) -> Array:
        return routing_counts(draft.log).losses(self.recency)


@dataclass(frozen=True)
class PresentTimes(Estimator):
    """Hands on the part of the log from which waits and the speed of work are learnt."""

    time_changes: bool = part("Times are learnt from the cases since their last clear change.")
    time_recency: int = setting(0, _HALVINGS.format("times"), within=(0, 64))

    def fit(self, draft: Draft) -> Draft:
        since = _since(_counts(draft), self.time_changes, self.time_recency)
        return replace(_dated(draft, "times", since), times_since=since)

    def candidates(self, draft: Draft) -> Sequence[Self]:
        return [self, replace(self, time_recency=8)]

    def losses(self, draft: Draft) -> Array:
        return _counts(draft).losses(self.time_recency)


def _dated(draft: Draft, what: str, since: Since) -> Draft:
    """Note in the model when its present began, if that was at a change."""
    if not since.first_period:
        return draft
    date = format_instant(first_arrival(draft.log, since.first_period), draft.model.timezone)[:10]
    return replace(draft, model=replace(draft.model, since=draft.model.since | {what: date}))


def _counts(draft: Draft) -> Counts:
    """Count quick and slow steps. Beside a queue, outside waits count only if they are most of the waiting."""
    events, seconds = draft.log.events, outside_seconds(draft)
    outside, whole = (np.bincount(events.activity, waits) for waits in (seconds, events.start - events.enable))
    for code in (code for team in draft.teams if team.fit for code in team.members.activities):
        seconds[events.activity == code] *= 2 * outside[code] > whole[code]
    return time_counts(draft.log, seconds)


def _since(counts: Counts, by_changes: bool, halvings: int) -> Since:
    return Since(counts.last_change() if by_changes else 0, halvings)
