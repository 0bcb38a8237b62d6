"""One run: its memory, and the loop that takes the kernel from phase to phase."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from bps_core.base.clock import next_clock_change, wall_offset
from bps_core.base.compiled import Array, Records
from bps_core.base.errors import InputError
from bps_core.base.memory import require_memory
from bps_core.engine import records
from bps_core.engine.arrivals import LONGEST_RUN, Cases
from bps_core.engine.kernel import advance, open_shop
from bps_core.engine.loading import Ongoing
from bps_core.engine.records import MOST_TOKENS, NONE, Tables, World
from bps_core.engine.resume import resume
from bps_core.engine.tables import Numbering
from bps_core.model.rules import Feature

_ROWS_PER_CASE = 32  # a first guess; pages that stay untouched cost nothing
_MOST_STEPS_PER_CASE = 2000  # on average
_UNEVENNESS = 0.5
_FAULTS = {
    records.DEADLOCK: "A case is deadlocked at the {}: it waits for a branch that cannot come. "
    "Match each join to its split.",
    records.ENDLESS_LOOP: "Cases loop for ever through the {}. Give the loop an exit that is taken.",
    records.TOKENS_MULTIPLY: "The branches of a case multiply without end at the {}. "
    "Join parallel branches before they loop back.",
}


class Run:
    """The ongoing cases have the first numbers, and the arriving ones follow in order."""

    def __init__(
        self,
        numbering: Numbering,
        phases: Sequence[tuple[float, Tables]],
        cases: Cases,
        seed: int,
        *,
        awaited: range,
        ongoing: Ongoing | None = None,
    ) -> None:
        self._numbering, self._phases = numbering, phases
        start = ongoing.at if ongoing else float(cases.times[0])
        self._end_of_time = max([start, *cases.times[-1:]]) + LONGEST_RUN
        self.world = _new_world(phases, cases, ongoing)
        run = self.world.run
        run["key"], run["now"] = seed, start
        self.world.cases["pace"] = _paces(ongoing.pace, seed, len(self.world.cases)) if ongoing else 1.0
        run["first_awaited"], run["last_awaited"], run["awaited"] = awaited.start, awaited.stop, len(awaited)
        self._enter_phase(start)
        if ongoing:
            run["arrived"] = run["open"] = len(ongoing.cases)
            resume(self._tables, self.world, ongoing.tokens, ongoing.condition, ongoing.may_be_over, start)
        open_shop(self.world, start)

    def __getitem__(self, counter: str) -> float:
        return self.world.run[counter][0]

    @property
    def work_in_progress(self) -> int:
        return int(self["open"])

    def queue_lengths(self) -> dict[str, int]:
        """The ready work that waits for any resource, by activity, or for one resource, by its name."""
        nodes = self._numbering.model.process.nodes.values()
        lengths: dict[str, int] = {}
        names = [*(node.name for node in nodes), *self._numbering.resource_names]
        for line in np.flatnonzero(self.world.queues["length"]):
            lengths[names[line]] = lengths.get(names[line], 0) + int(self.world.queues["length"][line])
        return lengths

    def advance(self, pause: float = math.inf) -> None:
        """Until the awaited cases have ended, or up to a moment from which it can go on."""
        while True:
            while not advance(self._tables, self.world, min(pause, self["until"])):
                self._make_room()
            if self["fault"] != records.SOUND:
                self._fail(int(self["fault"]), int(self["culprit"]))
            if self["awaited"] == 0 or pause <= self["until"]:
                return
            if self["until"] >= self._end_of_time:
                self._fail_for_want_of_resources()
            self._enter_phase(float(self["until"]))

    def _enter_phase(self, now: float) -> None:
        """A phase also ends when the clocks change, so the kernel knows only one offset at a time."""
        timezone = self._numbering.model.timezone
        begins = [*(begin for begin, _ in self._phases), math.inf]
        following = bisect_right(begins, now)
        self._tables = self._phases[following - 1][1]
        self.world.run["until"] = min(begins[following], next_clock_change(now, timezone), self._end_of_time)
        self.world.run["offset"] = wall_offset(now, timezone)
        self.world.workers["open_until"] = -math.inf

    def _make_room(self) -> None:
        world = self.world
        if self["rows"] - self["interrupted"] > _MOST_STEPS_PER_CASE * self["arrived"] + 10**6:
            busiest = world.cases[np.argmax(world.cases["hops"] * (world.cases["tokens"] > 0))]
            self._fail(records.ENDLESS_LOOP, self._node_of(busiest["first_token"]))
        if self["rows"] == len(world.rows):
            self.world = world._replace(rows=_doubled(world.rows))
        else:
            self.world = world._replace(tokens=_doubled(world.tokens), agenda=_doubled(world.agenda))

    def _node_of(self, token: int) -> int:
        return int(self._tables.flows["target"][self.world.tokens["flow"][token]])

    def _fail(self, fault: int, node: int) -> NoReturn:
        raise InputError(_FAULTS[fault].format(self._numbering.node(node)))

    def _fail_for_want_of_resources(self) -> NoReturn:
        cases = self.world.cases[int(self["first_awaited"]) : int(self["last_awaited"])]
        token = cases["first_token"][np.argmax(cases["tokens"] > 0)]
        while self.world.tokens["parked"][token]:
            token = self.world.tokens["sibling"][token]
        raise InputError(
            f"Work at the {self._numbering.node(self._node_of(token))} is not done after 200 years. "
            "Give it a resource that has working hours and stays, or a shorter duration."
        )


def _new_world(phases: Sequence[tuple[float, Tables]], arriving: Cases, ongoing: Ongoing | None) -> World:
    tables = phases[0][1]
    resumed = len(ongoing.cases) if ongoing else 0
    cases = np.zeros(resumed + len(arriving.times), records.CASE)
    cases["arrival"][resumed:], cases["key"][resumed:] = arriving
    cases["last_activity"] = cases["last_resource"] = NONE
    counting = any((each.rules["feature"] == Feature.TIMES_DONE).any() for _, each in phases)
    done = np.zeros((len(cases) * counting, tables.nodes["activity"].max() + 1), np.int16)
    if ongoing:
        cases[:resumed] = ongoing.cases
        done[:resumed] = ongoing.done[: len(done)]
    cases["first_token"] = NONE

    run = np.zeros(1, records.RUN)
    run["free"] = run["moving"] = run["ready"] = NONE
    workers = np.zeros(len(tables.resources), records.WORKER)
    workers["chunk_end"] = workers["horizon_end"] = -math.inf
    queues = np.zeros(len(tables.nodes) + len(workers), records.QUEUE)
    queues["head"] = queues["tail"] = NONE
    links = np.empty(len(tables.skills) + len(tables.nodes), records.LINK)
    links["before"] = links["after"] = np.arange(len(links))
    tokens = np.empty(4 * MOST_TOKENS + (len(ongoing.tokens) if ongoing else 0), records.TOKEN)
    agenda = np.empty(len(tokens) + len(workers) + 1, records.APPOINTMENT)
    rows = np.empty(min(_ROWS_PER_CASE * len(cases), 2**24) + 1024, records.ROW)
    return World(run, cases, done, tokens, workers, queues, links, agenda, rows)


def _paces(mean: float, seed: int, cases: int) -> Array | float:
    """A change of speed does not reach all cases alike: the greater it is, the more their paces differ."""
    spread = _UNEVENNESS * abs(math.log(mean))
    return mean * np.random.default_rng(seed).lognormal(-(spread**2) / 2, spread, cases) if spread else mean


def _doubled(array: Records) -> Records:
    require_memory(2 * array.nbytes, "The run")
    larger = np.empty(2 * len(array), array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.view(np.uint8)
    return larger
