"""Replays a log on a process, for enablement times, decisions and fitness."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.evidence.token_game import Marking, Move, TokenGame
from bps_core.discovery.mining.follows import is_follows_process, path_of
from bps_core.logs.events import Events
from bps_core.model.model import Branching
from bps_core.model.process import Process

ARRIVAL = -1  # stands in for an event, as the cause of what a case does first

_MOST_READINGS = 32  # of one trace that are followed side by side


@dataclass(frozen=True)
class Replay:
    """Holds the result of a replay, by moment.

    A *moment* is the end of event `e`, numbered `e`, or the arrival of case `c`, numbered `len(events) + c`.
    """

    process: Process
    fitness: float  # the share of the traces that need no deviation
    enabled_by: Array  # the moment that enabled each event
    enable: Array
    exit: Array  # for each exit taken, its place among the process's flows,
    decided_at: Array  # and the moment of the decision
    case: Array  # of each moment

    def choices(self, gateway: str) -> tuple[Array, Array]:
        """Return the moments at which a gateway decided, and for each a row that marks the exits taken."""
        moments_by_exit = [self._moments_by_flow[flow.id] for flow in self.process.exits[gateway]]
        # Asked for the index too, NumPy merges the sorted lists and does not sort them afresh.
        moments, _, row = np.unique(np.concatenate(moments_by_exit), return_index=True, return_inverse=True)
        taken = np.zeros((len(moments), len(moments_by_exit)))
        taken[row, np.repeat(np.arange(len(moments_by_exit)), list(map(len, moments_by_exit)))] = 1
        return moments, taken

    @cached_property
    def _moments_by_flow(self) -> dict[str, Array]:
        bounds = np.cumsum(np.bincount(self.exit, minlength=len(self.process.flows)))[:-1]
        moments = np.split(self.decided_at[np.argsort(self.exit, kind="stable")], bounds)
        return dict(zip(self.process.flows, moments, strict=True))

    def branching(self, prior: float = 0.0, weights: Array | None = None) -> dict[str, Branching]:
        """Return each gateway's shares of its exits. One that no trace met is even.

        Each exit counts `prior` more times than it was taken. `weights` has one weight for each moment.
        """
        branching = {}
        for gateway in self.process.decisions:
            moments, taken = self.choices(gateway.id)
            weight = np.ones(len(moments)) if weights is None else weights[moments]
            extra = prior if weight.any() else 1.0
            chances = np.minimum((weight @ taken + extra) / (weight.sum() + extra * taken.shape[1]), 1)
            exits = (flow.id for flow in self.process.exits[gateway.id])
            branching[gateway.id] = dict(zip(exits, chances.tolist(), strict=True))
        return branching


class _Trace(NamedTuple):
    """Holds the replay of one trace, whose events are numbered by position."""

    causes: list[tuple[int, int]]  # an event, and one that had to end before it
    decisions: list[tuple[int, int]]  # an exit, and the event after which it was taken
    fits: bool


class _Reading(NamedTuple):
    deviations: int
    tasks: tuple[str | None, ...]


def previous_moments(events: Events) -> Array:
    """Return the moment before each of some ordered events: that of the event before it, or its case's arrival."""
    moments = np.arange(-1, len(events) - 1)
    moments[events.bounds[:-1]] = np.arange(len(events), len(events) + events.cases)
    return moments


def replay(events: Events, process: Process, unfinished: Array | None = None) -> Replay:
    """Replay ordered events, each distinct trace once. An unfinished case is not led to the end."""
    unfinished = np.zeros(events.cases, bool) if unfinished is None else unfinished
    if found := _step_by_step(events, process, unfinished):
        return found
    game, flows = TokenGame(process), {flow: number for number, flow in enumerate(process.flows)}
    sequences: dict[tuple[bytes, bool], int] = {}
    codes = events.activity.astype(np.int32).tobytes()
    variant = np.array(
        [
            sequences.setdefault((codes[first:last], goes_on), len(sequences))
            for (first, last), goes_on in zip(pairwise((4 * events.bounds).tolist()), unfinished.tolist(), strict=True)
        ]
    )
    traces = [
        _replay_trace(game, [events.activities[code] for code in np.frombuffer(sequence, np.int32)], flows, goes_on)
        for sequence, goes_on in sequences
    ]

    def moments(case: Array, position: Array) -> Array:
        return np.where(position == ARRIVAL, len(events) + case, events.bounds[case] + position)

    case, (position, cause) = _for_each_case([trace.causes for trace in traces], variant)
    event, moment = moments(case, position), moments(case, cause)
    time = np.concatenate([events.end, events.arrival])
    latest = np.full(len(events), -np.inf)
    np.maximum.at(latest, event, time[moment])
    decisive = time[moment] == latest[event]
    enabled_by = np.empty(len(events), np.int64)
    enabled_by[event[decisive]] = moment[decisive]

    case, (exits, after) = _for_each_case([trace.decisions for trace in traces], variant)
    fitness = float(np.array([trace.fits for trace in traces])[variant].mean())
    enable, case_of_moment = np.minimum(latest, events.start), np.concatenate([events.case, np.arange(events.cases)])
    return Replay(process, fitness, enabled_by, enable, exits, moments(case, after), case_of_moment)


def _step_by_step(events: Events, process: Process, unfinished: Array) -> Replay | None:
    """Replay a directly-follows flow without tokens, since each step has one path. Return None for any other."""
    if not is_follows_process(process):
        return None
    size, before, last = len(events.activities) + 1, previous_moments(events), events.bounds[1:][~unfinished] - 1
    moment = np.concatenate([before, last])
    source = np.append(events.activity, np.full(events.cases, size - 1))[moment].astype(np.int64)
    steps, step = np.unique(
        source * size + np.append(events.activity, np.full(len(last), size - 1)), return_inverse=True
    )
    names, numbers = [*events.activities, None], {flow: number for number, flow in enumerate(process.flows)}
    paths = [path_of(process, names[pair // size], names[pair % size]) for pair in steps.tolist()]
    if not all(paths):
        return None
    pairs = [[(numbers[flow], 0) for flow in path] for path in paths]
    place, (exits, _) = _for_each_case(pairs, step)
    enable = np.minimum(np.concatenate([events.end, events.arrival])[before], events.start)
    return Replay(process, 1.0, before, enable, exits, moment[place], np.append(events.case, np.arange(events.cases)))


def _replay_trace(game: TokenGame, activities: list[str], flows: dict[str, int], goes_on: bool) -> _Trace:
    marking, fits = game.initial, True
    behind = [{ARRIVAL}] * len(marking)  # for each token, the events that it comes from
    causes: list[tuple[int, int]] = []
    decisions: list[tuple[int, int]] = []

    def events_behind(origins: frozenset[int]) -> set[int]:
        return set().union(*(behind[at] for at in origins))

    def decide(move: Move) -> None:
        decisions.extend((flows[flow], max(events_behind(origins))) for flow, origins in move.decisions)

    for position, (activity, task) in enumerate(zip(activities, _tasks_meant(game, activities), strict=True)):
        started = game.start(marking, activity, task=task)
        ended = started and game.end(started.marking, activity)
        if not started or not ended:
            causes.append((position, position - 1))
            fits = False
            continue
        decide(started)
        behind = [events_behind(origins) or {position - 1} for origins in started.origins]
        (running,) = set(range(len(behind))).difference(*ended.origins)
        causes += [(position, cause) for cause in sorted(behind[running])]
        behind = [events_behind(origins) or {position} for origins in ended.origins]
        marking, fits = ended.marking, fits and started.fits
    if goes_on:
        return _Trace(causes, decisions, fits)
    finished = game.finish(marking)
    decide(finished)
    return _Trace(causes, decisions, fits and finished.fits)


def _tasks_meant(game: TokenGame, activities: list[str]) -> tuple[str | None, ...]:
    """Tell which task each activity was where tasks share a name, by the fewest deviations in the whole trace."""
    if not game.has_namesakes:
        return (None,) * len(activities)
    readings = {game.initial: _Reading(0, ())}
    for activity in activities:
        tasks: list[str | None] = [node.id for node in game.process.tasks_named(activity)]
        following: dict[Marking, _Reading] = {}
        for marking, reading in readings.items():
            for task in tasks or [None]:
                started = game.start(marking, activity, task=task)
                ended = started and game.end(started.marking, activity)
                after = ended.marking if ended else marking
                deviations = reading.deviations + (not (started and ended and started.fits))
                if after not in following or deviations < following[after].deviations:
                    following[after] = _Reading(deviations, (*reading.tasks, task))
        readings = dict(sorted(following.items(), key=lambda item: item[1].deviations)[:_MOST_READINGS])
    return min(readings.items(), key=lambda item: item[1].deviations + (not game.finish(item[0]).fits))[1].tasks


def _for_each_case(pairs_by_variant: list[list[tuple[int, int]]], variant: Array) -> tuple[Array, Array]:
    """Repeat each variant's pairs for its cases. Return the case of each pair, and the pairs' two columns."""
    counts = np.array([len(pairs) for pairs in pairs_by_variant])
    pairs = np.array([pair for pairs in pairs_by_variant for pair in pairs], np.int64).reshape(-1, 2)
    case = np.repeat(np.arange(len(variant)), counts[variant])
    within = np.arange(len(case)) - (np.cumsum(counts[variant]) - counts[variant])[case]
    return case, pairs[(np.cumsum(counts) - counts)[variant[case]] + within].T
