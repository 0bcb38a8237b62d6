"""Follows recorded activities through a process.

Tokens are lazy: they rest after the last task, before any decision, and are fetched through
gateways only when an activity needs one. So the log, not a search, settles each decision.
"""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from bps_core.model.process import Flow, Kind, Node, Process

_SKIP_COST = 1000  # of passing a task that was not recorded, against 1 for a gateway


class Status(IntEnum):
    WAITING = 0
    OPTIONAL = 1  # an inclusive gateway may or may not have taken this branch
    RUNNING = 2


Marking = tuple[tuple[str, Status], ...]  # flow ids, sorted
Origins = frozenset[int]  # positions in the marking before a move


class Move(NamedTuple):
    marking: Marking
    origins: tuple[Origins, ...]  # of each token in the new marking
    decisions: tuple[tuple[str, Origins], ...]  # exits taken
    fits: bool


class _Token(NamedTuple):
    flow: str
    status: Status
    origins: Origins


_Eligible = Callable[[_Token], bool]


def _is_movable(token: _Token) -> bool:
    return token.status != Status.RUNNING


def _is_waiting(token: _Token) -> bool:
    return token.status == Status.WAITING


@dataclass
class _Play:
    """Holds a move in the making."""

    tokens: list[_Token]
    decisions: list[tuple[str, Origins]] = field(default_factory=list)

    @classmethod
    def of(cls, marking: Marking) -> "_Play":
        return cls([_Token(flow, status, frozenset([at])) for at, (flow, status) in enumerate(marking)])

    def move(self, fits: bool) -> Move:
        tokens = sorted(self.tokens, key=lambda token: token[:2])
        marking = tuple((token.flow, token.status) for token in tokens)
        return Move(marking, tuple(token.origins for token in tokens), tuple(self.decisions), fits)


class TokenGame:
    """Moves tokens as activities start and end. It searches once for each distinct marking and activity."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self.initial: Marking = tuple(sorted((flow.id, Status.WAITING) for flow in process.exits[process.start.id]))
        self.has_namesakes = any(len(process.tasks_named(task.name)) > 1 for task in process.tasks)
        self._choosing = {gateway.id for gateway in process.decisions}
        self._ends = [flow for flow in process.flows.values() if self._is_end(process.nodes[flow.target])]
        self._upstream = {
            entry.id: {flow.id for flow in process.upstream(entry)}
            for node in process.of_kind(Kind.INCLUSIVE)
            for entry in process.entries[node.id]
        }
        self._moves: dict[tuple[str, Marking, str | None], Move | None] = {}

    def start(self, marking: Marking, activity: str, *, tolerant: bool = True, task: str | None = None) -> Move | None:
        """Start a task of that name. Return None if there is none, or if it does not fit and may not deviate.

        A deviation first passes over tasks that were not recorded, and failing that begins the case anew.
        Of several tasks with the name, it is the one with the id `task`, or else the nearest.
        """
        key = (f"{'tolerant ' * tolerant}start of {activity}", marking, task)
        if key not in self._moves:
            tasks = [node for node in self.process.tasks_named(activity) if task in (None, node.id)]
            self._moves[key] = self._start(marking, tasks, tolerant)
        return self._moves[key]

    def end(self, marking: Marking, activity: str) -> Move | None:
        key: tuple[str, Marking, str | None] = ("end", marking, activity)
        if key not in self._moves:
            self._moves[key] = self._end(marking, activity)
        return self._moves[key]

    def finish(self, marking: Marking) -> Move:
        """Take all tokens to an end."""
        key = ("finish", marking, None)
        if (move := self._moves.get(key)) is None:
            play, fits = _Play.of(marking), True
            for _ in range(len(self.process.flows)):
                if all(token.status == Status.OPTIONAL for token in play.tokens):
                    break
                if not self._fetch(play, self._ends, skipping=False, eligible=_is_waiting):
                    fits = False
                    if not self._fetch(play, self._ends, skipping=True, eligible=_is_waiting):
                        break
            move = self._moves[key] = play.move(fits)
        return move

    def _start(self, marking: Marking, tasks: list[Node], tolerant: bool) -> Move | None:
        entries = [flow for task in tasks for flow in self.process.entries[task.id]]
        play = _Play.of(marking)
        token = self._fetch(play, entries, skipping=False)
        fits = token is not None
        if token is None and tolerant:
            token = self._fetch(play, entries, skipping=True)
        if token is None and tolerant:
            everything = frozenset(range(len(marking)))
            running = [token for token in play.tokens if token.status == Status.RUNNING]
            play = _Play([_Token(flow, status, everything) for flow, status in self.initial])
            token = self._fetch(play, entries, skipping=True)
            play.decisions.clear()
            # Work that still runs keeps its place if the new marking has one for it.
            for work in running:
                if again := self._fetch(play, [self.process.flows[work.flow]], skipping=False):
                    play.tokens.append(again._replace(status=Status.RUNNING, origins=work.origins))
        if token is None:
            return None
        play.tokens.append(token._replace(status=Status.RUNNING))
        return play.move(fits)

    def _end(self, marking: Marking, activity: str) -> Move | None:
        play, tasks = _Play.of(marking), self.process.tasks_named(activity)
        for token in play.tokens:
            task = self.process.target(token.flow)
            if token.status == Status.RUNNING and task in tasks:
                play.tokens.remove(token)
                play.tokens += [_Token(flow.id, Status.WAITING, frozenset()) for flow in self.process.exits[task.id]]
                return play.move(True)
        return None

    def _can_bypass(self, token: _Token, join: Node) -> bool:
        """Tell whether the token can come to an end with no more work, and without passing the join."""
        passable = (Kind.EXCLUSIVE, Kind.INCLUSIVE, Kind.TIMER)
        ahead = self.process.downstream(
            [self.process.flows[token.flow]],
            lambda flow: flow.source != join.id and self.process.nodes[flow.source].kind in passable,
        )
        return any(flow in self._ends for flow in ahead)

    def _is_end(self, node: Node) -> bool:
        return node.kind != Kind.TASK and not self.process.exits[node.id]

    def _fetch(
        self,
        play: _Play,
        goals: list[Flow],
        *,
        skipping: bool,
        eligible: _Eligible = _is_movable,
        barred: frozenset[str] = frozenset(),
    ) -> _Token | None:
        """Bring the nearest token to one of the goals, and take it out of play. A failure changes nothing."""
        while found := self._nearest(play, goals, skipping, eligible, barred):
            attempt = _Play(play.tokens.copy(), play.decisions.copy())
            outcome = self._follow(attempt, *found, skipping, barred)
            if isinstance(outcome, _Token):
                play.tokens, play.decisions = attempt.tokens, attempt.decisions
                return outcome
            barred |= {outcome.id}
        return None

    def _nearest(
        self, play: _Play, goals: list[Flow], skipping: bool, eligible: _Eligible, barred: frozenset[str]
    ) -> tuple[_Token, list[str]] | None:
        """Return the nearest token, and the flows that lead from it to a goal."""
        resting = {
            token.flow: token
            for token in sorted(play.tokens, key=lambda t: -t.status)
            if _is_movable(token) and eligible(token)
        }
        onward: dict[str, str] = {}
        frontier = sorted((0, goal.id, "") for goal in goals)
        while frontier:
            cost, flow, following = heapq.heappop(frontier)
            if flow in onward:
                continue
            onward[flow] = following
            if flow in resting:
                token, path = resting[flow], []
                while flow := onward[flow]:
                    path.append(flow)
                return token, path
            source = self.process.nodes[self.process.flows[flow].source]
            if source.id not in barred and (skipping or source.kind != Kind.TASK):
                cost += _SKIP_COST if source.kind == Kind.TASK else 1
                for entry in self.process.entries[source.id]:
                    heapq.heappush(frontier, (cost, entry.id, flow))
        return None

    def _follow(
        self, play: _Play, token: _Token, path: list[str], skipping: bool, barred: frozenset[str]
    ) -> _Token | Node:
        """Return the token at the end of the path, or the join at which it cannot go on."""
        play.tokens.remove(token)
        flow, origins = token.flow, token.origins
        if token.status == Status.OPTIONAL:
            play.decisions.append((flow, origins))
        for taken in path:
            node = self.process.target(flow)
            if node.kind >= Kind.PARALLEL:
                joined = self._join(play, node, flow, skipping, barred)
                if joined is None:
                    return node
                origins |= joined
            if node.id in self._choosing:
                play.decisions.append((taken, origins))
            if node.kind != Kind.EXCLUSIVE:
                status = Status.OPTIONAL if node.kind == Kind.INCLUSIVE else Status.WAITING
                others = [each.id for each in self.process.exits[node.id] if each.id != taken]
                # A second token on a flow would let an unsound model's markings grow without bound.
                play.tokens = [each for each in play.tokens if not (each.flow in others and each.status == status)]
                play.tokens += [_Token(each, status, origins) for each in others]
            flow = taken
        return _Token(flow, Status.WAITING, origins)

    def _join(self, play: _Play, node: Node, arrived_on: str, skipping: bool, barred: frozenset[str]) -> Origins | None:
        """Fetch the other tokens that a join needs. An inclusive join gives up on branches that have not begun."""
        others = [entry for entry in self.process.entries[node.id] if entry.id != arrived_on]
        needs: Iterator[tuple[list[Flow], _Eligible]] = (([entry], _is_movable) for entry in others)
        if node.kind == Kind.INCLUSIVE:
            branches = set().union(*(self._upstream[entry.id] for entry in others)) - self._upstream[arrived_on]
            play.tokens = [
                token for token in play.tokens if token.flow not in branches or token.status != Status.OPTIONAL
            ]
            coming = [token for token in play.tokens if token.flow in branches and not self._can_bypass(token, node)]
            # One token may take another along, through a join within their branch.
            needs = ((others, token.__eq__) for token in coming if token in play.tokens)
        origins: Origins = frozenset()
        for entries, eligible in needs:
            other = self._fetch(play, entries, skipping=skipping, eligible=eligible, barred=barred | {node.id})
            if other is None:
                return None
            origins |= other.origins
        return origins
