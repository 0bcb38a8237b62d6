"""Finds where a case stands in a process, from the starts and ends that it has recorded.

The index is that of the short-term paper: the last few steps of a trace, read backwards until only
one marking is left. Its entries are made when first asked for, so it never holds more than the log needs.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bps_core.discovery.evidence.token_game import Marking, Status, TokenGame
from bps_core.model.process import Kind, Node, Process

_LONGEST_GRAM = 20
_MOST_MOVES = 5000  # n parallel tasks have 3^n markings; beyond this, replay alone finds them


class Step(NamedTuple):
    activity: str
    ends: bool


class Position(NamedTuple):
    marking: Marking
    fits: bool


class MarkingIndex:
    def __init__(self, process: Process) -> None:
        self._process, self._game = process, TokenGame(process)
        self._initial = self._settled(self._game.initial)
        self._after: dict[tuple[Marking, Step, bool], Marking | None] = {}
        self._sources = self._explore()
        self._grams: dict[tuple[Step, ...], set[tuple[Marking, Marking]]] = {}
        self._positions: dict[tuple[Step, ...], Position] = {}

    def locate(self, steps: Sequence[Step]) -> Position:
        """Return a trace's marking, and whether it fits. Replay decides among the markings that the index allows."""
        if (trace := tuple(steps)) not in self._positions:
            self._positions[trace] = self._located(trace)
        return self._positions[trace]

    def _located(self, steps: Sequence[Step]) -> Position:
        replayed = self._replay(steps)
        indexed = self.candidates(steps)
        in_progress = Counter(step.activity for step in steps if not step.ends)
        in_progress -= Counter(step.activity for step in steps if step.ends)

        def unlikeness(marking: Marking) -> tuple[int, bool, int, Marking]:
            running = Counter(self._process.target(flow).name for flow, status in marking if status == Status.RUNNING)
            repairs = ((running - in_progress) + (in_progress - running)).total()
            return repairs, marking not in indexed, len(set(marking) ^ set(replayed.marking)), marking

        return Position(min(indexed | {replayed.marking}, key=unlikeness), replayed.fits)

    def candidates(self, steps: Sequence[Step]) -> set[Marking]:
        """Return the markings after the longest ending of the trace that the process allows, if there is an index."""
        markings: set[Marking] = set()
        for length in range(1, min(len(steps), _LONGEST_GRAM) + 1):
            paths = self._paths(tuple(steps[-length:]))
            from_the_start = {last for first, last in paths if length == len(steps) and first == self._initial}
            markings = from_the_start or {last for _, last in paths} or markings
            if not paths or len(markings) == 1:
                break
        return markings

    def _paths(self, gram: tuple[Step, ...]) -> set[tuple[Marking, Marking]]:
        """Return the pairs of markings between which the steps can happen."""
        if gram not in self._grams:
            sources = self._sources.get(gram[0], {})
            rest = self._paths(gram[1:]) if gram[1:] else {(marking, marking) for marking in sources}
            self._grams[gram] = {(first, last) for middle, last in rest for first in sources.get(middle, ())}
        return self._grams[gram]

    def _explore(self) -> dict[Step, dict[Marking, list[Marking]]]:
        """Return, for each step and marking, the markings from which the step leads there."""
        sources: dict[Step, dict[Marking, list[Marking]]] = {}
        reached, seen = [self._initial], {self._initial}
        for marking in reached:
            for step in dict.fromkeys(self._possible_steps(marking)):
                if len(self._after) >= _MOST_MOVES:
                    return {}
                if (following := self._take(marking, step, tolerant=False)) is not None:
                    sources.setdefault(step, {}).setdefault(following, []).append(marking)
                    reached += [] if following in seen else [following]
                    seen.add(following)
        return sources

    def _possible_steps(self, marking: Marking) -> Iterator[Step]:
        for flow, status in marking:
            for node in self._process.next_nodes(flow):
                if node.kind == Kind.TASK:
                    yield Step(node.name, status == Status.RUNNING)

    def _replay(self, steps: Sequence[Step]) -> Position:
        marking, fits = self._initial, True
        for step in steps:
            following = self._take(marking, step, tolerant=False)
            if following is None:
                following, fits = self._take(marking, step, tolerant=True), False
            marking = marking if following is None else following
        return Position(marking, fits)

    def _take(self, marking: Marking, step: Step, *, tolerant: bool) -> Marking | None:
        key = (marking, step, tolerant)
        if key not in self._after:
            game, activity = self._game, step.activity
            move = game.end(marking, activity) if step.ends else game.start(marking, activity, tolerant=tolerant)
            self._after[key] = move and self._settled(move.marking)
        return self._after[key]

    def _settled(self, marking: Marking) -> Marking:
        """Move the tokens past every gateway that has nothing to decide and nothing to wait for."""
        tokens = list(marking)
        for _ in self._process.flows:  # a bound, for a loop of gateways alone
            gateways = (self._process.target(flow) for flow, status in tokens if status == Status.WAITING)
            firing = next(((gateway, used) for gateway in gateways if (used := self._used(gateway, tokens))), None)
            if firing is None:
                break
            for token in firing[1]:
                tokens.remove(token)
            tokens += [(flow.id, Status.WAITING) for flow in self._process.exits[firing[0].id]]
        return tuple(sorted(tokens))

    def _used(self, node: Node, tokens: list[tuple[str, Status]]) -> list[tuple[str, Status]]:
        """Return the tokens with which a gateway would fire, or none if it cannot yet or would have to choose."""
        entries = [(flow.id, Status.WAITING) for flow in self._process.entries[node.id]]
        present = [entry for entry in entries if entry in tokens]
        exits = len(self._process.exits[node.id])
        if node.kind == Kind.PARALLEL and exits > 0:
            return present if present == entries else []
        if node.kind == Kind.INCLUSIVE and exits == 1:
            return present if len(present) == len(tokens) else []
        return present[:1] if node.kind == Kind.EXCLUSIVE and exits == 1 else []
