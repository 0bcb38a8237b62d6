"""Learn skills by attribute: the kinds of case that some of a team's people almost never take."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.discovery.significance import telling_silence
from bps_core.discovery.team.work import Work
from bps_core.model.model import MOST_SKILL_VALUES, Skills

_BLOCK = 200  # items that came at about one time, so that a newcomer lacks no skill for cases of the past
_STRAY_SHARE = 0.1  # of the expected items of a kind, which someone without the skill may still take
_LEAST_EFFECT = 0.05  # the share of the items that would go to someone else if skills played no part


class TeamSkills(NamedTuple):
    effect: float
    kind: Array  # each item's value of the attribute
    by_person: list[Skills]


def find_skills(work: Work, people: int, columns: dict[str, Array]) -> TeamSkills | None:
    """Return the skills by the attribute that most decides who takes an item, if any does."""
    found = (_by(name, column, work, people) for name, column in columns.items() if column.dtype.kind != "f")
    best = max(filter(None, found), key=lambda skills: skills.effect, default=None)
    return best if best and best.effect > _LEAST_EFFECT else None


def _by(attribute: str, column: Array, work: Work, people: int) -> TeamSkills | None:
    kind, values = pd.factorize(column)
    if not 1 < len(values) <= MOST_SKILL_VALUES:
        return None
    rows = np.flatnonzero(work.is_served & (kind >= 0))
    block = np.arange(len(rows)) // _BLOCK
    counts = np.zeros((block.max(initial=0) + 1, people, len(values)))
    np.add.at(counts, (block, work.person[rows], kind[rows]), 1)
    shares = counts.sum(axis=1) / np.maximum(counts.sum(axis=(1, 2)), 1)[:, None]
    expected, taken = counts.sum(axis=2).T @ shares, counts.sum(axis=0)
    is_rare = taken <= _STRAY_SHARE * expected
    lacks = is_rare & (expected >= telling_silence(len(rows)))
    # Whoever leaves most cases to others is a specialist, and gets no benefit of the doubt for the rare kinds.
    lacks |= is_rare & ((expected * lacks).sum(axis=1) > expected.sum(axis=1) / 2)[:, None]
    by_person = [Skills(attribute, tuple(sorted(map(str, values[~lacking])))) for lacking in lacks]
    return TeamSkills(float(expected[lacks].sum() / max(len(rows), 1)), column, by_person)
