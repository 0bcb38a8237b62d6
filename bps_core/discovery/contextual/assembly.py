"""The parts of a contextual model, and how they are put together."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.attributes.drawing import with_attributes, without_attributes
from bps_core.discovery.attributes.durations import Factors, learn_factors, with_factors
from bps_core.discovery.attributes.usable import usable
from bps_core.discovery.contextual import staff
from bps_core.discovery.contextual.calibration import with_waits
from bps_core.discovery.contextual.demand import with_profile
from bps_core.discovery.contextual.flow import follows_choices, in_turns, on_directly_follows, takes_turns
from bps_core.discovery.contextual.pace import with_cycle_times
from bps_core.discovery.contextual.recency import eras, validated_halvings
from bps_core.discovery.contextual.routing import with_routing
from bps_core.discovery.contextual.waits import learn_waits, outside_waits
from bps_core.discovery.duty import read_calendars, rows_by
from bps_core.discovery.ongoing import StateFinder, as_of
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.team.assembly import has_shared_queue, with_teams
from bps_core.logs.events import Events
from bps_core.logs.multitasking import adjusted_durations
from bps_core.model.availability import ALWAYS
from bps_core.model.model import ALLOCATIONS, UNLIMITED, Allocation, Model, Resource
from bps_core.model.rules import Feature
from bps_core.model.state import State

_NOTABLE_TIME = 0.05  # of the cycle time; what explains less is not worth a trial
_MOST_TIME = 0.5


def parts(log: Prepared, flow_is_free: bool) -> dict[str, list[Any]]:
    """The choices for each part, in the order in which they are tried. The first holds unless another beats it.

    A part that cannot matter to this log has one choice, since a trial of it could win only by luck.
    """
    follows = follows_choices(log) if flow_is_free else [False]
    turns = False in follows and takes_turns(log)
    log = _on_flow(log, follows[0], turns)
    waits = log.once(outside_waits, True, True)
    outside = waits.sum() / max((log.events.finish - log.events.arrival).sum(), 1)
    staff_matter, waits_matter = outside < 1 - _NOTABLE_TIME, outside > _NOTABLE_TIME
    may_assign = staff_matter and not has_shared_queue(log)
    lasts = bool((log.events.end > log.events.start).any())

    def tried(first: bool, matters: bool) -> list[bool]:
        return [first, not first] if matters else [first]

    return {
        "allocation": ["first-free", "shares", "rotation", "longest-idle"] if may_assign else ["first-free"],
        "waits": tried(True, 0 < outside < _MOST_TIME),
        "directly_follows": follows,
        "one_at_a_time": tried(turns, turns),
        "routing": tried(True, False in follows and staff_matter),
        "routing_by_time": [True],
        "open_work": tried(lasts, lasts and staff_matter),
        "cycles": tried(True, staff_matter and _has_other_cycles(log)),
        "turnover": tried(True, staff_matter and bool(np.isfinite(log.once(staff.tenures)).any())),
        "multitasking": tried(True, staff_matter and bool((log.once(_attention) < 0.99).any())),
        "side_by_side": [False],
        "wait_context": [True],
        "continuity": tried(False, may_assign and bool(log.once(staff.continuity)[0])),
        "wait_load": tried(False, waits_matter and lasts),
        "recency": [validated_halvings(log, waits)],
        "attributes": [True],  # each rule weighs its own evidence
        "teams": [True],
        "queues": [True],
    }


def plainer(settings: dict[str, Any], flow_is_free: bool) -> Iterator[dict[str, Any]]:
    """What to fall back on if a model does not reproduce its log: one change at a time, and then all together."""
    settings = settings | {"waits": True, "wait_load": False, "routing": True}
    changes: list[dict[str, Any]] = [
        {},
        {"directly_follows": flow_is_free},
        {"routing_by_time": False},
        {"side_by_side": True},
        {"attributes": False},
        {"teams": False},
        {"queues": False, "teams": False, "open_work": False, "turnover": False},
    ]
    yield from (settings | change for change in changes)
    settings |= {name: choice for change in changes for name, choice in change.items()}
    yield settings
    yield settings | {"wait_context": False, "recency": 0}


def contextual_model(log: Prepared, **part: Any) -> Model:
    one_at_a_time = part["one_at_a_time"] and not part["directly_follows"]
    log = _on_flow(log, part["directly_follows"], one_at_a_time)
    log = log.once(staff.side_by_side) if part["side_by_side"] else log
    # Attributes tell cases apart and leave the totals as they are, which is all that a trial scores.
    log = log if part["attributes"] and not log.on_trial else log.once(without_attributes)
    model = log.once(_staffed, part["cycles"], part["turnover"], part["multitasking"], part["queues"])
    model = replace(_allocated(model, log, part), one_at_a_time=one_at_a_time)
    model = with_attributes(model, log, part["recency"])
    model = with_routing(model, log, _routing_features(part), part["recency"])
    if part["waits"]:
        waits = log.once(learn_waits, part["cycles"], part["queues"], _wait_features(part), part["recency"])
        model = with_waits(model, log, waits)
    model = with_teams(model, log, habits=part["teams"])
    model = with_factors(model, log.once(_duration_factors, part["cycles"], part["multitasking"], part["queues"]))
    model = with_cycle_times(model, *log.once(_present_cases, part["recency"]))
    return replace(model, open_work=log.once(_open_work) if part["open_work"] else None)


def with_plain_waits(model: Model, log: Prepared) -> Model:
    """For another variant's model: waits that depend only on the last activity and the hour.

    Work goes to whoever can start first, or it would also wait for people whom the log hardly shows.
    """
    log, model = log.once(without_attributes), replace(model, allocation=Allocation.FIRST_FREE)
    return with_waits(
        model, log, log.once(learn_waits, False, True, frozenset([Feature.LAST_ACTIVITY, Feature.HOUR]), 0)
    )


def _on_flow(log: Prepared, directly_follows: bool, one_at_a_time: bool) -> Prepared:
    if directly_follows:
        return log.once(on_directly_follows)
    return log.once(in_turns) if one_at_a_time else log


def _routing_features(part: dict[str, Any]) -> frozenset[Feature]:
    if not (part["routing"] or part["directly_follows"]):
        return frozenset()
    features = {Feature.LAST_ACTIVITY, Feature.TIMES_DONE, Feature.STEPS}
    return frozenset(features | {Feature.AGE, Feature.HOUR, Feature.WEEKDAY} if part["routing_by_time"] else features)


def _wait_features(part: dict[str, Any]) -> frozenset[Feature]:
    features = {Feature.LAST_ACTIVITY}
    if part["wait_context"]:
        features |= {Feature.AGE, Feature.STEPS, Feature.LAST_WAIT, Feature.HOUR, Feature.WEEKDAY, Feature.TIMES_DONE}
    return frozenset(features | {Feature.WORK_IN_PROGRESS} if part["wait_load"] else features)


def _allocated(model: Model, log: Prepared, part: dict[str, Any]) -> Model:
    allocation = ALLOCATIONS[part["allocation"]]
    continuity, afresh = log.once(staff.continuity) if part["continuity"] else ({}, np.ones(len(log.events)))
    by_shares = allocation >= Allocation.SHARES
    shares = staff.shares(log, model, _tenures(log, part["turnover"]), afresh) if by_shares else {}
    return replace(model, allocation=allocation, shares=shares, continuity=continuity)


def _staffed(log: Prepared, any_cycle: bool, turnover: bool, multitasking: bool, queues: bool) -> Model:
    model = log.model(*_team(log, any_cycle, turnover, multitasking)) if queues else _without_queues(log)
    return with_profile(model, log)


def _team(log: Prepared, any_cycle: bool, turnover: bool, multitasking: bool) -> tuple[list[Resource], Array, Array]:
    """The resources, which of them did each event, and its seconds of work."""
    calendars, seconds = log.once(read_calendars, any_cycle), np.empty(len(log.events))
    for rows, calendar in zip(rows_by(log.performer), calendars, strict=True):
        seconds[rows] = calendar.open_seconds(log.wall_end[rows]) - calendar.open_seconds(log.wall_start[rows])
    team = [
        replace(each, joins=joins, leaves=leaves)
        for each, (joins, leaves) in zip(log.with_calendars(calendars), _tenures(log, turnover).tolist(), strict=True)
    ]
    return team, log.performer, np.maximum(seconds, 0) * (log.once(_attention) if multitasking else 1)


def _duration_factors(log: Prepared, any_cycle: bool, multitasking: bool, queues: bool) -> dict[str, Factors]:
    if not log.once(usable):
        return {}
    return learn_factors(
        log, _team(log, any_cycle, False, multitasking)[2] if queues else log.wall_end - log.wall_start
    )


def _without_queues(log: Prepared) -> Model:
    """Everyone is always on duty, and can take on any amount of work."""
    events = log.events
    team = [replace(each, availability=ALWAYS, capacity=UNLIMITED) for each in log.performers]
    model = log.model(team, log.performer, events.end - events.start)
    caveat = (
        "No model with queues reproduced the log, so in this one nothing waits for a resource. "
        "It cannot tell what a change in staff, hours or demand would do."
    )
    return replace(model, caveats=model.caveats | {"queues": caveat})


def _present_cases(log: Prepared, halvings: int) -> tuple[Events, Array]:
    """The whole cases, and the weight of each in how new cases go."""
    return log.events.of_cases(log.edges.whole), log.once(eras, halvings).weights[-1][log.edges.whole] + 1e-9


def _attention(log: Prepared) -> Array:
    """For each event, the share of its time that it had of its performer, if overlapping work shares that."""
    events = log.events
    seconds = events.end - events.start
    one_at_once = np.array([each.capacity == 1 for each in log.performers])[log.performer]
    return np.where(one_at_once & (seconds > 0), adjusted_durations(events) / np.maximum(seconds, 1e-9), 1)


def _has_other_cycles(log: Prepared) -> bool:
    return any(calendar.cycle != ALWAYS.cycle for calendar in log.once(read_calendars, True))


def _tenures(log: Prepared, turnover: bool) -> Array:
    return log.once(staff.tenures) if turnover else np.tile([-np.inf, np.inf], (len(log.performers), 1))


def _open_work(log: Prepared) -> State | None:
    """At the log's last arrival. The cases are numbered, so that a model names none."""
    events, at = log.events, float(log.events.arrival.max())
    ongoing = as_of(events.of_cases((at < events.finish) | log.edges.still_open), at)
    state = StateFinder(log.process, [each.name for each in log.once(usable)]).derive(ongoing, at).state
    cases = tuple(replace(case, id=str(number)) for number, case in enumerate(state.cases, start=1))
    return State(at, cases) if cases else None
