"""Reads a plan, with its levers, limits and goal, and checks it against a model."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any, Self

from bps_core.base.clock import WEEK
from bps_core.base.errors import InputError, naming, shown
from bps_core.base.files import read_bytes
from bps_core.base.text import decode
from bps_core.base.yaml_text import as_text, parse_yaml, to_yaml
from bps_core.engine.simulator import Simulator
from bps_core.model.model import Model
from bps_core.model.scenario.changes import Change
from bps_core.model.scenario.fields import MOST_PEOPLE
from bps_core.model.scenario.file import Scenario
from bps_core.model.service import Discipline
from bps_core.model.staff import one_by_one
from bps_core.simulation.loads import load_of
from bps_core.simulation.runs import start_of
from bps_core.simulation.staff import roles, staying
from bps_core.studies.staffing.form import LeverForm, Limits, PlanForm
from bps_core.studies.staffing.goal import Goal, Measure
from bps_core.studies.staffing.levers import Data, Kind, Lever, levers_of

_USUAL_HORIZON = 4 * WEEK
_MOST_ROLES, _CASES_FOR_THE_LOADS, _EASY_LOAD = 12, 2000, 0.7  # of the default plan
_HINTS = """\
# A plan for `bps run staffing --plan`. Other goals:
#   goal: {cycle_time: 8h}             the mean
#   goal: {within: 2d, share: 90%}
#   goal: {budget: 9000}               a week
#   goal: {clear_by: 3w}               the open cases, with --log
# A lever may also have `cost_per_hour: 40`, `shifts: [...]` or `learn: ACTIVITY`.
"""


@dataclass(frozen=True)
class Plan:
    place: str  # for errors
    document: Data  # as written, with the levers filled in
    levers: tuple[Lever, ...]
    goal: Goal
    limits: Limits
    changes: tuple[Data, ...]  # hold for every team: the plan's own, the levers' prices, and the goal's deadline
    horizon: float  # seconds for which new cases count, from the open ones on

    @classmethod
    def of(cls, source: Any, model: Model, start: float, *, from_today: bool = False) -> Self:
        """Read a plan from a path or the same data, or make the default one. The runs begin at `start`."""
        place = str(source) if isinstance(source, str | Path) else "The plan"
        document = {} if source is None else _document(source)
        with naming(place):
            if source is not None and not (isinstance(document, dict) and document):
                raise InputError("It holds no levers and no goal. Begin with `levers:` and a list.")
            form = PlanForm.of(document)
            with naming("goal"):
                goal = Goal.of(form.goal) if form.goal else Goal()
                if goal.has_date and not from_today:
                    raise InputError(f"'{goal.measure}' is about the cases that are open today. Give them with --log.")
            with naming("horizon"):
                horizon = _USUAL_HORIZON if form.horizon is None else _horizon(form.horizon, goal, from_today)
        changes = [change.given for change in form.changes]
        model = lasting(model, changes, start, place)
        with naming(place):
            given = form.given if form.levers else default_plan(model) | form.given
            items = form.levers or list(map(LeverForm.of, as_text(given["levers"])))
            levers = _levers(items, model)
        priced = (item for item in items if item.cost_per_hour is not None)
        changes += [{"resources": item.resources, "cost_per_hour": item.cost_per_hour} for item in priced]
        # A what-if on a team reports the share that meets this deadline. It must not change any queue's order.
        if goal.measure == Measure.WITHIN and not _serves_by_deadline(model, form, levers):
            changes.append({"cases": "*", "deadline": goal.time})
        return cls(place, given, levers, goal, form.limits or Limits.of({}), tuple(changes), horizon)

    def to_yaml(self) -> str:
        return _HINTS + to_yaml(as_text(self.document))


def default_plan(model: Model) -> Data:
    """Let the busiest roles' headcounts vary by half, or by two, and up to a size that has time to spare."""
    if not (found := roles(model)):
        raise InputError("The model names no resources, so no team can be varied. Learn it from a log that has them.")
    model = one_by_one(model)
    simulator = Simulator(model)
    outcome = simulator.run_cases(_CASES_FOR_THE_LOADS, start_of(model, None), seed=0)
    labels, levers = {person.id: role.label for role in found for person in staying(model, role.resources)}, []
    loads = defaultdict(float, load_of(outcome, simulator.timeline, group_of=lambda who: labels.get(who.id, "")).roles)
    busiest = sorted(found, key=lambda role: -loads[role.label] * role.headcount)[:_MOST_ROLES]
    for role in sorted(busiest, key=found.index):
        reach, ample = max(2, math.ceil(role.headcount / 2)), math.ceil(role.headcount * loads[role.label] / _EASY_LOAD)
        headcounts = [max(1, role.headcount - reach), min(max(role.headcount + reach, ample), MOST_PEOPLE)]
        levers.append({"resources": role.resources, "headcount": headcounts})
    return {"levers": levers}


def lasting(model: Model, changes: Any, start: float, place: str) -> Model:
    """Return the model as it stays once the dates of all changes have passed."""
    return Scenario.of({"changes": changes}, place).timeline(model, start).phases[-1][1]


def applied(model: Model, changes: Iterable[Data]) -> Model:
    """Apply levers' changes to a `lasting` model. They need not make a whole team, so a task may be left to nobody."""
    for change in changes:
        model = Change.of(as_text(change)).applied(model, in_force=True)
    return model


def _document(source: Any) -> Any:
    if not isinstance(source, str | Path):
        return as_text(source)
    text = decode(read_bytes(Path(source)), str(source))
    with naming(source):
        return parse_yaml(text)


def _horizon(seconds: float, goal: Goal, from_today: bool) -> float:
    if not from_today:
        raise InputError("It counts from the cases that are open today. Give them with --log, or leave it out.")
    if goal.has_date:
        raise InputError("The goal's date is the horizon. Leave it out.")
    if seconds <= 0:
        raise InputError("It is empty. Give a longer one, like 4w.")
    return seconds


def _serves_by_deadline(model: Model, form: PlanForm, levers: tuple[Lever, ...]) -> bool:
    orders = [change.order for change in form.changes]
    orders += [option for lever in levers if lever.kind == Kind.ORDER for option in lever.options]
    return "earliest-deadline" in orders or Discipline.EARLIEST_DEADLINE in model.disciplines.values()


def _levers(items: list[LeverForm], model: Model) -> tuple[Lever, ...]:
    levers: list[Lever] = []
    for number, item in enumerate(items, start=1):
        with naming(f"lever {number}"):
            levers += (read := levers_of(item, number, model))
            # Applying a batch shows whether it suits the model.
            applied(model, (change for lever in read if lever.kind == Kind.BATCH for change in lever.changes(2)))
    if not levers:
        raise InputError("No lever varies anything. Give one a `headcount`, like [2, 8].")
    names = {who.id: who.name for who in model.resources} | {task.id: task.name for task in model.process.tasks}
    for first, second in combinations(levers, 2):
        same = first.kind == second.kind and (first.kind != Kind.LEARN or _teach_the_same(first, second))
        if same and (shared := first.ids & second.ids):
            raise InputError(
                f"lever {second.number}: {second.kind}: lever {first.number} sets this for {shown(names[min(shared)])} "
                "already. Name each in one lever only."
            )
    return tuple(levers)


def _teach_the_same(first: Lever, second: Lever) -> bool:
    return not set(first.details["tasks"]).isdisjoint(second.details["tasks"])
