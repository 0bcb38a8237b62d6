"""A state of ongoing cases, in the kernel's numbers."""

import math
from dataclasses import dataclass

import numpy as np

from bps_core.base.compiled import Array, Records
from bps_core.base.errors import InputError
from bps_core.base.names import resource_key
from bps_core.engine.records import CASE, NONE, Tables
from bps_core.engine.resume import RESUMED_TOKEN
from bps_core.engine.tables import Numbering
from bps_core.model.model import Allocation
from bps_core.model.state import State, Token


@dataclass(frozen=True)
class Ongoing:
    """A state, and what to assume in going on from it."""

    at: float
    cases: Records
    done: Array
    tokens: Records
    condition: bool = True  # draw what is left given the time spent, or else subtract that from a fresh draw
    may_be_over: bool = False  # a case that stands before a decision may have ended there
    pace: float = 1.0  # stretches the waits that rules give


def load_state(state: State, numbering: Numbering, tables: Tables) -> Ongoing:
    members = {resource_key(name): number for number, name in enumerate(numbering.resource_names)}
    activities = numbering.activities
    cases = np.zeros(len(state.cases), CASE)
    cases["arrival"] = [case.arrival for case in state.cases]
    cases["last_wait"] = [case.last_wait for case in state.cases]
    cases["steps"] = [sum(case.done.values()) for case in state.cases]
    cases["last_activity"] = [activities.get(case.last_activity or "", NONE) for case in state.cases]
    cases["last_resource"] = [members.get(case.last_resource or "", NONE) for case in state.cases]
    cases["resumed"] = True
    done = np.zeros((len(cases), len(activities)), np.int16)
    for number, case in enumerate(state.cases):
        for activity in case.done.keys() & activities.keys():
            done[number, activities[activity]] = case.done[activity]

    tokens = [(number, token) for number, case in enumerate(state.cases) for token in case.tokens]
    busy = {members.get(token.resource or "") for _, token in tokens if token.started is not None}
    rows = []
    for number, token in tokens:
        if token.flow not in numbering.flows:
            raise InputError(
                f"Case '{state.cases[number].id}' is on the unknown flow '{token.flow}'. Derive its state again."
            )
        flow, who = numbering.flows[token.flow], members.get(token.resource or "", NONE)
        if token.started is None:
            pinned = who if numbering.model.allocation >= Allocation.SHARES else NONE
            rows.append((token.since, math.inf, _chance(token, numbering), number, flow, pinned, NONE, False))
        else:
            rows.append((token.since, token.started, 1.0, number, flow, *_performer(token, who, tables, flow, busy)))
    return Ongoing(state.at, cases, done, np.array(rows, RESUMED_TOKEN))


def _chance(token: Token, numbering: Numbering) -> float:
    gateway = numbering.model.process.flows[token.flow].source
    return numbering.model.branching.get(gateway, {}).get(token.flow, 0.0) if token.optional else 1.0


def _performer(token: Token, who: int, tables: Tables, flow: int, busy: set[int | None]) -> tuple[int, int, bool]:
    """The resource and the distribution for work in progress, and whether the resource is only borrowed.

    As in the short-term paper, work with no resource gets a free one, and work by an unknown one
    takes as long as it would take the first who can do it.
    """
    task = tables.nodes[tables.flows[flow]["target"]]
    skills = tables.skills[tables.lots["skill"][task["first_lot"] : task["first_lot"] + task["lots"]]]
    able: dict[int, int] = dict(zip(skills["resource"].tolist(), skills["distribution"].tolist(), strict=True))
    if not able:
        raise InputError(
            f"Work is in progress on the flow '{token.flow}', but nobody can do it. Give its task a resource."
        )
    first = next(iter(able))
    if token.resource is None:
        who = next((member for member in able if member not in busy), NONE)
        busy.add(who)
    return (first, able[first], True) if who == NONE else (who, able.get(who, able[first]), False)
