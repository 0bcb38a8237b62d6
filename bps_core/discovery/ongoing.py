"""Derives the state of a process from a log of its ongoing cases."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from bps_core.base.errors import counted
from bps_core.base.names import activity_key, resource_key
from bps_core.discovery.evidence.markings import MarkingIndex, Step
from bps_core.discovery.evidence.token_game import Marking, Status
from bps_core.logs.enablement import OVERLAP_SHARE, concurrent_activities, enablement_times
from bps_core.logs.events import NOBODY, Events
from bps_core.model.model import Model
from bps_core.model.process import Kind, Process
from bps_core.model.state import OngoingCase, State, Token


class Derived(NamedTuple):
    state: State
    untidy: Counter[str]  # how often each of `_UNTIDY` was met


_UNTIDY = {
    "unknown_activities": ("event", "Of an activity that the model lacks: {}. Each is kept, and moves no token."),
    "deviating_cases": ("case", "Deviating from the model: {}. Each goes on from where its last activities lead."),
    "misplaced_activities": ("activity", "In progress, with no place in the case's marking: {}. Each ends at the cut."),
    "ended_cases": ("case", "At the end of the model: {}. Each stays as recorded."),
    "unknown_resources": (
        "activity",
        "In progress with a resource that the model lacks: {}. Each takes as long as with the first who can do it.",
    ),
    "missing_resources": ("activity", "In progress with no resource: {}. Each gets a free one."),
    "multitasking_resources": ("resource", "With several activities in progress: {}. Each finishes all of them first."),
}


def untidy_sentence(kind: str, count: int) -> str:
    noun, sentence = _UNTIDY[kind]
    return sentence.format(counted(count, noun))


class _Row(NamedTuple):
    """Is one event of a case. `task` is its activity as the model spells it, if the model has it."""

    activity: int
    task: str | None
    resource: str | None
    enable: float
    start: float
    end: float


class _Found(NamedTuple):
    case: OngoingCase
    deviates: bool
    misplaced: int  # activities in progress
    has_ended: bool


def as_of(events: Events, at: float) -> Events:
    """Return what the log would have held at an instant."""
    seen = events.take(events.start <= at)
    return replace(seen, end=np.where(seen.end > at, np.nan, seen.end)).ordered()


class StateFinder:
    """Finds where ongoing cases stand in a process. It remembers its last cases, so further states cost little."""

    def __init__(self, process: Process, attributes: Collection[str] = (), concurrency: float = OVERLAP_SHARE) -> None:
        """A state keeps each case's latest values of the named attributes."""
        self._process, self._index, self._attributes = process, MarkingIndex(process), attributes
        self._concurrency = concurrency
        self._is_sequential = all(
            len(exits) <= 1 or process.nodes[node].kind == Kind.EXCLUSIVE for node, exits in process.exits.items()
        )
        self._next_tasks = {
            flow: [activity_key(node.name) for node in process.next_nodes(flow) if node.kind == Kind.TASK]
            for flow in process.flows
        }
        self._found: dict[tuple[object, ...], _Found] = {}  # by all that a case had recorded
        self._meanings: object = None  # the concurrent activities and the names of the codes, when those were found

    @classmethod
    def of(cls, model: Model, concurrency: float = OVERLAP_SHARE) -> "StateFinder":
        set_by_tasks = (name for assignments in model.event_attributes.values() for name in assignments)
        return cls(model.process, dict.fromkeys([*model.case_attributes, *set_by_tasks]), concurrency)

    def derive(self, events: Events, at: float) -> Derived:
        """Return the state at an instant, from ordered events that hold nothing later."""
        concurrent = concurrent_activities(events, self._concurrency) & (not self._is_sequential)
        beside = {
            activity_key(name): set(np.flatnonzero(row).tolist())
            for name, row in zip(events.activities, concurrent, strict=True)
        }
        events = replace(events, enable=enablement_times(events, concurrent))
        is_unknown = np.array([not self._process.tasks_named(name) for name in events.activities], bool)
        untidy = Counter(unknown_activities=int(is_unknown[events.activity].sum()))
        meanings = beside, events.activities, events.resources
        earlier, self._meanings = self._found if meanings == self._meanings else {}, meanings
        names, values = list(map(str, events.case_ids.tolist())), _latest_values(events, self._attributes)
        keys = list(zip(names, _as_bytes(events), (tuple(known.items()) for known in values), strict=True))
        is_new = np.array([key not in earlier for key in keys], bool)
        new = replace(events, attributes={}).of_cases(is_new)
        rows = self._rows(new)
        for case, (first, last) in zip(np.flatnonzero(is_new).tolist(), pairwise(new.bounds.tolist()), strict=True):
            earlier[keys[case]] = self._find(names[case], rows[first:last], values[case], beside)
        found = [earlier[key] for key in keys]
        self._found = dict(zip(keys, found, strict=True))
        untidy["deviating_cases"] = sum(place.deviates for place in found)
        untidy["misplaced_activities"] = sum(place.misplaced for place in found)
        untidy["ended_cases"] = sum(place.has_ended for place in found)
        return Derived(State(at, tuple(place.case for place in found)), +untidy)

    def _find(self, name: str, rows: list[_Row], known: dict[str, float | str], beside: dict[str, set[int]]) -> _Found:
        trace = _in_turns(rows) if self._is_sequential else rows
        marking, fits = self._index.locate(_steps(trace))
        tokens = self._tokens(marking, trace, beside)
        misplaced = sum(math.isnan(row.end) for row in rows) - sum(token.started is not None for token in tokens)
        has_ended = not any(self._next_tasks[token.flow] for token in tokens)
        return _Found(_case(name, trace, tokens, known), not fits, misplaced, has_ended)

    def _rows(self, events: Events) -> list[_Row]:
        tasks = [next((task.name for task in self._process.tasks_named(name)), None) for name in events.activities]
        resources = {NOBODY: None} | {code: resource_key(name) for code, name in enumerate(events.resources)}
        activity, times = (
            events.activity.tolist(),
            (column.tolist() for column in (events.enable, events.start, events.end)),
        )
        names = map(tasks.__getitem__, activity), map(resources.__getitem__, events.resource.tolist())
        return list(map(_Row._make, zip(activity, *names, *times, strict=True)))

    def _tokens(self, marking: Marking, trace: list[_Row], beside: dict[str, set[int]]) -> tuple[Token, ...]:
        """Turn a marking into tokens, with the paper's repairs.

        A task runs only if the log says so, and work in progress that has no token is dropped.
        """
        in_progress = [row for row in reversed(trace) if math.isnan(row.end)]
        tokens = []
        for flow, status in marking:
            task = self._process.target(flow).name
            row = next((row for row in in_progress if status == Status.RUNNING and row.task == task), None)
            if row:
                in_progress.remove(row)
                tokens.append(Token(flow, row.enable, row.start, row.resource))
                continue
            rivals = [beside.get(name, set()) for name in self._next_tasks[flow]] or [set()]
            causes = (row.end for row in trace if not all(row.activity in concurrent for concurrent in rivals))
            since = max((end for end in causes if not math.isnan(end)), default=trace[0].start)
            tokens.append(Token(flow, since, optional=status == Status.OPTIONAL))
        return tuple(tokens)


def _as_bytes(events: Events) -> list[bytes]:
    """Return a key for each case, made of all that it has recorded but its attributes."""
    table = np.column_stack([events.activity, events.resource, events.enable, events.start, events.end])
    written = table.tobytes()
    return [written[first:last] for first, last in pairwise((events.bounds * table[:1].nbytes).tolist())]


def _in_turns(trace: list[_Row]) -> list[_Row]:
    """End each task when the next starts, as discovery does for a process that does one thing at a time."""
    turns, previous = list(trace), None
    for place, row in enumerate(trace):
        if row.task is None:
            continue
        if previous is not None and not (ended := turns[previous].end) <= row.start:
            turns[previous] = turns[previous]._replace(end=row.start)
            turns[place] = row if math.isnan(ended) else row._replace(enable=row.start)
        previous = place
    return turns


def _steps(trace: list[_Row]) -> list[Step]:
    """Return the starts and ends in time order. At one instant an earlier event ends before a later one starts."""
    timed = [
        (time, position, Step(row.task, ends))
        for position, row in enumerate(trace)
        for time, ends in ((row.start, False), (row.end, True))
        if row.task is not None and not math.isnan(time)
    ]
    return [step for _, _, step in sorted(timed)]


def _latest_values(events: Events, names: Collection[str]) -> list[dict[str, float | str]]:
    """Return each case's latest value of each attribute.

    The row of work in progress may hold its outcome, so it counts only if it is the case's first.
    """
    values: list[dict[str, float | str]] = [{} for _ in range(events.cases)]
    settled = ~np.isnan(events.end) | (np.diff(events.case, prepend=-1) > 0)
    for name in filter(events.attributes.__contains__, names):
        rows = np.flatnonzero(settled & ~pd.isna(events.attributes[name]))
        rows = rows[np.diff(events.case[rows], append=events.cases) > 0]
        for case, value in zip(events.case[rows].tolist(), events.attributes[name][rows].tolist(), strict=True):
            values[case][name] = value
    return values


def _case(name: str, trace: list[_Row], tokens: tuple[Token, ...], attributes: dict[str, float | str]) -> OngoingCase:
    finished = sorted((row for row in trace if row.task and not math.isnan(row.end)), key=lambda row: row.end)
    if not finished:
        return OngoingCase(name, trace[0].start, tokens, attributes=attributes)
    last, done = finished[-1], dict(Counter(str(row.task) for row in finished))
    wait = last.start - last.enable
    return OngoingCase(name, trace[0].start, tokens, done, last.task, last.resource, wait, attributes)


def untidy_resources(state: State, known: list[str]) -> Counter[str]:
    """Count the work in progress whose resource is missing, unknown to the model, or busy with other work."""
    names = set(map(resource_key, known))
    open_work = Counter(token.resource for case in state.cases for token in case.tokens if token.started is not None)
    missing = open_work.pop(None, 0)
    return +Counter(
        missing_resources=missing,
        unknown_resources=sum(count for name, count in open_work.items() if name not in names),
        multitasking_resources=sum(count > 1 for count in open_work.values()),
    )
