"""What is measured in one run."""

from itertools import pairwise

import numpy as np

from bps_core.base.clock import HOUR, WEEK
from bps_core.base.compiled import Array, Records
from bps_core.engine.kernel.world import Ending
from bps_core.engine.outcome import Outcome
from bps_core.engine.usage import cost, usage
from bps_core.model.load import role_of
from bps_core.model.timeline import Timeline

PERCENTILES = (50, 80, 90, 95)
MEASURES = (
    "cycle_time",
    "waiting_time",
    "utilisation",
    "cost",
    *(f"cycle_time_p{percentile}" for percentile in PERCENTILES),
    "gave_up",
    "within_deadline",  # only if there is a deadline
)

Figures = dict[str, Array]


def headline(outcome: Outcome, timeline: Timeline, deadline: float | None) -> Figures:
    """The measures. Times are hours a case, and count from its arrival."""
    hours, done = (outcome.finish - outcome.arrival) / HOUR, _completed(outcome)
    gave_up, used = outcome.gave_up, usage(outcome, timeline, *_period(outcome))
    percentiles = zip(PERCENTILES, np.percentile(hours, PERCENTILES), strict=True)
    figures = {
        "cycle_time": hours.mean(),
        "waiting_time": (done["started"] - done["enabled"]).sum() / HOUR / len(hours),
        "utilisation": used.worked.sum() / max(used.on_duty.sum(), 1),
        "cost": cost(outcome, timeline) / len(hours),
        **{f"cycle_time_p{percentile}": value for percentile, value in percentiles},
        "gave_up": gave_up.mean(),
    }
    if deadline is not None:
        figures["within_deadline"] = np.mean((outcome.finish - outcome.arrival <= deadline + 1e-3) & ~gave_up)
    return {name: np.array(value, float) for name, value in figures.items()}


def highest_load(outcome: Outcome, timeline: Timeline) -> Figures:
    """Return the share of its time on duty that the busiest role is to work or loses."""
    used = usage(outcome, timeline, *_period(outcome))
    role = np.unique(list(map(role_of, outcome.numbering.resources)), return_inverse=True)[1]
    hands = np.array([1 if each.shares_time else each.capacity for each in outcome.numbering.resources])
    needed, on_duty = np.bincount(role, used.asked / hands + used.lost), np.bincount(role, used.on_duty)
    return {"highest_load": np.array(np.max(needed / np.maximum(on_duty, 1), initial=0, where=on_duty > 0))}


def details(outcome: Outcome, timeline: Timeline) -> Figures:
    quantiles = np.percentile((outcome.finish - outcome.arrival) / HOUR, np.arange(100))
    cases, (begin, end) = len(outcome.awaited), _period(outcome)
    gap = max(end - begin, WEEK) / cases  # a few busy hours say nothing of a week
    figures = {"quantiles": quantiles, "gap": np.array(gap), "path": _path_by_activity(outcome)}
    return figures | _by_resource(outcome, timeline)


def _by_resource(outcome: Outcome, timeline: Timeline) -> Figures:
    """Hours a week while the counted cases arrive. The last three are seconds, with a row for each phase."""
    begin, end = _period(outcome)
    used = usage(outcome, timeline, begin, end)
    edges = np.clip([*(since for since, _ in timeline.phases), end], begin, end).tolist()
    phases = [usage(outcome, timeline, *span) for span in pairwise(edges)] if len(edges) > 2 else [used]
    hours_a_week = WEEK / (end - begin) / HOUR
    return {
        "on_duty": used.on_duty * hours_a_week,
        "worked": used.worked * hours_a_week,
        "lost": used.lost * hours_a_week,
        "asked": np.array([each.asked for each in phases]),
        "offered": np.array([each.asked + each.lost for each in phases]),
        "available": np.array([each.on_duty for each in phases]),
    }


def _period(outcome: Outcome) -> tuple[float, float]:
    return float(outcome.arrival[0]), float(max(outcome.arrival[-1], outcome.arrival[0] + HOUR))


def _completed(outcome: Outcome) -> Records:
    spells, counted = outcome.spells, outcome.awaited
    is_counted = (counted.start <= spells["case"]) & (spells["case"] < counted.stop)
    return spells[is_counted & (spells["ending"] == Ending.COMPLETED)]


def _path_by_activity(outcome: Outcome) -> Array:
    """The hours of the mean cycle time that pass at each activity."""
    done, activities = _completed(outcome), len(outcome.numbering.activities)
    seconds = _on_critical_path(done, outcome.arrival[done["case"] - outcome.awaited.start])
    return np.bincount(done["activity"], seconds, activities) / HOUR / len(outcome.awaited)


def _on_critical_path(done: Records, arrival: Array) -> Array:
    """For each event the seconds since the one that enabled it, or 0 if the case did not have to wait for it.

    The path runs back from a case's last event, so of parallel branches only the slowest counts.
    """
    seconds = np.zeros(len(done))
    if len(done) == 0:
        return seconds
    order = np.argsort(done["case"], kind="stable")  # a run records events as they end
    case, arrival = done["case"][order], arrival[order]
    enabled, ended = done["enabled"][order] - arrival, done["ended"][order] - arrival
    apart = (case - case[0]) * (ended.max() + 1)
    before = np.minimum(np.searchsorted(ended + apart, enabled + apart, side="right"), np.arange(len(case))) - 1
    follows = (before >= 0) & (case[before] == case)
    since = ended - np.where(follows, ended[before], 0)
    path = np.flatnonzero(np.append(case[1:] != case[:-1], True))
    while len(path):
        seconds[order[path]] = since[path]
        path = before[path[follows[path]]]
    return seconds
