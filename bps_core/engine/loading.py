"""Convert ongoing cases, and the given attributes of new cases, to the kernel's numbers."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array, Records
from bps_core.base.errors import InputError, shown
from bps_core.base.names import resource_key
from bps_core.engine.building.numbering import Numbering
from bps_core.engine.kernel.resume import RESUMED_ITEM
from bps_core.engine.kernel.tables import NONE, Tables
from bps_core.engine.kernel.world import CASE
from bps_core.model.model import Arrivals
from bps_core.model.process import Process
from bps_core.model.state import OngoingCase, State, Token


@dataclass(frozen=True)
class GivenAttributes:
    values: Array  # for each case and attribute; NaN where it is to be drawn
    texts: dict[str, int]  # the model's, and then those that only these cases have

    @classmethod
    def none(cls, numbering: Numbering) -> Self:
        return cls(np.empty((0, len(numbering.attributes))), numbering.texts)

    @classmethod
    def of(cls, table: pd.DataFrame, usable: Collection[str], numbering: Numbering, texts: dict[str, int]) -> Self:
        values, texts = np.full((len(table), len(numbering.attributes)), math.nan), dict(texts)
        for name in (name for name in table.columns if name in usable):
            column = table[name]
            if name in numbering.text_attributes:
                codes, spellings = pd.factorize(column)
                known = [texts.setdefault(resource_key(str(text)), len(texts)) for text in spellings]
                values[:, numbering.attributes[name]] = np.array([*known, math.nan])[codes]
                continue
            numbers = column if column.dtype == float else pd.to_numeric(column, errors="coerce")
            if numbers is not column and (wrong := column[numbers.isna() & column.notna()]).size:
                raise InputError(
                    f"The attribute '{name}' is a number in the model, but a case has {shown(wrong.iloc[0])}. "
                    f"Correct it, or give --ignore-attribute {shown(name)}."
                )
            values[:, numbering.attributes[name]] = numbers.to_numpy(float, na_value=math.nan)
        return cls(values, texts)


@dataclass(frozen=True)
class Ongoing:
    """Holds a state in the kernel's numbers, and the assumptions under which a run continues from it."""

    at: float
    cases: Records
    times_done: Array
    attributes: GivenAttributes
    items: Records
    condition: bool = True  # draw what is left given the time spent, or else subtract that from a fresh draw
    may_be_over: bool = False  # a case that stands before a decision may have ended there
    pace: float = 1.0  # stretches the waits that rules give
    overdue_stretch: float = 0.0  # work that has outlasted the model waits on, for up to so many times as long again
    arrivals: Arrivals | None = None  # in place of the model's


def load_state(state: State, numbering: Numbering, tables: Tables) -> Ongoing:
    members = {resource_key(name): number for number, name in enumerate(numbering.resource_names)}
    activities, process = numbering.activities, numbering.model.process
    cases = np.zeros(len(state.cases), CASE)
    cases["arrival"] = [case.arrival for case in state.cases]
    cases["last_wait"] = [case.last_wait for case in state.cases]
    cases["steps"] = [sum(case.done.values()) for case in state.cases]
    cases["last_activity"] = [activities.get(case.last_activity or "", NONE) for case in state.cases]
    cases["last_resource"] = [members.get(case.last_resource or "", NONE) for case in state.cases]
    cases["resumed"] = True
    times_done = np.zeros((len(cases), len(activities)), np.int16)
    for number, case in enumerate(state.cases):
        for activity in case.done.keys() & activities.keys():
            times_done[number, activities[activity]] = case.done[activity]
        if strange := [token.flow for token in case.tokens if token.flow not in numbering.flows]:
            raise InputError(f"Case '{case.id}' is on the unknown flow '{strange[0]}'. Derive its state again.")
    table = pd.DataFrame([case.attributes for case in state.cases], index=range(len(cases)))
    attributes = GivenAttributes.of(table, numbering.attributes, numbering, numbering.texts)

    tokens = [(number, token) for number, case in enumerate(state.cases) for token in _live_tokens(case, process)]
    busy = {members.get(token.resource or "") for _, token in tokens if token.started is not None}
    rows = []
    for number, token in tokens:
        flow, who = numbering.flows[token.flow], members.get(token.resource or "", NONE)
        if token.started is None:
            pinned = who if tables.nodes["by_shares"][tables.flows["target"][flow]] else NONE
            rows.append((token.since, math.inf, _chance(token, numbering), number, flow, pinned, NONE, False))
        else:
            rows.append((token.since, token.started, 1.0, number, flow, *_performer(token, who, tables, flow, busy)))
    return Ongoing(state.at, cases, times_done, attributes, np.array(rows, RESUMED_ITEM))


def _live_tokens(case: OngoingCase, process: Process) -> list[Token]:
    """Drop the tokens that replay left though they were cancelled: a boundary timer's, or its activity's."""
    if not process.watchers:
        return list(case.tokens)
    places = {process.flows[token.flow].target for token in case.tokens}

    def is_live(token: Token) -> bool:
        flow = process.flows[token.flow]
        if not process.nodes[flow.source].watches:
            return True
        watched, timers = process.watchers[flow.source]
        interrupting = {timer for timer in timers if process.nodes[timer].cancels}
        return interrupting <= places and not places.isdisjoint(watched)

    return [token for token in case.tokens if is_live(token)]


def _chance(token: Token, numbering: Numbering) -> float:
    gateway = numbering.model.process.nodes[numbering.model.process.flows[token.flow].source]
    if not token.optional or gateway.watches:
        return 1.0
    return numbering.model.branching.get(gateway.id, {}).get(token.flow, 0.0)


def _performer(token: Token, who: int, tables: Tables, flow: int, busy: set[int | None]) -> tuple[int, int, bool]:
    """Return the resource and the skill for work in progress, and whether the work leaves that resource free.

    As in the short-term paper, work with no resource gets a free one, and work by an unknown one
    takes as long as it would take the first who can do it.
    """
    task = tables.nodes[tables.flows[flow]["target"]]
    skills = tables.shares["skill"][task["first_share"] : task["first_share"] + task["shares"]]
    able: dict[int, int] = dict(zip(tables.skills["resource"][skills].tolist(), skills.tolist(), strict=True))
    if not able:
        raise InputError(
            f"Work is in progress on the flow '{token.flow}', but nobody can do it. Give its task a resource."
        )
    first = next(iter(able))
    if token.resource is None:
        who = next((member for member in able if member not in busy), NONE)
        busy.add(who)
    return (first, able[first], True) if who == NONE else (who, able.get(who, able[first]), False)
