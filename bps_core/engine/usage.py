"""How busy the resources were in a run."""

import math
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import HOUR, to_wall
from bps_core.base.compiled import Array
from bps_core.engine.outcome import Outcome
from bps_core.model.model import Resource
from bps_core.model.timeline import Timeline


class Usage(NamedTuple):
    """Seconds for each resource, within a window of time."""

    on_duty: Array
    worked: Array
    asked: Array  # the work that was enabled in the window, whenever it was done


def usage(outcome: Outcome, timeline: Timeline, begin: float, end: float) -> Usage:
    spells, staff = outcome.spells, len(outcome.numbering.resources)
    worked = np.bincount(spells["resource"], _work_within(outcome, timeline, begin, end), staff)
    enabled = (begin <= spells["enabled"]) & (spells["enabled"] < end)
    return Usage(
        on_duty(timeline, begin, end), worked, np.bincount(spells["resource"], spells["work"] * enabled, staff)
    )


def cost(outcome: Outcome, timeline: Timeline) -> float:
    """Of the hours worked on the awaited cases, at the rates that held when each spell began."""
    spells, awaited = outcome.spells, outcome.awaited
    spells = spells[(awaited.start <= spells["case"]) & (spells["case"] < awaited.stop)]
    rates = np.array([[member.cost_per_hour for member in staff] for _, _, staff in _phases(timeline)])
    phase = np.searchsorted([begin for begin, _ in timeline.phases], spells["spell_start"], side="right") - 1
    return float(rates[phase, spells["resource"]] @ spells["work"] / HOUR)


def on_duty(timeline: Timeline, begin: float, end: float) -> Array:
    """For a probabilistic calendar, the expected time."""
    timezone = timeline.phases[0][1].timezone
    seconds = []
    for since, until, staff in _phases(timeline):
        spans = np.array([(max(since, member.joins), min(until, member.leaves)) for member in staff]).clip(begin, end)
        wall = to_wall(spans.ravel(), timezone).reshape(-1, 2)
        seconds.append(
            [np.diff(each.availability.open_seconds(span))[0] for each, span in zip(staff, wall, strict=True)]
        )
    return np.maximum(seconds, 0).sum(axis=0)


def _work_within(outcome: Outcome, timeline: Timeline, begin: float, end: float) -> Array:
    """A spell that crosses an end of the window is divided as its resource's time on duty is."""
    spells = outcome.spells
    inside = (begin <= spells["spell_start"]) & (spells["ended"] <= end)
    work, phases = spells["work"] * inside, _phases(timeline)
    for row in np.flatnonzero(~inside & (spells["spell_start"] < end) & (spells["ended"] > begin)):
        start, stop = spells["spell_start"][row], spells["ended"][row]
        staff = next(staff for since, until, staff in phases if since <= start < until)
        wall = to_wall(np.array([start, max(start, begin), min(stop, end), stop]), timeline.phases[0][1].timezone)
        passed = staff[spells["resource"][row]].availability.open_seconds(wall)
        work[row] = spells["work"][row] * (passed[2] - passed[1]) / max(passed[3] - passed[0], 1e-9)
    return work


def _phases(timeline: Timeline) -> list[tuple[float, float, list[Resource]]]:
    ends = [*(begin for begin, _ in timeline.phases[1:]), math.inf]
    return [
        (begin, end, [resource for resource in model.resources for _ in range(resource.amount)])
        for (begin, model), end in zip(timeline.phases, ends, strict=True)
    ]
