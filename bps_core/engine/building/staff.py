"""The tables of resources, their calendars and their skills."""

from collections.abc import Sequence

import numpy as np

from bps_core.base.compiled import Array, Records
from bps_core.engine.building.pool import Pool, Row
from bps_core.engine.kernel.tables import NONE, PERIOD, RESOURCE, SHARE, SKILL
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.model import Model, Resource


def resource_tables(members: Sequence[Resource], pool: Pool, has_holidays: bool = False) -> tuple[Records, Records]:
    """The resources, and the periods of their calendars; a shared calendar is listed once."""
    first_period: dict[Calendar, int] = {}
    listed = 0
    rows: list[Row] = []
    for each in members:
        how = each.availability
        if isinstance(how, Chunks):
            rows.append((each.joins, each.leaves, 1, 1, how.horizon, how.chunk, 0, 0, how.per_horizon, each.capacity))
            continue
        if how not in first_period:
            first_period[how] = listed
            listed += len(how.periods)
        where = first_period[how], len(how.periods)
        rows.append((each.joins, each.leaves, how.cycle, how.granule, 0, 0, *where, 0, each.capacity))
    resources = np.zeros(len(rows), RESOURCE)
    names = "joins", "leaves", "cycle", "granule", "horizon", "chunk", "first_period", "periods", "chunks_per_horizon"
    for name, column in zip((*names, "capacity"), np.array(rows, float).T, strict=True):
        resources[name] = column
    resources["wrap_up"] = resources["vacation"] = NONE
    for number, each in enumerate(members):
        if has_holidays or each.has_habits:
            _add_habits(resources[number], each, pool, has_holidays)
    merged = Calendar(np.concatenate([np.empty((0, 4)), *(calendar.periods for calendar in first_period)]))
    periods = np.empty(listed, PERIOD)
    periods["begin"], periods["end"], periods["chance"] = *merged.periods[:, :2].T, merged.chances
    return resources, periods


def _add_habits(row: Records, resource: Resource, pool: Pool, has_holidays: bool) -> None:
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
    """Who can do what: once by resource, and once by task with the shares. Fills in where each one's begin."""
    numbering, rows, weights = pool.numbering, [], []
    members_of, add_distribution = numbering.members, pool.distribution
    for task in sorted(model.durations, key=numbering.nodes.__getitem__):
        node, shares = numbering.nodes[task], model.shares.get(task)
        for resource, duration in model.durations[task].items():
            distribution, members = add_distribution(duration), members_of[resource]
            for member in members:
                rows.append((member, node, distribution))
                weights.append(shares.get(resource, 0.0) / len(members) if shares else 1.0)
    by_task = np.array(rows, SKILL)
    order = np.argsort(by_task["resource"], kind="stable")
    resources["skills"] = np.bincount(by_task["resource"], minlength=len(resources))
    resources["first_skill"] = firsts(resources["skills"])
    nodes["shares"] = np.bincount(by_task["task"], minlength=len(nodes))
    nodes["first_share"] = firsts(nodes["shares"])
    totals = np.maximum(np.bincount(by_task["task"], weights, len(nodes)), 1e-300)
    table = np.empty(len(rows), SHARE)
    table["skill"][order] = np.arange(len(rows))
    table["up_to"] = (np.cumsum(weights) - firsts(totals)[by_task["task"]]) / totals[by_task["task"]]
    return by_task[order], table


def firsts(counts: Array) -> Array:
    return np.cumsum(counts) - counts
