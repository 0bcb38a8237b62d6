"""Find cases that give up waiting. To a miner that is a choice, but a long queue makes it likelier."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from bps_core.base.compiled import Array
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.fitting import empirical
from bps_core.discovery.kaplan_meier import KaplanMeier
from bps_core.discovery.significance import FEWEST, critical
from bps_core.discovery.team.work import Members
from bps_core.model.distribution import Distribution

_LEAST_LIKELIER = 0.6  # the chance that one who gave up met a longer queue than one who did not


class GivingUp(NamedTuple):
    awaited: int  # the activity
    instead: int  # the activity that records it
    rows: Array  # its events
    after: tuple[int, ...]  # the activities after which the wait began


def find_giving_up(log: Evidence, team: Members) -> list[GivingUp]:
    events, cause = log.events, log.replay.enabled_by
    before = np.where(cause < len(events), events.activity[np.minimum(cause, len(events) - 1)], -1)
    by_activity = {int(events.activity[rows[0]]): rows for rows in rows_by(events.activity) if len(rows) >= FEWEST}
    found: list[GivingUp] = []
    for _, awaited, instead, rows in sorted(_candidates(log, team, before, by_activity), key=lambda row: -row[0]):
        rows = np.setdiff1d(rows, np.concatenate([[], *(other.rows for other in found)])).astype(int)
        if len(rows) >= FEWEST and all(other.awaited != awaited for other in found):
            found.append(GivingUp(awaited, instead, rows, tuple(np.unique(before[rows]).tolist())))
    return found


def _candidates(
    log: Evidence, team: Members, before: Array, by_activity: dict[int, Array]
) -> Iterator[tuple[float, int, int, Array]]:
    events = log.events
    others = [code for code in by_activity if code not in team.activities]
    for awaited in (code for code in by_activity if code in team.activities):
        served = by_activity[awaited]
        enabled, started = np.sort(events.enable[served]), np.sort(events.start[served])
        for instead in others:
            left = by_activity[instead]
            left = left[np.isin(before[left], before[served]) & (before[left] >= 0)]
            stayed = served[np.isin(before[served], before[left])]
            if min(len(left), len(stayed)) < FEWEST or not log.process.tasks_named(events.activities[instead]):
                continue
            times = events.enable[np.concatenate([left, stayed])]
            ranks = rankdata(np.searchsorted(enabled, times) - np.searchsorted(started, times))
            likelier = (ranks[: len(left)].mean() - (len(left) + 1) / 2) / len(stayed)
            evidence = (likelier - 0.5) * np.sqrt(12 * len(left) * len(stayed) / len(times))
            if evidence > critical(len(by_activity) ** 2) and likelier > _LEAST_LIKELIER:
                yield evidence, awaited, instead, left


def patience_of(waits: Array, gave_up: Array) -> Distribution:
    """Return the Kaplan-Meier estimate of patience: whoever was served had more than their wait."""
    # Beyond the last few waits the curve is too rough to follow, so those count as the tail.
    limit = np.sort(waits)[max(len(waits) - FEWEST, len(waits) // 2)]
    estimate = KaplanMeier.fit(times := np.minimum(waits, limit), ~gave_up | (waits >= limit))
    return empirical(estimate.completed(times), estimate.weight)
