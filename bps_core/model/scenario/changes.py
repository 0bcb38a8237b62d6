"""One change of a scenario: what it is about, what it does, and when."""

import math
from dataclasses import dataclass
from typing import Any, Self

from bps_core.base.clock import is_duration, parse_duration, parse_instant
from bps_core.base.errors import InputError
from bps_core.model.formats.prosimos import within
from bps_core.model.model import Model, Resource
from bps_core.model.process import Kind
from bps_core.model.scenario import staffing, values, work

_STAFF_EFFECTS = ("add", "remove", "calendar", "chunks", "cost_per_hour")
# What each subject can have done to it.
_EFFECTS = {
    "activities": ("duration", "wait"),
    "resources": (*_STAFF_EFFECTS, "duration"),
    "timers": ("wait",),
    "gateway": ("probabilities",),
    "after": ("probabilities",),
    "arrivals": (),
}
_WINDOW = ("from", "until")
_KEYS = list(dict.fromkeys([*_EFFECTS, *(effect for each in _EFFECTS.values() for effect in each), *_WINDOW]))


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
        narrowing = ("resources",) if subject == "activities" and "wait" not in given else ()
        if stray := [key for key in given if key not in (subject, *effects, *narrowing, *_WINDOW)]:
            raise InputError(f"'{stray[0]}' does not go with '{subject}'. Put it in a change of its own.")
        if effects and given.keys().isdisjoint(effects):
            raise InputError(f"It changes nothing about the {subject}. Add one of {', '.join(effects)}.")
        for first, second in (("add", "remove"), ("calendar", "chunks")):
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
        changed = model
        for effect in (each for each in _EFFECTS[self.subject] if each in given and each != "add"):
            with within(effect):
                changed = self._with(effect, given[effect], changed, chosen)
        return changed if in_force else model

    def _with(self, effect: str, value: Any, model: Model, chosen: list[Resource]) -> Model:
        process, given = model.process, self.given
        match effect:
            case "remove":
                return staffing.remove(model, chosen, value)
            case "calendar":
                return staffing.amend(model, chosen, availability=values.calendar(value))
            case "chunks":
                return staffing.amend(model, chosen, availability=values.chunks(value))
            case "cost_per_hour":
                return staffing.amend(model, chosen, cost_per_hour=values.number(value))
            case "duration":
                tasks = work.tasks_named(process, given.get("activities", "*"))
                return work.with_durations(model, tasks, {each.id for each in chosen}, values.retiming(value))
            case "wait" if self.subject == "timers":
                timers = work.nodes_named(process.of_kind(Kind.TIMER), given["timers"], "timer")
                return work.with_timers(model, timers, values.retiming(value))
            case "wait":
                return work.with_waits(model, work.tasks_named(process, given["activities"]), values.retiming(value))
        if self.subject == "after":
            gateways = work.decisions_after(process, given["after"])
        else:
            gateways = work.nodes_named(process.decisions, given["gateway"], "gateway")
        for gateway in gateways:
            model = work.with_probabilities(model, gateway, value)
        return model


def moment(text: Any, origin: float, timezone: str) -> float:
    """A time, or a duration since the origin."""
    return origin + parse_duration(text) if is_duration(text) else parse_instant(text, timezone)
