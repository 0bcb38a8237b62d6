"""Runs the baseline and the scenarios of a what-if. The DAG, the Python API and the page come through here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bps_core.base.clock import parse_duration
from bps_core.base.errors import InputError
from bps_core.base.replication import replication_seeds
from bps_core.engine.simulator import Simulator
from bps_core.model.capacity import with_stated_capacity
from bps_core.model.load import Load, role_of
from bps_core.model.model import Model
from bps_core.model.plausible import plausible
from bps_core.model.roster import with_roster_from
from bps_core.model.scenario.file import Scenario, under_scenario
from bps_core.model.staff import one_by_one
from bps_core.model.timeline import Timeline
from bps_core.simulation.batches import in_batches
from bps_core.simulation.loads import seen_load
from bps_core.simulation.process_map import ProcessMap
from bps_core.simulation.runs import Workload, start_of, with_volumes
from bps_core.simulation.staff import weekly_totals
from bps_core.studies.what_if.checks import check_dates, instant_activities, is_dated, is_unknown
from bps_core.studies.what_if.measures import Figures, measure
from bps_core.studies.what_if.request import USUAL_RUNS, Question
from bps_core.studies.what_if.results import BASELINE, Answer, Result
from bps_core.studies.what_if.span import FEWEST_CASES, PILOT_SEED, Pilot, Span

_MOST_KEPT = 8  # scenarios, besides the baseline


@dataclass(eq=False)
class _Side:
    """Holds the model under one scenario or none, and the runs that it has had."""

    scenario: Scenario | None
    timeline: Timeline  # unlike the simulator's, it still has its roster as a roster and not as phases
    simulator: Simulator
    pilot: Pilot | None = None
    checked: set[Span] = field(default_factory=set)
    runs: dict[Span, list[tuple[Figures, ProcessMap]]] = field(default_factory=dict)
    varied_runs: dict[Span, list[Figures]] = field(default_factory=dict)


class Experiment:
    """Compares scenarios with a model. It keeps its runs, so asking for more runs costs only the new ones."""

    def __init__(self, model: Model, question: Question | None = None, wages: dict[str, float] | None = None) -> None:
        self.question = question = question or Question()
        self._wages = wages
        model = with_stated_capacity(model, question.capacity, question.handling_time)
        self.model = model = with_volumes(model, question.volumes)
        is_open_ended = question.cases is None and question.arrivals is None and question.volumes is None
        cases = FEWEST_CASES if is_open_ended else question.cases
        self.workload = Workload.of(model, cases, question.arrivals, question.start)
        self._rostered = model if question.roster is None else with_roster_from(model, question.roster)
        self._deadline, self._warm_up = _seconds(question.deadline), _seconds(question.warm_up)
        self._baseline = self._new_side(None)
        self._sides: list[_Side] = []

    @classmethod
    def for_scenarios(cls, model: Model, question: Question, scenarios: Sequence[Scenario]) -> Self:
        """Set up an experiment whose baseline is measured by the prices and the deadline that its scenarios state.

        A model without any wages takes them from the first scenario that gives each. A deadline for all cases stands
        in for a missing `--deadline`. So a recommended team is compared with today's on the terms of its plan.
        """
        forms = [change.form for scenario in scenarios for change in scenario.changes]
        deadlines = (form.given["deadline"] for form in forms if form.deadline and form.cases in ("*", "all"))
        if question.deadline is None:
            question = question.changed(deadline=next(deadlines, None))
        if any(form.cost_per_hour for form in forms) and not any(who.cost_per_hour for who in model.resources):
            start = start_of(model, question.start)
            staff = (
                who for scenario in scenarios[::-1] for who in scenario.timeline(model, start).phases[-1][1].resources
            )
            wages = {who.name: who.cost_per_hour for who in staff if who.cost_per_hour}
            return cls(model, question, wages)
        return cls(model, question)

    def compare(self, scenarios: Sequence[Any], runs: int = USUAL_RUNS) -> Answer:
        """Run the baseline and some scenarios. A scenario is a path, the same data, or a `Scenario`."""
        named = scenarios_of(scenarios)
        sides = zip([None, *named], self.spans(named), strict=True)
        results = [self.result(scenario, span, runs, varied=bool(named)) for scenario, span in sides]
        return Answer.of(results, self.model, self._seen_load)

    def spans(self, scenarios: Sequence[Scenario]) -> list[Span]:
        """Return the span of the baseline and of each scenario. Refuse a scenario that cannot run or misses the run."""
        sides = [self._baseline, *map(self._side, scenarios)]
        dated = any(is_dated(side.timeline, self.model) for side in sides)
        spans = [self._span(side, dated) for side in sides]
        for side, span in zip(sides, spans, strict=True):
            if span not in side.checked and is_dated(side.timeline, self.model):
                outcome = span.run(side.simulator, self.workload, PILOT_SEED)
                check_dates(side.scenario, side.timeline, self.model, self.workload.start, outcome)
                side.checked.add(span)
        return spans

    def result(self, scenario: Scenario | None, span: Span, count: int, *, varied: bool = True) -> Result:
        """Run one scenario, or None for the baseline. `varied` repeats each run with another plausible model."""
        side, seeds = self._side(scenario), replication_seeds(self.question.seed, count)
        name, simulator = scenario.name if scenario else BASELINE, side.simulator

        def run(number: int) -> tuple[Figures, ProcessMap]:
            outcome = span.run(simulator, self.workload, seeds[number])
            return measure(outcome, simulator.timeline, self._deadline), ProcessMap.of(outcome, simulator.timeline)

        def run_varied(number: int) -> Figures:
            other = Simulator(self._timeline(plausible(self._rostered, number), scenario))
            figures = measure(span.run(other, self.workload, seeds[number]), other.timeline, self._deadline)
            return {name: figure for name, figure in figures.items() if figure.ndim == 0}

        runs, varied_runs = side.runs.setdefault(span, []), side.varied_runs.setdefault(span, [])
        varied_count = count if varied and self.model.uncertainty else 0
        runs += in_batches(run, range(len(runs), count), f"Running {name}")
        varied_runs += in_batches(run_varied, range(len(varied_runs), varied_count), f"Varying the model: {name}")
        figures, maps = zip(*runs[:count], strict=True)
        return Result(
            name,
            span,
            ProcessMap.pooled(maps),
            simulator.numbering.resource_names,
            list(map(role_of, simulator.numbering.resources)),
            _stacked(figures),
            _stacked(varied_runs[:varied_count]),
            {} if is_dated(side.timeline, self.model) else weekly_totals(side.timeline.phases[0][1]),
            str(self.question.deadline),
            scenario is not None and is_unknown(self.model, side.timeline),
            instant_activities(self.model, scenario),
        )

    @cached_property
    def _seen_load(self) -> Load | None:
        return seen_load(self.model)

    def _timeline(self, model: Model, scenario: Scenario | None) -> Timeline:
        """Apply a scenario, or none, to a model in which each person has the wage that the scenarios gave them."""
        if self._wages:
            model = one_by_one(model)
            staff = (replace(who, cost_per_hour=self._wages.get(who.name, 0.0)) for who in model.resources)
            model = replace(model, resources=tuple(staff))
        return under_scenario(model, scenario, self.workload.start)

    def _new_side(self, scenario: Scenario | None) -> _Side:
        timeline = self._timeline(self._rostered, scenario)
        return _Side(scenario, timeline, Simulator(timeline))

    def _side(self, scenario: Scenario | None) -> _Side:
        if scenario is None:
            return self._baseline
        side = next((kept for kept in self._sides if kept.scenario == scenario), None) or self._new_side(scenario)
        self._sides = [side, *(kept for kept in self._sides if kept is not side)][:_MOST_KEPT]
        return side

    def _span(self, side: _Side, dated: bool) -> Span:
        """Choose a side's span. It is the baseline's, which pairs the random numbers, unless that is far too short."""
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
        pilot = self._pilot(side)
        if pilot.growing or baseline.growing or pilot.outlasts(baseline):
            return pilot.span(span.cases if pilot.growing else self.question.cases, self._warm_up, dated=dated)
        return span

    def _pilot(self, side: _Side) -> Pilot:
        side.pilot = side.pilot or Pilot.of(side.simulator, self.workload.start)
        return side.pilot


def scenarios_of(given: Sequence[Any]) -> list[Scenario]:
    """Read scenarios, and check that each has a name of its own."""
    scenarios: list[Scenario] = []
    for number, source in enumerate(given, start=1):
        scenario = Scenario.of(source, f"scenario {number}" if len(given) > 1 else None)
        if scenario.name in (BASELINE, *(earlier.name for earlier in scenarios)):
            raise InputError(f"{scenario.place}: the name '{scenario.name}' is taken. Give it a `name` of its own.")
        scenarios.append(scenario)
    return scenarios


def _seconds(written: Any) -> float | None:
    return None if written is None else 0.0 if str(written).strip() == "0" else parse_duration(written)


def _stacked(runs: Sequence[Figures]) -> Figures:
    return {name: np.array([run[name] for run in runs]) for name in (runs[0] if runs else ())}
