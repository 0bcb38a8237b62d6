"""Apply one change of a scenario to a model."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from bps_core.base.errors import InputError
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.codec import within
from bps_core.model.model import Model, Resource
from bps_core.model.process import Kind
from bps_core.model.scenario import cases, serving, staffing, values, work
from bps_core.model.scenario.cases import Cases
from bps_core.model.scenario.form import EFFECTS, ChangeForm, subject_of


@dataclass(frozen=True)
class Change:
    form: ChangeForm

    @classmethod
    def of(cls, written: Any) -> Self:
        return cls(ChangeForm.of(written))

    @property
    def given(self) -> dict[str, Any]:
        """Return the change as it was written."""
        return self.form.given

    @property
    def subject(self) -> str:
        return subject_of(self.given)

    @property
    def demand(self) -> float | None:
        """Return the factor on the arrivals, or None if the change is not about them."""
        return self.form.arrivals

    def window(self, start: float, timezone: str) -> tuple[float, float]:
        """Return the instants at which the change begins and ends, in a run that begins at `start`."""
        ends = [-math.inf, math.inf]
        for side, (key, text) in enumerate({"from": self.form.since, "until": self.form.until}.items()):
            if text:
                with within(key):
                    ends[side] = values.moment(text, start, timezone)
        if ends[0] >= ends[1]:
            raise InputError("'until' is not after 'from'. Correct them; a date alone is the start of that day.")
        return ends[0], ends[1]

    def applied(self, model: Model, *, in_force: bool) -> Model:
        """Return the changed model. A change that is not in force is still checked, and adds its people as absent."""
        form, subject = self.form, self.subject
        chosen = staffing.named(model, form.resources)
        if form.add is not None:
            model, chosen = staffing.add(model, chosen, form.add, present=in_force)
        if form.headcount is not None:
            model, chosen = staffing.with_headcount(model, chosen, form.headcount, in_force=in_force)
        with within("cases" if subject == "cases" else "when"):
            which = Cases.of(model, form.cases if subject == "cases" else form.when)
        changed = model
        for effect in EFFECTS[subject] or (subject,):
            if effect in self.given and effect not in ("add", "headcount", "arrivals"):
                with within(effect):
                    changed = self._with(effect, getattr(form, effect), changed, chosen, which)
        return changed if in_force else model

    def _with(self, effect: str, value: Any, model: Model, chosen: list[Resource], which: Cases) -> Model:
        process, form = model.process, self.form
        match self.subject:
            case "resources" if effect != "duration":
                return _with_staff_effect(model, chosen, effect, value)
            case "activities" | "resources":
                tasks = work.tasks_named(process, form.activities)
                if effect == "duration" and which.are_all:
                    return work.with_durations(model, tasks, {resource.id for resource in chosen}, value)
                return _ON_TASKS[effect](model, tasks, value, which)
            case "timers":
                timers = work.nodes_named(process.of_kind(Kind.TIMER), form.timers, "timer")
                return work.with_timers(model, timers, value)
            case "cases" if effect == "priority":
                return serving.with_priority(model, [], value, which)
            case "cases":
                return replace(model, deadline=which.narrowed(model.deadline, lambda _: value))
            case "attribute":
                return cases.with_attribute(model, str(form.attribute), effect, value)
            case "holidays":
                return replace(model, holidays=tuple(sorted({*model.holidays, *value})))
            case "roster":
                return staffing.with_shifts(model, [(row.resource, row.start, row.end) for row in value])
            case "after":
                gateways = work.decisions_after(process, form.after)
            case _:
                gateways = work.nodes_named(process.decisions, form.gateway, "gateway")
        for gateway in gateways:
            model = work.with_probabilities(model, gateway, value, which)
        return model


_ON_TASKS: dict[str, Any] = {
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
            return staffing.with_tasks(model, chosen, work.tasks_named(model.process, value))
        case "skills":
            return staffing.amend(model, chosen, skills=Cases.of(model, value).as_skills())
        case "calendar":
            return staffing.amend(model, chosen, availability=Calendar.crisp(value))
        case "chunks":
            return staffing.amend(model, chosen, availability=Chunks(value.share, value.horizon, value.chunk))
    return staffing.with_property(model, chosen, effect, value)
