"""Measures one run of a what-if."""

from itertools import pairwise

import numpy as np

from bps_core.base.clock import HOUR, WEEK
from bps_core.base.compiled import Array
from bps_core.engine.kernel.world import Ending
from bps_core.engine.outcome import Outcome
from bps_core.engine.usage import cost, usage
from bps_core.model.load import role_of
from bps_core.model.timeline import Timeline
from bps_core.simulation.loads import arrival_window

PERCENTILES = (50, 80, 90, 95)
MEASURES = ["cycle_time", "waiting_time", "utilisation", "cost", "gave_up", "within_deadline"]
MEASURES += [f"cycle_time_p{level}" for level in PERCENTILES]

_OVERTIME = 1.02  # the ratio of time spent to time on duty from which it is no mere noise
_LEEWAY = 1.05  # people who work overtime are overloaded if they are given this many times what they get done

Figures = dict[str, Array]


def measure(outcome: Outcome, timeline: Timeline, deadline: float | None) -> Figures:
    """Return a run's `MEASURES`, and the arrays from which its loads and charts come. Times are hours a case.

    `usage` holds the seconds of `Usage` while the counted cases arrive, by phase, field and resource.
    """
    seconds, spells, counted = outcome.finish - outcome.arrival, outcome.spells, outcome.awaited
    is_counted = (counted.start <= spells["case"]) & (spells["case"] < counted.stop)
    done = spells[is_counted & (spells["ending"] == Ending.COMPLETED)]
    begin, end = arrival_window(outcome.arrival)
    edges = np.clip([*(since for since, _ in timeline.phases), end], begin, end).tolist()
    by_phase = np.array([usage(outcome, timeline, *phase) for phase in pairwise(edges)])
    on_duty, worked, asked, lost = by_phase.sum(axis=0)
    staff, quantiles = outcome.numbering.resources, np.percentile(seconds / HOUR, range(100))
    role = np.unique(list(map(role_of, staff)), return_inverse=True)[1]
    hands = np.array([1 if who.shares_time else who.capacity for who in staff])
    by_role = [np.bincount(role, part) for part in (on_duty, worked / hands, asked / hands, lost)]
    figures = {
        "cycle_time": seconds.mean() / HOUR,
        "waiting_time": (done["started"] - done["enabled"]).sum() / HOUR / len(counted),
        "utilisation": worked.sum() / max(on_duty.sum(), 1),
        "cost": cost(outcome, timeline) / len(counted),
        "gave_up": outcome.gave_up.mean(),
        **{f"cycle_time_p{level}": quantiles[level] for level in PERCENTILES},
        "quantiles": quantiles,
        "gap": max(end - begin, WEEK) / len(counted),  # between arrivals; a few busy hours say nothing of a week
        "highest_load": np.max(offered_load(*by_role), initial=0, where=by_role[0] > 0),
        "usage": by_phase,
    }
    if deadline is not None:
        figures["within_deadline"] = np.mean((seconds <= deadline + 1e-3) & ~outcome.gave_up)
    return {name: np.array(value, float) for name, value in figures.items()}


def offered_load(on_duty: Array, worked: Array, asked: Array, lost: Array) -> Array:
    """Return the work given and the time lost, over the time available. Above 1, a backlog grows.

    Overtime and parallel work get more done than the time on duty holds. What they get done then counts as available.
    """
    spent = worked + lost
    return (asked + lost) / np.maximum(np.where(spent > _OVERTIME * on_duty, _LEEWAY * spent, on_duty), 1)
