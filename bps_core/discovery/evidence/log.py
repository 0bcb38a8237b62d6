"""Holds a training log with its token replay, and remembers whatever else is computed from it."""

import copy
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property, wraps
from threading import Lock
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from bps_core.base.clock import to_wall
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, some
from bps_core.discovery.arrival_gaps import discover_arrivals
from bps_core.discovery.caveats import caveats_of
from bps_core.discovery.durations import KAPPA, fit_durations
from bps_core.discovery.evidence.replay import previous_moments, replay
from bps_core.discovery.mining.follows import follows_process
from bps_core.discovery.mining.selection import forking_like, spelt_like, usable_branching
from bps_core.discovery.mismatches import warn_of_mismatches
from bps_core.discovery.short_log import with_unseen_days
from bps_core.logs.edges import Edges, find_edges, with_estimated_ends
from bps_core.logs.events import NOBODY, Events
from bps_core.model.availability import Calendar
from bps_core.model.distribution import Distribution, fixed
from bps_core.model.model import UNLIMITED, Model, Resource
from bps_core.model.process import Process

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

UNNAMED = "(unnamed)"
_USUAL_STEP = 0.002  # the share of the steps from an activity that gets a flow of its own
_MOST_BESIDE = 3.0  # other tasks that one person has in hand on starting one, as a median
_FEWEST_DEPARTMENT_EVENTS = 30
_INSTANT = Resource("(unrecorded)", "(unrecorded)", anonymous=True)


class Evidence:
    """Holds ordered events as replayed on a process. Work in progress gets an estimated end.

    A *performer* is a resource, or all the events that name none.
    """

    def __init__(
        self, events: Events, process: Process | None = None, edges: Edges | None = None, *, on_trial: bool = False
    ) -> None:
        self.has_diagram = process is not None  # without one, each activity chooses the next
        process = process or follows_process(events, _USUAL_STEP)
        self.on_trial = on_trial  # its models are only run, and asked nothing
        self.edges = edges or find_edges(events)
        self.close = float(np.nanmax(np.fmax(events.start, events.end)))  # where the log ends
        self.running = np.isnan(events.end)
        self._recorded, events = events, with_estimated_ends(events)
        self.process = forking_like(spelt_like(process, events.activities), events)
        if not any(self.process.tasks_named(name) for name in events.activities):
            raise InputError(
                f"No activity of the log ({some(events.activities)}) is a task of the BPMN model "
                f"({some(process.activities)}). Give the model of this log, or leave out --bpmn."
            )
        self.goes_on = _goes_on(events, self.edges)  # by case
        self.replay = replay(events, self.process, self.goes_on)
        self.events = replace(events, enable=self.replay.enable)
        codes, self.performer = np.unique(events.resource, return_inverse=True)
        rows = pd.Series(self.performer).groupby(self.performer).indices
        self.performers = [self._resource(code, rows[who]) for who, code in enumerate(codes.tolist())]
        self.wall_enable, self.wall_start, self.wall_end = (
            to_wall(times, events.timezone) for times in (self.events.enable, events.start, events.end)
        )
        self.memory: dict[Hashable, Any] = {}
        self.locks: dict[Hashable, Lock] = {}
        self._derived: list[Evidence] = []  # of the same log, made from this one

    def on(self, process: Process) -> "Evidence":
        """Return the same log, replayed on another process."""
        if id(process) not in self.memory:
            self._derived.append(other := Evidence(self._recorded, process, self.edges, on_trial=self.on_trial))
            self.memory[id(process)] = process, other
        return self.memory[id(process)][1]

    def in_turns(self) -> "Evidence":
        """Return the log with each event enabled by the one before, so that waiting for another branch is no wait."""
        events = self.events
        enabled_by = previous_moments(events)
        enable = np.minimum(np.concatenate([events.end, events.arrival])[enabled_by], events.start)
        turns = replace(self.replay, enabled_by=enabled_by, enable=enable)
        return self.changed(
            replay=turns, events=replace(events, enable=enable), wall_enable=to_wall(enable, events.timezone)
        )

    def changed(self, **fields: Any) -> "Evidence":
        """Return a copy with other fields, which remembers nothing."""
        self._derived.append(other := copy.copy(self))
        vars(other).update(fields, memory={}, locks={}, _derived=[])
        vars(other).pop("outline", None)
        return other

    def forget(self) -> None:
        """Free its memory now. What it remembers refers back to it, and so would wait for the garbage collector."""
        while self._derived:
            self._derived.pop().forget()
        self.memory.clear()
        self.locks.clear()

    def by_task(self, by_activity: dict[int, Result]) -> dict[str, Result]:
        """Return the values for some of the log's activities under the ids of their tasks."""
        names = self.events.activities
        return {task.id: value for code, value in by_activity.items() for task in self.process.tasks_named(names[code])}

    def report_mismatches(self) -> None:
        warn_of_mismatches(self.events, self.edges, self.outline)

    def model(self, resources: Sequence[Resource], performer: Array, seconds: Array) -> Model:
        return self.staffed(self.outline, resources, performer, seconds)

    def staffed(
        self, model: Model, resources: Sequence[Resource], performer: Array, seconds: Array, kappa: int = KAPPA
    ) -> Model:
        """Give a model resources, of which `performer` did each event in so many working seconds."""
        by_activity = {
            self.events.activities[activity]: {resources[who].id: time for who, time in times.items()}
            for activity, times in fit_durations(self.events.activity, performer, seconds, kappa).items()
        }
        instant: dict[str, Distribution] = {_INSTANT.id: fixed(0.0)}
        durations = {task.id: by_activity.get(task.name, instant) for task in self.process.tasks}
        needed = {who for times in durations.values() for who in times}
        span = self.wall_start.min(), self.wall_end.max()
        staff = tuple(
            replace(resource, availability=with_unseen_days(resource.availability, *span))
            for resource in (*resources, _INSTANT)
            if resource.id in needed
        )
        return replace(model, resources=staff, durations=durations)

    @cached_property
    def fair_arrivals(self) -> Array:
        return self.edges.fair_arrivals(self.events.arrival)

    def with_calendars(self, calendars: Sequence[Calendar]) -> list[Resource]:
        return [replace(who, availability=calendar) for who, calendar in zip(self.performers, calendars, strict=True)]

    @cached_property
    def outline(self) -> Model:
        """Return a model with the process and the gaps between arrivals, and nobody to do the work."""
        events = self.events
        return Model(
            self.process,
            discover_arrivals(self.fair_arrivals, events.timezone),
            resources=(),
            durations={},
            branching=usable_branching(self.replay, self.edges.trusted[self.replay.case] * 1.0),
            timezone=events.timezone,
            learnt_until=float(events.arrival.max()),
            caveats=caveats_of(events, self.edges, self.performers),
        )

    def _resource(self, code: int, rows: Array) -> Resource:
        """Return the resource for a performer. Events that name none get as many stand-ins as ever worked at once.

        A resource that usually has many tasks in hand is a department or a system, whose limit the log does not show.
        """
        at_once = in_hand(self.events, rows)
        if code == NOBODY:
            return Resource(UNNAMED, UNNAMED, amount=max(int(at_once.max()), 1), anonymous=True)
        name = self.events.resources[code]
        is_department = len(rows) >= _FEWEST_DEPARTMENT_EVENTS and np.median(at_once) - 1 >= _MOST_BESIDE
        return Resource(name, name, capacity=UNLIMITED if is_department else 1)


def remembered(
    compute: Callable[Concatenate[Evidence, Arguments], Result],
) -> Callable[Concatenate[Evidence, Arguments], Result]:
    """Compute a function of a log once for each choice of its other arguments, which candidates then share."""

    @wraps(compute)
    def recall(log: Evidence, /, *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        key = (compute, *arguments, *named.items())
        with log.locks.setdefault(key, Lock()):  # a second thread waits for the answer
            if key not in log.memory:
                log.memory[key] = compute(log, *arguments, **named)
        return log.memory[key]

    return recall


def _goes_on(events: Events, edges: Edges) -> Array:
    """Mark the unfinished cases, but for the oldest at each activity that no finished case came to.

    That one ends there, as the longest censored time does in Efron's estimate. Or no case would ever leave.
    """
    goes_on, last = edges.unfinished.copy(), events.activity[events.bounds[1:] - 1]
    for code in np.setdiff1d(last, events.activity[~edges.unfinished[events.case]]):
        goes_on[np.argmax(last == code)] = False
    return goes_on


def in_hand(events: Events, rows: Array) -> Array:
    """Return how many of the given events are in progress at each of their starts."""
    starts, ends = np.sort(events.start[rows]), np.sort(events.end[rows])
    return np.arange(1, len(starts) + 1) - np.searchsorted(ends, starts, side="right")
