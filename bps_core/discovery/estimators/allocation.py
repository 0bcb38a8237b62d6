"""Learns who gets a task once it is ready."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bps_core.base.clock import DAY
from bps_core.discovery.estimators.estimator import Draft, Estimator, setting
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.evidence.tenures import tenures
from bps_core.discovery.evidence.waiting import NOTABLE_SHARE, outside_share
from bps_core.discovery.team.teams import has_shared_queue, own_queues_rule
from bps_core.model.model import ALLOCATIONS, Allocation


@dataclass(frozen=True)
class WorkAllocation(Estimator):
    """Sets the rule of allocation, and the resources' shares of each task."""

    allocation: str = setting("first-free", "Who gets a task once it is ready.", choices=tuple(ALLOCATIONS))

    def fit(self, draft: Draft) -> Draft:
        log, rule = draft.log, ALLOCATIONS[self.allocation]
        shares = _shares(log) if rule >= Allocation.SHARES else {}
        return replace(draft, model=replace(draft.model, allocation=rule, shares=shares))

    def candidates(self, draft: Draft) -> Sequence[Self]:
        """Offer the rules of allocation, unless the log settles the matter.

        Where nearly all waiting is outside, or people plainly share a queue, other rules would win only by luck.
        """
        evident = own_queues_rule(draft.log)
        if not evident and (has_shared_queue(draft.log) or outside_share(draft.log) > 1 - NOTABLE_SHARE):
            return [self]
        return [
            replace(self, allocation=name)
            for name in ([evident] if evident else dict.fromkeys([self.allocation, *ALLOCATIONS]))
        ]


def _shares(log: Evidence) -> dict[str, dict[str, float]]:
    """Return each resource's share of each task, allowing for how long the resource was there."""
    events, ids = log.events, [who.id for who in log.performers]
    there = np.maximum(np.diff(tenures(log).clip(events.start.min(), events.end.max()))[:, 0], DAY)
    shares = {}
    for rows in rows_by(events.activity):
        rate = np.bincount(log.performer[rows], minlength=len(ids)) / there
        shares[events.activity[rows[0]]] = {
            ids[who]: float(f"{rate[who] / rate.sum():.4g}") for who in np.flatnonzero(rate)
        }
    return log.by_task(shares)
