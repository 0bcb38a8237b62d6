"""Who gets a task once it is ready."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bps_core.base.clock import DAY
from bps_core.base.compiled import Array
from bps_core.discovery.estimators.estimator import Draft, Estimator, setting
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.evidence.tenures import tenures
from bps_core.discovery.evidence.waiting import NOTABLE_SHARE, outside_share
from bps_core.discovery.significance import critical
from bps_core.discovery.team.teams import has_shared_queue, own_queues_rule
from bps_core.model.model import ALLOCATIONS, Allocation

_LEAST_CONTINUITY = 0.05
_ROUNDS = 50


@dataclass(frozen=True)
class WorkAllocation(Estimator):
    """Sets the rule of allocation, the resources' shares of each task, and how often a case stays with one person."""

    allocation: str = setting("first-free", "Who gets a task once it is ready.", choices=tuple(ALLOCATIONS))
    continuity: bool = setting(False, "A case tends to stay with its last performer.", is_part=True)

    def fit(self, draft: Draft) -> Draft:
        log, rule = draft.log, ALLOCATIONS[self.allocation]
        continuity, afresh = _continuity(log) if self.continuity else ({}, np.ones(len(log.events)))
        shares = _shares(log, afresh) if rule >= Allocation.SHARES else {}
        return replace(draft, model=replace(draft.model, allocation=rule, shares=shares, continuity=continuity))

    def candidates(self, draft: Draft) -> Sequence[Self]:
        """Where nearly all waiting is outside, or people plainly share a queue, other rules win only by luck."""
        own = own_queues_rule(draft.log)
        if not own and (has_shared_queue(draft.log) or outside_share(draft.log) > 1 - NOTABLE_SHARE):
            return [self]
        names = [own] if own else ["first-free", "longest-idle", "rotation", "shares"]
        rules = [replace(self, allocation=each) for each in names]
        return [*rules, replace(self, allocation="shares", continuity=True)] if _continuity(draft.log)[0] else rules


def _shares(log: Evidence, assigned: Array) -> dict[str, dict[str, float]]:
    """Return, by task and resource, the events, weighted by `assigned`, over the time that the resource was there."""
    events, ids = log.events, [each.id for each in log.performers]
    there = np.maximum(np.diff(tenures(log).clip(events.start.min(), events.end.max()))[:, 0], DAY)
    by_task = {}
    for rows in rows_by(events.activity):
        rate = np.bincount(log.performer[rows], assigned[rows] + 1e-3, len(ids)) / there
        for task in log.process.tasks_named(events.activities[events.activity[rows[0]]]):
            by_task[task.id] = {ids[who]: float(f"{rate[who] / rate.sum():.4g}") for who in np.flatnonzero(rate)}
    return by_task


@remembered
def _continuity(log: Evidence) -> tuple[dict[str, float], Array]:
    """Return, by task, the chance that the case's last performer keeps it, if able to.

    Also return, for each event, the chance that it was assigned afresh.
    """
    events, afresh = log.events, np.ones(len(log.events))
    by_task: dict[str, float] = {}
    cause = log.replay.enabled_by
    previous = np.where(cause < len(events), log.performer[np.minimum(cause, len(events) - 1)], len(log.performers))
    for rows in rows_by(events.activity):
        able = np.isin(previous[rows], log.performer[rows])
        kept = log.performer[rows] == previous[rows]
        chance, fresh = 0.5, np.ones(len(rows))
        for _ in range(_ROUNDS):  # expectation and maximisation: the shares and the chance explain each other
            share = np.bincount(log.performer[rows], fresh)[log.performer[rows]] / fresh.sum()
            fresh = 1 - kept * chance / (chance + (1 - chance) * share)
            chance = min((1 - fresh).sum() / max(able.sum(), 1), 0.999)
        if (
            chance > _LEAST_CONTINUITY + critical() / math.sqrt(able.sum() + 1)
            and len(np.unique(log.performer[rows])) > 1
        ):
            afresh[rows] = fresh
            tasks = log.process.tasks_named(events.activities[events.activity[rows[0]]])
            by_task |= {task.id: round(float(chance), 3) for task in tasks}
    return by_task, afresh
