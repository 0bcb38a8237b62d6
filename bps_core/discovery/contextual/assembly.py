"""The parts of a contextual model, and how they are put together."""

from dataclasses import replace
from typing import Any

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.contextual import staff
from bps_core.discovery.contextual.demand import with_profile
from bps_core.discovery.contextual.flow import follows_choices, in_turns, on_directly_follows, takes_turns
from bps_core.discovery.contextual.pace import with_cycle_times
from bps_core.discovery.contextual.routing import with_routing
from bps_core.discovery.contextual.waits import learn_waits, with_waits
from bps_core.discovery.duty import read_calendars, rows_by
from bps_core.discovery.ongoing import StateFinder, ongoing_at
from bps_core.discovery.prepared import Prepared
from bps_core.logs.multitasking import adjusted_durations
from bps_core.logs.split import uncensored
from bps_core.model.model import ALLOCATIONS, Allocation, Model
from bps_core.model.rules import Feature
from bps_core.model.state import State


def parts(log: Prepared, flow_is_free: bool) -> dict[str, list[Any]]:
    """The choices for each part, in the order in which they are tried. The first holds unless another beats it."""
    kept = [True, False]
    return {
        "allocation": ["first-free", "shares", "rotation", "longest-idle"],
        "waits": kept,
        "directly_follows": follows_choices(log) if flow_is_free else [False],
        "one_at_a_time": kept if takes_turns(log) else [False],
        "routing": kept,
        "open_work": kept,
        "cycles": kept,
        "turnover": kept,
        "multitasking": kept,
        "wait_context": kept,
        "continuity": [False, True],
        "wait_load": [False, True],
    }


def contextual_model(log: Prepared, **part: Any) -> Model:
    log = log.once(on_directly_follows) if part["directly_follows"] else log
    one_at_a_time = part["one_at_a_time"] and not part["directly_follows"]
    log = log.once(in_turns) if one_at_a_time else log
    model = log.once(_staffed, part["cycles"], part["turnover"], part["multitasking"])
    allocation = ALLOCATIONS[part["allocation"]]
    continuity, afresh = log.once(staff.continuity) if part["continuity"] else ({}, np.ones(len(log.events)))
    model = replace(
        model,
        allocation=allocation,
        shares=staff.shares(log, model, _tenures(log, part["turnover"]), afresh)
        if allocation >= Allocation.SHARES
        else {},
        continuity=continuity,
        one_at_a_time=one_at_a_time,
    )
    if part["routing"] or part["directly_follows"]:
        model = with_routing(model, log)
    if part["waits"]:
        features = set(Feature) - {Feature.WORK_IN_PROGRESS} if part["wait_context"] else {Feature.LAST_ACTIVITY}
        features |= {Feature.WORK_IN_PROGRESS} if part["wait_load"] else set()
        model = with_waits(model, log, log.once(learn_waits, part["cycles"], frozenset(features)))
    return replace(model, open_work=log.once(_open_work) if part["open_work"] else None)


def _staffed(log: Prepared, any_cycle: bool, turnover: bool, multitasking: bool) -> Model:
    events, calendars = log.events, log.once(read_calendars, any_cycle)
    seconds = np.empty(len(events))
    for rows, calendar in zip(rows_by(log.performer), calendars, strict=True):
        seconds[rows] = calendar.open_seconds(log.wall_end[rows]) - calendar.open_seconds(log.wall_start[rows])
    if multitasking:
        seconds *= adjusted_durations(events) / np.maximum(events.end - events.start, 1e-9)
    team = [
        replace(each, joins=joins, leaves=leaves)
        for each, (joins, leaves) in zip(log.with_calendars(calendars), _tenures(log, turnover).tolist(), strict=True)
    ]
    model = log.model(team, log.performer, np.maximum(seconds, 0))
    arrivals = with_profile(model.arrivals, uncensored(events).arrival, events.timezone)
    return with_cycle_times(replace(model, arrivals=arrivals), events)


def _tenures(log: Prepared, turnover: bool) -> Array:
    return log.once(staff.tenures) if turnover else np.tile([-np.inf, np.inf], (len(log.performers), 1))


def _open_work(log: Prepared) -> State | None:
    """At the log's last arrival. The cases are numbered, so that a model names none."""
    at = float(log.events.arrival.max())
    state = StateFinder(log.process).derive(ongoing_at(log.events, at), at).state
    cases = tuple(replace(case, id=str(number)) for number, case in enumerate(state.cases, start=1))
    return State(at, cases) if cases else None
