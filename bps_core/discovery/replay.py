"""Replaying a log on a process: enablement times, decisions and fitness."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.token_game import Move, TokenGame
from bps_core.logs.events import Events
from bps_core.model.model import Branching
from bps_core.model.process import Process

ARRIVAL = -1  # stands in for an event, as the cause of what a case does first


@dataclass(frozen=True)
class Replay:
    """A *moment* is the end of event `e`, numbered `e`, or the arrival of case `c`, numbered `len(events) + c`."""

    process: Process
    fitness: float  # the share of the traces that need no deviation
    enabled_by: Array  # the moment that enabled each event
    enable: Array
    exit: Array  # for each exit taken, its place among the process's flows,
    decided_at: Array  # and the moment of the decision

    def choices(self, gateway: str) -> tuple[Array, Array]:
        """The moments at which a gateway decided, and for each a row that marks the exits taken."""
        exits = [flow.id for flow in self.process.exits[gateway]]
        column = np.array([exits.index(flow) if flow in exits else -1 for flow in self.process.flows])[self.exit]
        moments, row = np.unique(self.decided_at[column >= 0], return_inverse=True)
        taken = np.zeros((len(moments), len(exits)))
        taken[row, column[column >= 0]] = 1
        return moments, taken

    def branching(self, prior: float = 0.0) -> dict[str, Branching]:
        """Each exit counts `prior` more times than it was taken. A gateway that no trace met is even."""
        branching = {}
        for gateway in self.process.decisions:
            _, taken = self.choices(gateway.id)
            extra = prior if len(taken) else 1.0
            chances = (taken.sum(axis=0) + extra) / (len(taken) + extra * taken.shape[1])
            exits = (flow.id for flow in self.process.exits[gateway.id])
            branching[gateway.id] = dict(zip(exits, chances.tolist(), strict=True))
        return branching


class _Trace(NamedTuple):
    """Events are positions in the trace."""

    causes: list[tuple[int, int]]  # an event, and one that had to end before it
    decisions: list[tuple[int, int]]  # an exit, and the event after which it was taken
    fits: bool


def replay(events: Events, process: Process) -> Replay:
    """The events are ordered. Each distinct sequence of activities is replayed once."""
    game, flows = TokenGame(process), {flow: number for number, flow in enumerate(process.flows)}
    sequences: dict[bytes, int] = {}
    codes = events.activity.astype(np.int32).tobytes()
    variant = np.array(
        [
            sequences.setdefault(codes[first:last], len(sequences))
            for first, last in pairwise((4 * events.bounds).tolist())
        ]
    )
    traces = [
        _replay_trace(game, [events.activities[code] for code in np.frombuffer(sequence, np.int32)], flows)
        for sequence in sequences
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
    return Replay(process, fitness, enabled_by, np.minimum(latest, events.start), exits, moments(case, after))


def _replay_trace(game: TokenGame, activities: list[str], flows: dict[str, int]) -> _Trace:
    marking, fits = game.initial, True
    behind = [{ARRIVAL}] * len(marking)  # for each token, the events that it comes from
    causes: list[tuple[int, int]] = []
    decisions: list[tuple[int, int]] = []

    def events_behind(origins: frozenset[int]) -> set[int]:
        return set().union(*(behind[at] for at in origins))

    def decide(move: Move) -> None:
        decisions.extend((flows[flow], max(events_behind(origins))) for flow, origins in move.decisions)

    for position, activity in enumerate(activities):
        started = game.start(marking, activity)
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
    finished = game.finish(marking)
    decide(finished)
    return _Trace(causes, decisions, fits and finished.fits)


def _for_each_case(pairs_by_variant: list[list[tuple[int, int]]], variant: Array) -> tuple[Array, Array]:
    """Repeats each variant's pairs for its cases. Gives the case of each pair, and the pairs' two columns."""
    counts = np.array([len(pairs) for pairs in pairs_by_variant])
    pairs = np.array([pair for pairs in pairs_by_variant for pair in pairs], np.int64).reshape(-1, 2)
    case = np.repeat(np.arange(len(variant)), counts[variant])
    within = np.arange(len(case)) - (np.cumsum(counts[variant]) - counts[variant])[case]
    return case, pairs[(np.cumsum(counts) - counts)[variant[case]] + within].T
