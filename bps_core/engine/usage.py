"""Measure how busy the resources were in a run, and what their work cost."""

from typing import NamedTuple

import numpy as np

from bps_core.base.clock import DAY, HOUR, to_wall, wall_day
from bps_core.base.compiled import Array, Records
from bps_core.engine.kernel.world import Ending
from bps_core.engine.outcome import Outcome
from bps_core.model.model import Model
from bps_core.model.timeline import Timeline


class Usage(NamedTuple):
    """Holds seconds for each resource, within a window of time."""

    on_duty: Array
    worked: Array
    asked: Array  # the work that was enabled in the window, whenever it was done
    lost: Array  # to other work, and to wrapping up the tasks that ended in the window, as expected


def usage(outcome: Outcome, timeline: Timeline, begin: float, end: float) -> Usage:
    spells, staff = outcome.spells, len(outcome.numbering.resources)
    worked = np.bincount(spells["resource"], _work_within(outcome, timeline, begin, end), staff)
    enabled = (begin <= spells["enabled"]) & (spells["enabled"] < end)
    asked = np.bincount(spells["resource"], spells["work"] * enabled, staff)
    duty, lost = np.zeros((2, staff))
    for since, until, model in timeline.spans():
        first, last = max(since, begin), min(until, end)
        if first < last:
            duty += (within := _open_seconds(model, np.arange(staff), np.full(staff, first), np.full(staff, last)))
            lost += _lost(model, spells[(first <= spells["ended"]) & (spells["ended"] < last)], within)
    return Usage(duty, worked, asked, lost)


def _lost(model: Model, spells: Records, on_duty: Array) -> Array:
    members = model.members
    completed = np.bincount(spells["resource"], spells["ending"] == Ending.COMPLETED, len(members))
    wrap_up = [who.wrap_up.mean if who.wrap_up else 0.0 for who in members]
    return completed * wrap_up + on_duty * [who.other_work.share if who.other_work else 0.0 for who in members]


def cost(outcome: Outcome, timeline: Timeline) -> float:
    """Return the cost of the awaited cases' hours and completed tasks, at the prices when each spell began."""
    spells, awaited = outcome.spells, outcome.awaited
    spells = spells[(awaited.start <= spells["case"]) & (spells["case"] < awaited.stop)]
    models = [model for _, model in timeline.phases]
    rates = np.array([[member.cost_per_hour for member in model.members] for model in models])
    prices = np.zeros((len(models), len(outcome.numbering.activities)))
    for row, model in zip(prices, models, strict=True):
        for task, price in model.fixed_costs.items():
            row[outcome.numbering.activities[model.process.nodes[task].name]] = price
    phase = np.searchsorted([begin for begin, _ in timeline.phases], spells["spell_start"], side="right") - 1
    fixed_costs = prices[phase, spells["activity"]] @ (spells["ending"] == Ending.COMPLETED)
    return float(rates[phase, spells["resource"]] @ spells["work"] / HOUR + fixed_costs)


def on_duty_between(timeline: Timeline, resources: Array, begins: Array, ends: Array) -> Array:
    """Return a resource's seconds on duty in each span. Probabilistic calendars and days off count as expected."""
    seconds = np.zeros(len(resources))
    for since, until, model in timeline.spans():
        rows = np.flatnonzero((begins < until) & (ends > since))
        seconds[rows] += _open_seconds(model, resources[rows], begins[rows].clip(since), ends[rows].clip(max=until))
    return seconds


def _open_seconds(model: Model, resources: Array, begins: Array, ends: Array) -> Array:
    members, seconds = model.members, np.zeros(len(resources))
    joins, leaves = np.array([(who.joins, who.leaves) for who in members])[resources].T
    spans = np.array([np.clip(joins, begins, ends), np.clip(leaves, begins, ends)])
    wall = to_wall(spans.ravel(), model.timezone).reshape(2, -1)
    holidays = np.array([wall_day(day) * DAY for day in model.holidays])
    order = np.argsort(resources, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(resources[order])) + 1) if len(order) else ():
        member, span = members[resources[rows[0]]], wall[:, rows]
        passed = member.availability.open_seconds(span)
        for midnight in () if member.works_holidays else holidays:
            passed -= member.availability.open_seconds(span.clip(midnight, midnight + DAY))
        seconds[rows] = np.maximum(passed[1] - passed[0], 0) * (1 - member.days_off)
    return seconds


def _work_within(outcome: Outcome, timeline: Timeline, begin: float, end: float) -> Array:
    """Return each spell's work within a window. One that crosses an end is split as the time on duty is."""
    spells = outcome.spells
    inside = (begin <= spells["spell_start"]) & (spells["ended"] <= end)
    rows = np.flatnonzero(~inside & (spells["spell_start"] < end) & (spells["ended"] > begin))
    work = spells["work"] * inside
    who, starts, stops = (spells[name][rows] for name in ("resource", "spell_start", "ended"))
    within = on_duty_between(timeline, who, starts.clip(begin), stops.clip(max=end))
    work[rows] = spells["work"][rows] * within / np.maximum(on_duty_between(timeline, who, starts, stops), 1e-9)
    return work
