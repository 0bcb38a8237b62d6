"""Skills by attribute: each task's kinds of case, and who takes which."""

import math

import numpy as np

from bps_core.base.compiled import Records
from bps_core.engine.building.pool import Pool
from bps_core.model.conditions import Comparison
from bps_core.model.model import Model, Skills


def add_kinds(model: Model, pool: Pool, nodes: Records, skills: Records) -> None:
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
    """For each value, and then for all others."""
    return [*map(skills.values.__contains__, values), False] if skills else [True] * (len(values) + 1)
