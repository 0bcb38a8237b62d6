"""One change of a scenario: what it is about, what it does, and when."""

import math
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any, Self

from bps_core.base.clock import is_duration, parse_duration, parse_instant
from bps_core.base.errors import InputError
from bps_core.model.formats.stored import within
from bps_core.model.model import Model, Resource
from bps_core.model.process import Kind
from bps_core.model.scenario import cases, serving, staffing, values, work
from bps_core.model.scenario.cases import Cases

_HABITS = ("capacity", "shares_time", "wrap_up", "other_work", "vacation", "days_off", "overtime", "works_holidays")
_HEADCOUNTS = ("add", "remove", "headcount")
# What each subject can have done to it.
_EFFECTS = {
    "activities": ("duration", "wait", "order", "priority", "batch", "patience", "cost"),
    "resources": (*_HEADCOUNTS, "learn", "calendar", "chunks", "cost_per_hour", "duration", *_HABITS),
    "timers": ("wait",),
    "gateway": ("probabilities",),
    "after": ("probabilities",),
    "cases": ("priority", "deadline"),
    "attribute": ("probabilities", "value"),
    "arrivals": (),
    "holidays": (),
    "roster": (),
}
_EXCLUSIVE = (*combinations(_HEADCOUNTS, 2), ("calendar", "chunks"), ("probabilities", "value"), ("resources", "when"))
_NARROWED_BY_WHEN = {"duration", "wait", "priority", "probabilities"}
_FOR_GOOD = ("learn", "holidays", "roster")  # a run's phases share their skills, and the others have their own dates
_WINDOW = ("from", "until")
_KEYS = list(dict.fromkeys([*_EFFECTS, *(effect for each in _EFFECTS.values() for effect in each), "when", *_WINDOW]))


@dataclass(frozen=True)
class Change:
    subject: str
    given: dict[str, Any]

    @classmethod
    def of(cls, item: Any) -> Self:
        given = values.mapping(item, _KEYS, "{resources: Ann, remove: all}")
        subject = next((key for key in _EFFECTS if key in given), None)
        if subject is None:
            raise InputError(f"It does not say what changes. Add one of {', '.join(_EFFECTS)}.")
        effects = _EFFECTS[subject]
        used = given.keys() & effects
        narrowing = ["resources"] * (subject == "activities" and used <= {"duration"})
        narrowing += ["when"] * (subject in ("activities", "gateway", "after") and used <= _NARROWED_BY_WHEN)
        if stray := [key for key in given if key not in (subject, *effects, *narrowing, *_WINDOW)]:
            raise InputError(f"'{stray[0]}' does not go with '{subject}'. Put it in a change of its own.")
        if effects and given.keys().isdisjoint(effects):
            raise InputError(f"It changes nothing about the {subject}. Add one of {', '.join(effects)}.")
        for first, second in (*_EXCLUSIVE, *product(_FOR_GOOD, _WINDOW)):
            if first in given and second in given:
                raise InputError(f"It has both '{first}' and '{second}'. Keep one.")
        return cls(subject, given)

    def window(self, start: float, timezone: str) -> tuple[float, float]:
        """Each end is a time, or a duration since the run's start."""
        ends = [-math.inf, math.inf]
        for side, key in enumerate(_WINDOW):
            if key in self.given:
                with within(key):
                    ends[side] = moment(self.given[key], start, timezone)
        if ends[0] >= ends[1]:
            raise InputError("'until' is not after 'from'. Correct them.")
        return ends[0], ends[1]

    @property
    def demand(self) -> float | None:
        with within("arrivals"):
            return values.scale(self.given["arrivals"]) if self.subject == "arrivals" else None

    def applied(self, model: Model, *, in_force: bool) -> Model:
        """Out of force, it is still checked, and still adds its resources, as absent ones."""
        given = self.given
        chosen = staffing.named(model, given.get("resources", "*"))
        if "add" in given:
            with within("add"):
                model, chosen = staffing.add(model, chosen, given["add"], present=in_force)
        if "headcount" in given:
            with within("headcount"):
                model, chosen = staffing.with_headcount(model, chosen, given["headcount"], in_force=in_force)
        with within("cases" if self.subject == "cases" else "when"):
            which = Cases.of(model, given.get("cases", given.get("when", "*")))
        changed, effects = model, _EFFECTS[self.subject] or (self.subject,)
        for effect in (each for each in effects if each in given and each not in ("add", "headcount", "arrivals")):
            with within(effect):
                changed = self._with(effect, given[effect], changed, chosen, which)
        return changed if in_force else model

    def _with(self, effect: str, value: Any, model: Model, chosen: list[Resource], which: Cases) -> Model:
        process, given = model.process, self.given
        match self.subject:
            case "resources" if effect != "duration":
                return _with_staff_effect(model, chosen, effect, value)
            case "activities" | "resources":
                tasks = work.tasks_named(process, given.get("activities", "*"))
                if effect == "duration" and which.are_all:
                    return work.with_durations(model, tasks, {each.id for each in chosen}, values.retiming(value))
                return _ON_TASKS[effect](model, tasks, value, which)
            case "timers":
                timers = work.nodes_named(process.of_kind(Kind.TIMER), given["timers"], "timer")
                return work.with_timers(model, timers, values.retiming(value))
            case "cases" if effect == "priority":
                return serving.with_priority(model, [], value, which)
            case "cases":
                return replace(model, deadline=which.narrowed(model.deadline, lambda _: values.seconds(value)))
            case "attribute":
                return cases.with_attribute(model, given["attribute"], effect, value)
            case "holidays":
                return replace(model, holidays=tuple(sorted({*model.holidays, *values.dates(value)})))
            case "roster":
                return staffing.with_shifts(model, value)
            case "after":
                gateways = work.decisions_after(process, given["after"])
            case _:
                gateways = work.nodes_named(process.decisions, given["gateway"], "gateway")
        for gateway in gateways:
            model = work.with_probabilities(model, gateway, value, which)
        return model


_ON_TASKS = {
    "duration": work.with_duration_factors,
    "wait": work.with_waits,
    "order": serving.with_order,
    "priority": serving.with_priority,
    "batch": serving.with_batches,
    "patience": serving.with_patience,
    "cost": serving.with_fixed_cost,
}


def _with_staff_effect(model: Model, chosen: list[Resource], effect: str, value: Any) -> Model:
    match effect:
        case "remove":
            return staffing.remove(model, chosen, value)
        case "learn":
            return staffing.with_skills(model, chosen, work.tasks_named(model.process, value))
        case "calendar":
            return staffing.amend(model, chosen, availability=values.calendar(value))
        case "chunks":
            return staffing.amend(model, chosen, availability=values.chunks(value))
        case "cost_per_hour":
            return staffing.amend(model, chosen, cost_per_hour=values.number(value))
    return staffing.with_habit(model, chosen, effect, value)


def moment(text: Any, origin: float, timezone: str) -> float:
    """A time, or a duration since the origin."""
    return origin + parse_duration(text) if is_duration(text) else parse_instant(text, timezone)
