"""Run a model, once or many times on threads."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bps_core.base.clock import WEEK, check_period
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError
from bps_core.base.memory import require_memory
from bps_core.engine.arrivals import Cases, draw_arrivals, drawn_with_demand, with_demand
from bps_core.engine.building.build import build_tables
from bps_core.engine.building.numbering import Numbering
from bps_core.engine.loading import GivenAttributes, Ongoing, load_state
from bps_core.engine.outcome import Outcome
from bps_core.engine.run import Run
from bps_core.model.checks import check_model
from bps_core.model.model import Arrivals, Model
from bps_core.model.roster import with_roster
from bps_core.model.state import State
from bps_core.model.timeline import Timeline

_PILOT_CASES = 200
_WORTH_A_PILOT = 200_000
_BYTES_PER_EVENT = 330  # in the kernel's spells, the ordered events and the frame together
_MOST_EXTENSIONS = 4
_LONGEST_GUESS = 81 * WEEK
_JUST_AFTER = 1.0  # second, so that no new case looks as if it had been ongoing
_STRAGGLERS = 0.03  # the share of the awaited cases that may still be open when arrivals stop


class Simulator:
    """Holds a model as the kernel's tables. It keeps no state of a run, so threads can share it."""

    def __init__(self, model: Model | Timeline) -> None:
        self.timeline = with_roster(Timeline.of(model))
        self.model = self.timeline.phases[0][1]
        check_model(self.model)
        self.numbering = Numbering(tuple(phase for _, phase in self.timeline.phases))
        self._phases = [(begin, build_tables(self.numbering, phase)) for begin, phase in self.timeline.phases]

    def load(self, state: State) -> Ongoing:
        return load_state(state, self.numbering, self._phases[0][1])

    def begin(self, cases: Cases, seed: int, attributes: pd.DataFrame | None = None) -> Outcome:
        """Set up a run without advancing it. It has the model's open work, unless it starts before that."""
        if len(cases.times) == 0:
            raise InputError("No case arrives. Give at least one, or scale the arrivals less.")
        ongoing = self._open_work if self.model.open_work and self.model.open_work.at <= cases.times[0] else None
        given = None
        if attributes is not None and self.model.case_attributes:
            texts = ongoing.attributes.texts if ongoing else self.numbering.texts
            given = GivenAttributes.of(attributes, self.model.case_attributes, self.numbering, texts)
        first = len(ongoing.cases) if ongoing else 0
        awaited = range(first, first + len(cases.times))
        run = Run(self.numbering, self._phases, cases, seed, awaited=awaited, ongoing=ongoing, given=given)
        return Outcome(run, self.numbering, awaited)

    def run(self, arrivals: Array, seed: int, attributes: pd.DataFrame | None = None) -> Outcome:
        """Run cases that arrive at the given instants, or more or fewer of them if the timeline changes demand.

        `attributes` has a row for each of them. Its columns that the model sets on arrival are used, and not drawn.
        """
        self._require_room_for(len(arrivals) * math.prod(max(change.factor, 1) for change in self.timeline.demand))
        in_order = None if attributes is None else attributes.iloc[np.argsort(arrivals, kind="stable")]
        return self._finish(with_demand(Cases.at(arrivals), self.timeline.demand, seed), seed, in_order)

    def run_cases(self, count: int, start: float, seed: int) -> Outcome:
        """Run `count` cases, which arrive as the model says."""
        self._require_room_for(count)
        drawn = count
        for _ in range(12):
            cases = self._arriving(self.model.arrivals, seed, start, count=drawn)
            if len(cases.times) >= count:
                break
            drawn *= 2
        return self._finish(cases.first(count), seed)

    def continue_from(self, ongoing: Ongoing, until: float, seed: int) -> Outcome:
        """Run until the ongoing cases, and those that arrive before `until`, have ended.

        Arrivals go on meanwhile, so that the last cases meet as much contention as the first. They stop
        when only stragglers are left, or one case that lasts for years would cost years of other cases.
        """
        check_period(until - ongoing.at)
        # Cases have about as long to go as they have lasted, and a guess that is too short costs a whole run.
        ages = ongoing.at - ongoing.cases["arrival"]
        usual_rest = min(np.quantile(ages, 1 - _STRAGGLERS), _LONGEST_GUESS) if len(ages) else 0.0
        beyond = 2 * max(until - ongoing.at, WEEK, usual_rest)
        for _ in range(_MOST_EXTENSIONS):
            outcome = self.pause_at(ongoing, until + beyond, seed, awaited_until=until)
            if outcome.run["awaited"] <= _STRAGGLERS * len(outcome.awaited):
                break
            beyond *= 3
        outcome.run.advance()
        return outcome

    def pause_at(self, ongoing: Ongoing, until: float, seed: int, awaited_until: float = math.inf) -> Outcome:
        """Run up to an instant, at which open cases have no finish. Those that arrive in time are awaited."""
        arrivals, previous = ongoing.arrivals or self.model.arrivals, max(ongoing.cases["arrival"], default=None)
        cases = self._arriving(arrivals, seed, ongoing.at + _JUST_AFTER, until=until, previous=previous)
        self._require_room_for(len(cases.times))
        awaited = range(len(ongoing.cases) + int(np.searchsorted(cases.times, awaited_until)))
        run = Run(self.numbering, self._phases, cases, seed, awaited=awaited, ongoing=ongoing)
        run.advance(until)
        return Outcome(run, self.numbering, awaited)

    def _arriving(self, arrivals: Arrivals, seed: int, start: float, **limits: Any) -> Cases:
        times = draw_arrivals(arrivals, self.model.timezone, seed, start, **limits)
        return drawn_with_demand(times, arrivals, self.model.timezone, self.timeline.demand, seed)

    @cached_property
    def _open_work(self) -> Ongoing | None:
        return self.load(self.model.open_work) if self.model.open_work else None

    def _finish(self, cases: Cases, seed: int, attributes: pd.DataFrame | None = None) -> Outcome:
        outcome = self.begin(cases, seed, attributes)
        outcome.run.advance()
        return outcome

    def _require_room_for(self, cases: float) -> None:
        if cases > _WORTH_A_PILOT:
            pilot = self._finish(Cases.at(np.arange(_PILOT_CASES) * WEEK / 7), seed=0)
            require_memory(cases * (len(pilot.spells) / _PILOT_CASES + 1) * _BYTES_PER_EVENT, f"{cases:,.0f} cases")
