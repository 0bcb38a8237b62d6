"""Build the tables of resources, their calendars and their skills."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from bps_core.base.compiled import Array, Records
from bps_core.engine.building.pool import Pool, Row, as_records
from bps_core.engine.kernel.tables import NONE, PERIOD, RESOURCE, SHARE, SKILL
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.conditions import Comparison
from bps_core.model.model import Model, Resource, Skills

_HOURS = "cycle", "granule", "horizon", "chunk", "first_period", "periods", "chunks_per_horizon"


def resource_tables(members: Sequence[Resource], pool: Pool, has_holidays: bool = False) -> tuple[Records, Records]:
    """Return the resources, and the periods of their calendars. A shared calendar is listed once."""
    first_period: dict[Calendar, int] = {}
    listed = 0
    rows: list[Row] = []
    for who in members:
        how = who.availability
        if isinstance(how, Chunks):
            rows.append((who.joins, who.leaves, who.capacity, 1, 1, how.horizon, how.chunk, 0, 0, how.per_horizon))
            continue
        if how not in first_period:
            first_period[how] = listed
            listed += len(how.periods)
        where = first_period[how], len(how.periods)
        rows.append((who.joins, who.leaves, who.capacity, how.cycle, how.granule, 0, 0, *where, 0))
    resources = as_records(rows, RESOURCE, ("joins", "leaves", "capacity", *_HOURS))
    resources["wrap_up"] = resources["vacation"] = NONE
    for number, who in enumerate(members):
        if has_holidays or who.loses_time or who.takes_another or who.shares_time or who.overtime:
            _add_behaviour(resources[number], who, pool, has_holidays)
    merged = Calendar(np.concatenate([np.empty((0, 4)), *(calendar.periods for calendar in first_period)]))
    periods = np.empty(listed, PERIOD)
    periods["begin"], periods["end"], periods["chance"] = *merged.periods[:, :2].T, merged.chances
    return resources, periods


def _add_behaviour(row: Records, resource: Resource, pool: Pool, has_holidays: bool) -> None:
    chances, other = resource.takes_another[: resource.capacity - 1], resource.other_work
    row["first_chance"], row["chances"] = pool.listed(chances), len(chances)
    row["wrap_up"], row["vacation"] = pool.optional(resource.wrap_up), pool.optional(resource.vacation)
    if other and other.share > 0:
        row["other_work_gap"], row["other_work_spell"] = other.spell / other.share, other.spell
    row["loses_time"] = bool(resource.wrap_up or resource.vacation or other)
    row["keeps_holidays"] = has_holidays and not resource.works_holidays
    row["days_off"], row["skips_days"] = resource.days_off, resource.days_off > 0 or row["keeps_holidays"]
    row["shares_time"], row["overtime"] = resource.shares_time, resource.overtime


def skill_tables(model: Model, pool: Pool, nodes: Records, resources: Records) -> tuple[Records, Records]:
    """Return who can do what, by resource, and the shares, by task. Point `nodes` and `resources` at their rows."""
    numbering, first_duration = pool.numbering, len(pool.distributions)
    tasks = sorted(model.durations, key=numbering.nodes.__getitem__)
    performers = [model.durations[task] for task in tasks]
    for times in performers:
        for time in times.values():
            pool.distribution(time)
    place = {resource.id: number for number, resource in enumerate(model.resources)}
    listed = np.fromiter(map(place.__getitem__, chain.from_iterable(performers)), int)
    amounts = np.array([resource.amount for resource in model.resources])
    # A pair of a task and a resource is a skill for each member of that resource.
    pair = np.repeat(np.arange(len(listed)), amounts[listed])
    by_task = np.empty(len(pair), SKILL)
    by_task["resource"] = (firsts(amounts)[listed] - firsts(amounts[listed]))[pair] + np.arange(len(pair))
    by_task["task"] = np.repeat([numbering.nodes[task] for task in tasks], list(map(len, performers)))[pair]
    by_task["duration"] = first_duration + pair
    by_task["kinds"] = -1
    weights = np.ones(len(pair))
    if model.shares:
        given = [_share(model, task, who) for task, times in zip(tasks, performers, strict=True) for who in times]
        weights = np.nan_to_num(np.array(given)[pair] / amounts[listed][pair], nan=1.0)
    order = np.argsort(by_task["resource"], kind="stable")
    resources["skills"] = np.bincount(by_task["resource"], minlength=len(resources))
    resources["first_skill"] = firsts(resources["skills"])
    nodes["shares"] = np.bincount(by_task["task"], minlength=len(nodes))
    nodes["first_share"] = firsts(nodes["shares"])
    totals = np.maximum(np.bincount(by_task["task"], weights, len(nodes)), 1e-300)
    table = np.empty(len(pair), SHARE)
    table["skill"][order] = np.arange(len(pair))
    table["up_to"] = (np.cumsum(weights) - firsts(totals)[by_task["task"]]) / totals[by_task["task"]]
    return by_task[order], table


def _share(model: Model, task: str, resource: str) -> float:
    """Return a resource's share of a task, or NaN if the task has no shares, so that all members count alike."""
    return shares.get(resource, 0.0) if (shares := model.shares.get(task)) else math.nan


def add_kinds(model: Model, pool: Pool, nodes: Records, skills: Records) -> None:
    """Sort each task's cases into kinds by the attribute of its resources' skills, and record who takes which."""
    if not pool.numbering.kinds:
        return
    first, members = 0, model.members
    stays = np.array([who.joins < who.leaves == math.inf for who in members])
    for task, (attribute, values) in pool.numbering.kinds.items():
        rule = pool.leaf(pool.number(len(values)))
        for kind, value in enumerate(values):
            rule = pool.condition(((Comparison(attribute, "=", value),),), pool.leaf(pool.number(kind)), rule)
        row = nodes[at := pool.numbering.nodes[task]]
        row["kind_of_case"], row["first_kind"], row["kinds"] = rule, first, len(values) + 1
        first += len(values) + 1

        rows = np.flatnonzero(skills["task"] == at)
        people = skills["resource"][rows]
        takes = np.array([_takes(members[who].skills, values) for who in people.tolist()])
        takes |= ~takes[stays[people]].any(axis=0)
        skills["kinds"][rows] = takes @ (1 << np.arange(len(values) + 1))


def _takes(skills: Skills | None, values: tuple[str, ...]) -> list[bool]:
    """Tell whether a resource takes the cases with each value, and then those with any other."""
    return [*map(skills.values.__contains__, values), False] if skills else [True] * (len(values) + 1)


def firsts(counts: Array) -> Array:
    return np.cumsum(counts) - counts
