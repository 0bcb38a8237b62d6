"""Runs and measures a team over the period that judges it: the long run, or the weeks from today."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bps_core.base.clock import HOUR, WEEK
from bps_core.engine.outcome import Outcome
from bps_core.engine.simulator import Simulator
from bps_core.simulation.forecast.forecaster import Forecaster
from bps_core.simulation.runs import Workload
from bps_core.studies.staffing.goal import Goal, Measure
from bps_core.studies.what_if.span import PILOT_SEED, Pilot, Span, busy_periods

_USUAL_CASES, _FEWEST_CASES, _FEW_LEVERS = 2000, 800, 4
_WARM_UP_SHARE = 0.25  # of the counted time, at least, since small teams settle more slowly than the pilot's
_LONG_RUN = 4  # times the cases of a run of the search
_EVENTS_OF_A_CENSUS = 400_000  # these give the amount of work to about a percent
_LONGEST_CENSUS = 50 * 52 * WEEK
_LONGEST_BUSY_PERIOD = 0.2  # of a census; a queue at full load stays under that in one run of some hundreds


class Sample(NamedTuple):
    """Holds what one run shows."""

    loss: float  # the goal's measure, turned so that less is better
    cycle_time: float  # the mean, in hours
    gave_up: float  # the share of cases
    growth: float  # of the queues, in items for each case that arrives


class Census(NamedTuple):
    """Holds one long run of the largest team, which tells how much work there is."""

    pilot: Pilot
    outcome: Outcome
    cases_per_week: float

    @classmethod
    def of(cls, simulator: Simulator, start: float) -> Self:
        pilot = Pilot.of(simulator, start)
        events = _events_per_case(simulator.run_cases(200, start, PILOT_SEED))
        cases = min(_EVENTS_OF_A_CENSUS / events, _LONGEST_CENSUS / pilot.gap)
        outcome = simulator.run_cases(max(int(cases), 1), start, PILOT_SEED)
        elapsed = max(outcome.arrival[-1] - start, pilot.gap)
        weeks = elapsed // WEEK or elapsed / WEEK  # whole ones, since a week has a rhythm
        return cls(pilot, outcome, np.count_nonzero(outcome.arrival <= start + weeks * WEEK) / weeks)

    @property
    def events_per_case(self) -> float:
        return _events_per_case(self.outcome)


@dataclass(frozen=True)
class LongRun:
    """Judges a team in its steady state. Cases arrive as the model says, after a warm-up."""

    goal: Goal
    start: float
    census: Census
    cases: int  # that count in a run of the search
    weekly: bool  # whether arrivals or working hours have a rhythm, so that only whole weeks are fair

    @classmethod
    def of(cls, goal: Goal, start: float, census: Census, cases: int | None, levers: int, weekly: bool) -> Self:
        """Size the runs. A plan with more levers has more teams to try, so each gets a shorter run."""
        usual = max(_USUAL_CASES * _FEW_LEVERS // max(levers, _FEW_LEVERS), _FEWEST_CASES)
        cases = cases or max(min(usual, census.pilot.most_cases), 1)
        if weekly:
            cases = math.ceil(max(round(cases / census.cases_per_week), 1) * census.cases_per_week)
        return cls(goal, start, census, cases, weekly)

    def counted(self, *, long: bool) -> int:
        return self.cases * (_LONG_RUN if long else 1)

    def outcome(self, simulator: Simulator, seed: int, *, long: bool) -> Outcome:
        cases, gap = self.counted(long=long), WEEK / self.census.cases_per_week
        span = self.census.pilot.span(cases, None, dated=False)
        # Without a whole week before it, the counted time would lack the backlog of a weekend.
        span = Span(cases, max(span.warm_up, _WARM_UP_SHARE * cases * gap, WEEK * self.weekly), span.cool_down, gap)
        return span.run(simulator, Workload(self.start, cases), seed)

    def diverges(self, simulator: Simulator) -> bool:
        """Tell whether someone's work never stops waiting for a good part of a very long run.

        A queue that settles empties again and again. At a load of 1 or more, one busy period takes most of the run.
        Work that is given up cannot pile up, and a batch always has some gathering.
        """
        outcome, model = simulator.run_cases(len(self.census.outcome.arrival), self.start, PILOT_SEED), simulator.model
        tasks = (task for _, phase in simulator.timeline.phases for task in (*phase.patience, *phase.batching))
        exempt = [outcome.numbering.activities[model.process.nodes[task].name] for task in tasks]
        lengths, _ = busy_periods(outcome, ~np.isin(outcome.spells["activity"], exempt))
        return bool(lengths.max(initial=0) > max(_LONGEST_BUSY_PERIOD * np.ptp(outcome.arrival), WEEK * self.weekly))

    def sample(self, outcome: Outcome) -> Sample:
        elapsed = float(outcome.arrival[-1]) - self.start
        end = self.start + (max(round(elapsed / WEEK), 1) * WEEK if self.weekly else elapsed)
        ready, started = outcome.spells["ready"], outcome.spells["started"]
        before, after = (np.count_nonzero((ready <= instant) & (instant < started)) for instant in (self.start, end))
        return _by_cycle_times(self.goal, outcome)._replace(growth=(after - before) / len(outcome.arrival))


@dataclass(frozen=True)
class FromToday:
    """Judges a team from today on. The open cases go on, and new ones count until the forecaster's horizon."""

    goal: Goal
    forecaster: Forecaster
    census: Census

    def counted(self, *, long: bool) -> int:
        return self.forecaster.recorded.cases + round(self.census.cases_per_week * self.forecaster.horizon / WEEK)

    def outcome(self, simulator: Simulator, seed: int, *, long: bool) -> Outcome:
        """Forecast once. The period is fixed, so a `long` run is no longer than another."""
        return replace(self.forecaster, simulator=simulator).run(seed)

    def sample(self, outcome: Outcome) -> Sample:
        sample, still_open = _by_cycle_times(self.goal, outcome), outcome.finish > self.forecaster.until
        if self.goal.measure == Measure.CLEAR_BY:
            uncleared = (still_open | outcome.gave_up)[outcome.arrival <= self.forecaster.at]
            return sample._replace(loss=float(uncleared.mean()))
        return sample._replace(loss=float(still_open.sum())) if self.goal.measure == Measure.BACKLOG else sample


def _by_cycle_times(goal: Goal, outcome: Outcome) -> Sample:
    """Measure a run by its cycle times. A case that gives up counts as late."""
    seconds = outcome.finish - outcome.arrival
    loss = mean = float(seconds.mean() / HOUR)
    if goal.measure == Measure.WITHIN:
        loss = float(np.mean((seconds > goal.deadline + 1e-3) | outcome.gave_up))
    return Sample(loss, mean, float(outcome.gave_up.mean()), 0.0)


def _events_per_case(outcome: Outcome) -> float:
    return max(np.count_nonzero(outcome.spells["case"] >= outcome.awaited.start) / len(outcome.arrival), 1.0)
