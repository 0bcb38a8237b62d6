"""How busy a team may really be, if its log does not show a queue.

A team that could do twice its work and one that could do twenty times leave the same log. So the replica is given
more and more lost time, until its queue would have shown, and every amount up to there remains possible.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.replication import on_threads
from bps_core.discovery.fitting import empirical
from bps_core.discovery.significance import is_clear
from bps_core.discovery.team.backlog import Backlog
from bps_core.discovery.team.calibration import rerun
from bps_core.discovery.team.replica import Habits
from bps_core.discovery.team.teams import Team
from bps_core.model.distribution import Distribution, exponential

_HIGHEST_LOAD, _HIGHEST_UNDECIDED_LOAD = 0.85, 0.98
# A busier team has a queue so often that it is proved or ruled out, unless it is at most this share of the waiting.
_BUSY_LOAD, _HIDDEN_SHARE = 0.75, 1 / 3
_SLACK = 0.15  # of the mean wait, by which a run may pass the log's by luck
_BISECTIONS, _RUNS = 5, 3
# Shares of the most lost time. The ends weigh more, so that an 80% interval reaches them.
_LEVELS = (0, 0, 0, 0, 0.25, 0.5, 0.5, 0.75, 1, 1, 1, 1)


class HiddenLoad(NamedTuple):
    wrap_up: float  # the seconds lost after each task
    outside_share: float  # the part of the outside waits that stays outside; the rest is then a queue


def hidden_loads(team: Team) -> list[HiddenLoad]:
    """Return equally likely loads, from none to the highest that the log does not reject."""
    seen, plain = team.seen, replace(team.fit.habits if team.fit else Habits(), wrap_up=None, other_work=None)
    base = rerun(seen, team.replica, replace(plain, outside={}), 0).mean_wait
    room = max(seen.mean_wait - base, _SLACK * seen.mean_wait, 1.0)

    @cache
    def with_lost(seconds: float) -> tuple[Habits, float]:
        habits = replace(plain, wrap_up=exponential(seconds), outside={})
        return habits, max(rerun(seen, team.replica, habits, 0).mean_wait - base, 0) / room

    def is_rejected(seconds: float) -> bool:
        habits, share = with_lost(seconds)
        is_busy = team.work_per_item + seconds > _BUSY_LOAD * seen.time_per_item
        if share > (_HIDDEN_SHARE if is_busy and not team.is_undecided else 1):
            return True
        rest = (1 - share) * max(seen.mean_wait - base, 0) / max(seen.mean_wait, 1e-9)
        habits = replace(habits, outside=outside_waits(seen, rest))
        return _follows_less(seen, on_threads(lambda seed: rerun(seen, team.replica, habits, seed).waits, range(_RUNS)))

    highest = _HIGHEST_UNDECIDED_LOAD if team.is_undecided else _HIGHEST_LOAD
    low, high = 0.0, highest * seen.time_per_item - team.work_per_item
    if high <= 0:
        return []
    if is_rejected(high):
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if is_rejected(middle) else (middle, high)
    shares = {level: min(with_lost(level * high)[1], 1.0) if level else 0.0 for level in set(_LEVELS)}
    return [HiddenLoad(round(level * high, 2), round(1 - shares[level], 4)) for level in _LEVELS]


def outside_waits(seen: Backlog, share: float, known: Array | None = None) -> dict[int, Distribution]:
    """Return, by activity, a share of the known items' waits as waits that no queue causes."""
    activity, known = seen.work.activity, seen.counted if known is None else known
    waits = {code: seen.waits[known & (activity == code)] for code in np.unique(activity[known]).tolist()}
    return {
        code: empirical(share * seen.real_over_open_time * each) for code, each in waits.items() if share and each.any()
    }


def _follows_less(seen: Backlog, runs: list[Array]) -> bool:
    """Tell whether the log's waits follow the runs' busy times clearly less than one run's follow the others'.

    All have the same arrivals, so a real queue would have been long when theirs are.
    """
    real, *own = (means - means.mean() for means in map(seen.by_block, (seen.waits, *runs)))
    total = np.sum(own, axis=0)
    shortfall = np.mean([(each - real) * (total - each) for each in own], axis=0)
    return is_clear(shortfall, tries=_BISECTIONS)
