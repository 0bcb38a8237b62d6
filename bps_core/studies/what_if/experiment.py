"""Runs the baseline and the scenarios of a what-if. The DAG, the Python API and the page come through here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bps_core.base.clock import parse_duration
from bps_core.base.errors import InputError
from bps_core.base.progress import progress
from bps_core.base.replication import on_threads, replication_seeds
from bps_core.engine.simulator import Simulator
from bps_core.model.capacity import with_stated_capacity
from bps_core.model.load import Load, role_of
from bps_core.model.model import Model
from bps_core.model.plausible import plausible
from bps_core.model.roster import with_roster_from
from bps_core.model.scenario.file import Scenario, under_scenario
from bps_core.model.timeline import Timeline
from bps_core.simulation.loads import seen_load
from bps_core.simulation.process_map import ProcessMap
from bps_core.simulation.runs import Workload, with_volumes
from bps_core.studies.what_if.dates import check_dates, is_dated
from bps_core.studies.what_if.measures import Figures, details, headline, highest_load
from bps_core.studies.what_if.request import USUAL_RUNS, Question
from bps_core.studies.what_if.results import BASELINE, Answer, Result, Runs
from bps_core.studies.what_if.span import FEWEST_CASES, PILOT_SEED, Pilot, Span
from bps_core.studies.what_if.unknown import instant_activities, is_unknown

Made = TypeVar("Made")

_RUNS_AT_A_TIME = 8  # between two reports of progress
_MOST_KEPT = 8  # scenarios, besides the baseline


@dataclass(eq=False)
class _Side:
    """The model under one scenario or none, and the runs that it has had."""

    scenario: Scenario | None
    timeline: Timeline  # with its roster as such, which the simulator's has as phases
    simulator: Simulator
    pilot: Pilot | None = None
    checked: set[Span] = field(default_factory=set)
    runs: dict[Span, list[tuple[Figures, ProcessMap]]] = field(default_factory=dict)
    otherwise: dict[Span, list[Figures]] = field(default_factory=dict)


class Experiment:
    """It keeps its runs, so asking for more costs only the new ones, and gives what asking at once would give."""

    def __init__(self, model: Model, question: Question | None = None) -> None:
        self.question = question or Question()
        model = with_stated_capacity(model, self.question.capacity, self.question.handling_time)
        self.model = model = with_volumes(model, self.question.volumes)
        cases, arrivals, roster = self.question.cases, self.question.arrivals, self.question.roster
        cases = FEWEST_CASES if cases is None and arrivals is None and self.question.volumes is None else cases
        self.workload = Workload.of(model, cases, arrivals, self.question.start)
        self._rostered = model if roster is None else with_roster_from(model, roster)
        self._deadline, self._warm_up = (_seconds(self.question, name) for name in ("deadline", "warm_up"))
        self._baseline = self._new_side(None)
        self._sides: list[_Side] = []

    def compare(self, scenarios: Sequence[Any], runs: int = USUAL_RUNS) -> Answer:
        """Each scenario is a path, the same data, or a `Scenario`."""
        named = scenarios_of(scenarios)
        spans = self.spans(named)
        baseline, *others = (
            self.runs(each, span, runs, doubting=bool(named)) for each, span in zip([None, *named], spans, strict=True)
        )
        return Answer.of(baseline, others, self.model, self.seen_load)

    def result(self, scenario: Any, runs: int = USUAL_RUNS) -> Result:
        """One scenario, or None, by itself and on the baseline's span: all such results share their random numbers."""
        named = None if scenario is None else scenarios_of([scenario])[0]
        return Result(self.runs(named, self.spans([])[0], runs, doubting=False))

    def spans(self, scenarios: Sequence[Scenario]) -> list[Span]:
        """The baseline's, then each scenario's. A scenario that cannot be run, or is outside the run, is refused."""
        sides = [self._baseline, *map(self._side, scenarios)]
        dated = any(is_dated(each.timeline, self.model) for each in sides)
        spans = [self._span(each, dated) for each in sides]
        for side, span in zip(sides, spans, strict=True):
            if span not in side.checked and is_dated(side.timeline, self.model):
                outcome = span.run(side.simulator, self.workload, PILOT_SEED)
                check_dates(side.scenario, side.timeline, self.model, self.workload.start, outcome)
                side.checked.add(span)
        return spans

    def runs(self, scenario: Scenario | None, span: Span, count: int, *, doubting: bool = True) -> Runs:
        """`doubting` repeats each run with another model that the log allows as well."""
        side, seeds = self._side(scenario), replication_seeds(self.question.seed, count)
        name, simulator = scenario.name if scenario else BASELINE, side.simulator

        def run(number: int) -> tuple[Figures, ProcessMap]:
            outcome, timeline = span.run(simulator, self.workload, seeds[number]), simulator.timeline
            figures = headline(outcome, timeline, self._deadline) | details(outcome, timeline)
            return figures, ProcessMap.of(outcome, timeline)

        def run_otherwise(number: int) -> Figures:
            other = Simulator(under_scenario(plausible(self._rostered, number), scenario, self.workload.start))
            outcome = span.run(other, self.workload, seeds[number])
            return headline(outcome, other.timeline, self._deadline) | highest_load(outcome, other.timeline)

        figures, maps = zip(*_extended(side.runs.setdefault(span, []), count, run, f"Running {name}"), strict=True)
        doubts = count if doubting and self.model.uncertainty else 0
        otherwise = _extended(side.otherwise.setdefault(span, []), doubts, run_otherwise, f"Varying the model: {name}")
        names, roles = simulator.numbering.resource_names, list(map(role_of, simulator.numbering.resources))
        runs = Runs(name, span, ProcessMap.pooled(maps), names, roles, _stacked(figures), _stacked(otherwise))
        if scenario is None:
            return runs
        return replace(
            runs, is_unknown=is_unknown(self.model, side.timeline), instants=instant_activities(self.model, scenario)
        )

    @cached_property
    def seen_load(self) -> Load | None:
        return seen_load(self.model)

    def _new_side(self, scenario: Scenario | None) -> _Side:
        timeline = under_scenario(self._rostered, scenario, self.workload.start)
        return _Side(scenario, timeline, Simulator(timeline))

    def _side(self, scenario: Scenario | None) -> _Side:
        if scenario is None:
            return self._baseline
        side = next((each for each in self._sides if each.scenario == scenario), None)
        side = side or self._new_side(scenario)
        self._sides = [side, *(each for each in self._sides if each is not side)][:_MOST_KEPT]
        return side

    def _span(self, side: _Side, dated: bool) -> Span:
        if (arrivals := self.workload.arrivals) is not None:
            if (warm_up := self._warm_up or 0.0) > np.ptp(arrivals):
                raise InputError("No case arrives after the warm-up. Give a shorter --warm-up.")
            open_work = self.model.open_work
            return Span(len(arrivals), warm_up, from_open_work=bool(open_work and open_work.at <= arrivals.min()))
        baseline = self._pilot(self._baseline)
        if self.model.arrivals.volumes:  # the question is about those cases, and not about the long run
            return baseline.span(self.workload.cases, self._warm_up, dated=True)
        span = baseline.span(self.question.cases, self._warm_up, dated=dated)
        if side is self._baseline or is_dated(side.timeline, self.model):
            return span
        own = self._pilot(side)
        if own.growing:
            return own.span(span.cases, self._warm_up, dated=dated)
        if baseline.growing or own.outlasts(baseline):
            return own.span(self.question.cases, self._warm_up, dated=dated)
        return span

    def _pilot(self, side: _Side) -> Pilot:
        side.pilot = side.pilot or Pilot.of(side.simulator, self.workload.start)
        return side.pilot


def scenarios_of(given: Sequence[Any]) -> list[Scenario]:
    """With a name each, by which rows are told apart."""
    scenarios: list[Scenario] = []
    for number, each in enumerate(given, start=1):
        scenario = Scenario.of(each, f"scenario {number}" if len(given) > 1 else None)
        if scenario.name in (BASELINE, *(earlier.name for earlier in scenarios)):
            raise InputError(f"{scenario.place}: the name '{scenario.name}' is taken. Give it a `name` of its own.")
        scenarios.append(scenario)
    return scenarios


def _seconds(question: Question, name: str) -> float | None:
    if (given := getattr(question, name)) is None:
        return None
    return 0.0 if str(given).strip() == "0" else parse_duration(given)


def _extended(made: list[Made], count: int, make: Callable[[int], Made], doing: str) -> list[Made]:
    while len(made) < count:
        progress(doing, len(made), count)
        made += on_threads(make, range(len(made), min(len(made) + _RUNS_AT_A_TIME, count)))
    return made[:count]


def _stacked(runs: Sequence[Figures]) -> Figures:
    return {name: np.array([run[name] for run in runs]) for name in (runs[0] if runs else ())}
