"""Allocate the memory of one run, and take the kernel from phase to phase."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from bps_core.base.clock import next_clock_change, wall_offset
from bps_core.base.compiled import Array, Records
from bps_core.base.errors import InputError
from bps_core.base.memory import require_memory
from bps_core.engine.arrivals import LONGEST_RUN, Cases
from bps_core.engine.building.numbering import Numbering
from bps_core.engine.kernel import world as state
from bps_core.engine.kernel.agenda import MOST_SUBJECTS
from bps_core.engine.kernel.loop import advance, assign_globals, review_batches, summon_staff
from bps_core.engine.kernel.resume import resume
from bps_core.engine.kernel.tables import NONE, Tables
from bps_core.engine.kernel.world import MOST_ITEMS_OF_A_CASE, Fault, State, World
from bps_core.engine.loading import GivenAttributes, Ongoing
from bps_core.model.rules import Feature
from bps_core.model.waits import paces_around

_SPELLS_PER_CASE = 32  # a first guess; pages that stay untouched cost nothing
_MOST_STEPS_PER_CASE = 2000  # on average
_FAULTS = {
    Fault.DEADLOCK: "A case is deadlocked at the {}: it waits for a branch that cannot come. "
    "Match each join to its split.",
    Fault.ENDLESS_LOOP: "Cases loop for ever through the {}. Give the loop an exit that is taken.",
    Fault.ITEMS_MULTIPLY: "The branches of a case multiply without end at the {}. "
    "Join parallel branches before they loop back.",
}


class Run:
    """Holds one run in progress. Ongoing cases have the first numbers, and arriving ones follow in order."""

    def __init__(
        self,
        numbering: Numbering,
        phases: Sequence[tuple[float, Tables]],
        cases: Cases,
        seed: int,
        *,
        awaited: range,
        ongoing: Ongoing | None = None,
        given: GivenAttributes | None = None,
    ) -> None:
        self._numbering, self._phases = numbering, phases
        self.texts = (given or (ongoing and ongoing.attributes) or GivenAttributes.none(numbering)).texts
        start = ongoing.at if ongoing else float(cases.times[0])
        self._end_of_time = max([start, *cases.times[-1:]]) + LONGEST_RUN
        self.world = _new_world(phases, cases, ongoing, given)
        run = self.world.run
        run["key"], run["start"] = seed, start
        self.world.cases["pace"] = _paces(ongoing.pace, seed, len(self.world.cases)) if ongoing else 1.0
        run["first_awaited"], run["last_awaited"], run["awaited"] = awaited.start, awaited.stop, len(awaited)
        self._enter_phase(start)
        if self._numbering.model.global_attributes:  # or else that need not be compiled
            assign_globals(self._tables, self.world)
        summon_staff(self.world)
        if ongoing:
            run["arrived"] = run["open"] = len(ongoing.cases)
            policy = ongoing.condition, ongoing.may_be_over, float(ongoing.overdue_stretch)
            resume(self._tables, self.world, ongoing.items, *policy)

    def __getitem__(self, counter: str) -> float:
        return self.world.run[counter].item()

    def advance(self, pause: float = math.inf) -> None:
        """Run until the awaited cases have ended, or until the instant `pause`, from which the run can go on."""
        while True:
            while not advance(self._tables, self.world, float(min(pause, self["until"]))):
                self._make_room()
            if self["fault"] != Fault.NONE:
                self._fail(Fault(int(self["fault"])))
            if self["awaited"] == 0 or pause <= self["until"]:
                return
            if self["until"] >= self._end_of_time:
                self._fail_for_want_of_resources()
            self._enter_phase(self["until"])

    def _enter_phase(self, now: float) -> None:
        """Switch to the tables that hold now. A phase also ends when the clocks change, so it has one UTC offset."""
        timezone, world = self._numbering.model.timezone, self.world
        begins = [*(begin for begin, _ in self._phases), math.inf]
        following = bisect_right(begins, now)
        self._tables = self._phases[following - 1][1]
        world.run["until"] = min(begins[following], next_clock_change(now, timezone), self._end_of_time)
        world.run["offset"] = wall_offset(now, timezone)
        world.workers["open_until"], world.workers["other_work_due"] = -math.inf, math.nan
        if self["items_gathering"] > 0:
            review_batches(self._tables, world, float(now))

    def _make_room(self) -> None:
        world = self.world
        if world.cases["steps"].sum(dtype=np.int64) > _MOST_STEPS_PER_CASE * self["arrived"] + 10**6:
            self._fail(Fault.ENDLESS_LOOP)
        if self["spells"] + MOST_ITEMS_OF_A_CASE >= len(world.spells):
            self.world = replace(world, spells=_doubled(world.spells), spell_values=_doubled(world.spell_values))
        elif self["items_live"] + 2 * MOST_ITEMS_OF_A_CASE < len(world.items):
            self.world = replace(world, agenda=_doubled(world.agenda))
        elif 2 * len(world.items) <= MOST_SUBJECTS:
            self.world = replace(world, items=_doubled(world.items))
        else:
            raise InputError(f"Over {len(world.items):,} tasks would be open at once. Ask for fewer cases.")

    def _fail(self, fault: Fault) -> NoReturn:
        """Raise the error for a fault. If no node showed it, name the node of the case that has done the most."""
        node, cases = int(self["culprit"]), self.world.cases
        if node == NONE:
            node = self.world.items["node"][cases["first_item"][np.argmax(cases["effort"] * (cases["items"] > 0))]]
        if fault == Fault.ENDLESS_LOOP and cases["parked"].max() > len(self._tables.flows):
            fault = Fault.ITEMS_MULTIPLY  # and pile up at a join
        raise InputError(_FAULTS[fault].format(self._numbering.node(node)))

    def _fail_for_want_of_resources(self) -> NoReturn:
        cases, items = self.world.cases[int(self["first_awaited"]) : int(self["last_awaited"])], self.world.items
        item = cases["first_item"][np.argmax(cases["items"] > 0)]
        while items["state"][item] == State.PARKED:
            item = items["sibling"][item]
        raise InputError(
            f"Work at the {self._numbering.node(items['node'][item])} is not done after 200 years. "
            "Give it a resource that has working hours and stays, or a shorter duration."
        )


def _new_world(
    phases: Sequence[tuple[float, Tables]], arriving: Cases, ongoing: Ongoing | None, given: GivenAttributes | None
) -> World:
    tables = phases[0][1]
    resumed, attributes = len(ongoing.cases) if ongoing else 0, int(tables.settings["attributes"])
    cases = np.zeros(resumed + len(arriving.times), state.CASE)
    cases["arrival"][resumed:], cases["key"][resumed:] = arriving
    cases["last_activity"] = cases["last_resource"] = NONE
    is_counting = any((phase.rules["feature"] == int(Feature.TIMES_DONE)).any() for _, phase in phases)
    times_done = np.zeros((len(cases) * is_counting, int(tables.settings["activities"])), np.int16)
    values = np.full((1 + len(cases), attributes), math.nan)
    if ongoing:
        cases[:resumed], values[1 : 1 + resumed] = ongoing.cases, ongoing.attributes.values
        times_done[:resumed] = ongoing.times_done[: len(times_done)]
    if given:  # a case that more demand has added has a negative key, and draws its own
        values[1 + resumed :][arriving.keys >= 0] = given.values[arriving.keys[arriving.keys >= 0]]
    cases["first_item"] = NONE

    run = np.zeros((), state.RUN)
    run["free"] = run["moving"] = run["first_ready"] = run["culprit"] = NONE
    workers = np.zeros(len(tables.resources), state.WORKER)
    workers["chunk_end"] = workers["horizon_end"] = workers["free_from"] = -math.inf
    kinds = int(tables.settings["kinds"])
    lines = np.zeros(len(tables.nodes) + 2 * len(workers) + len(tables.batchings) + kinds, state.LINE)
    lines["first_order"], lines["ticket"], lines["head"], lines["tail"] = math.inf, NONE, NONE, NONE
    links = np.empty(len(tables.skills) + len(tables.nodes), state.LINK)
    links["before"] = links["after"] = np.arange(len(links))
    resumed_items = len(ongoing.items) if ongoing else 0
    items = np.empty(4 * MOST_ITEMS_OF_A_CASE + min(len(cases), 2**16) + resumed_items, state.ITEM)
    agenda = np.empty(4 * (len(items) + len(workers)) + len(tables.nodes), state.APPOINTMENT)
    spells = np.empty(min(_SPELLS_PER_CASE * len(cases), 2**24) + 2 * MOST_ITEMS_OF_A_CASE, state.SPELL)
    scratch = np.empty(len(spells) * attributes), np.empty(state.DEEPEST_FORMULA)
    return World(run, cases, times_done, values, items, workers, lines, links, agenda, spells, *scratch)


def _paces(mean: float, seed: int, cases: int) -> Array | float:
    return 1.0 if mean == 1 else paces_around(mean, np.random.default_rng(seed).standard_normal(cases))


def _doubled(array: Records) -> Records:
    require_memory(2 * array.nbytes, "The run")
    larger = np.empty(2 * len(array), array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.view(np.uint8)
    return larger
