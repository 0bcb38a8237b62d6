"""Finds the scenarios that a what-if cannot answer: those that miss the run, change nothing, or have no evidence."""

from datetime import datetime

import numpy as np

from bps_core.base.clock import format_instant, zone
from bps_core.base.errors import InputError
from bps_core.engine.outcome import Outcome
from bps_core.model.load import role_of
from bps_core.model.model import UNLIMITED, Model, Resource
from bps_core.model.scenario.file import Scenario
from bps_core.model.scenario.work import tasks_named
from bps_core.model.staff import one_by_one
from bps_core.model.timeline import Timeline

_ENDED = 0.9  # a run counts as over when this share of its cases has ended


def is_dated(timeline: Timeline, model: Model) -> bool:
    """Tell whether a scenario concerns certain dates, by a window, a roster or holidays, and not the long run."""
    changed = timeline.phases[0][1]
    return len(timeline.phases) > 1 or changed.roster != model.roster or changed.holidays != model.holidays


def check_dates(scenario: Scenario | None, timeline: Timeline, model: Model, start: float, outcome: Outcome) -> None:
    """Refuse dates that lie outside the run, since the change would then seem to make no difference."""
    changed, place = timeline.phases[0][1], f"{scenario.place}: " if scenario else ""
    timezone, last_arrival = model.timezone, float(outcome.arrival[-1])
    end = max(last_arrival, float(np.quantile(outcome.finish, _ENDED)))

    def refusal(what: str, is_early: bool, last: float = end) -> InputError:
        period = " to ".join(format_instant(instant, timezone)[:16].replace("T", " ") for instant in (start, last))
        remedy = "give an earlier --start" if is_early else "give a later --start or more cases"
        return InputError(f"{what} outside the run, which is from {period}. Correct the dates, or {remedy}.")

    for number, change in enumerate(scenario.changes if scenario else (), start=1):
        since, until = change.window(start, timezone)
        last = end if change.demand is None else last_arrival
        if until <= start or since > last:
            raise refusal(f"{place}change {number}: Its window is", until <= start, last)
    if changed.roster != model.roster and changed.roster:
        since, until = min(shift.start for shift in changed.roster), max(shift.end for shift in changed.roster)
        if until <= start or since > end:
            raise refusal("The roster is", until <= start)
    first_day, last_day = (datetime.fromtimestamp(instant, zone(timezone)).date() for instant in (start, end))
    holidays = set(changed.holidays) - set(model.holidays)
    if holidays and not any(first_day <= day <= last_day for day in holidays):
        raise refusal(f"{place}The holidays are", max(holidays) < first_day)


def is_unknown(model: Model, timeline: Timeline) -> bool:
    """Tell whether a scenario changes staff or hours, and only of roles at which the model's log can show no queue.

    Those are departments, stand-ins for unnamed resources, and people of whose load the log shows nothing.
    """
    if model.learnt_until is None:  # a model that was written by hand is taken at its word
        return False
    busy = {who for times in model.durations.values() for who, time in times.items() if time.mean}
    busy |= {who for team in (model.uncertainty.teams if model.uncertainty else ()) for who in team.resources}
    queueing = {
        role_of(who)
        for who in model.resources
        if who.wrap_up or (who.id in busy and who.capacity < UNLIMITED and not who.anonymous)
    }
    before = set(map(_presence, one_by_one(model).resources))
    changed = {role_of(who) for _, phase in timeline.phases for who in phase.resources if _presence(who) not in before}
    return bool(changed) and changed.isdisjoint(queueing)


def instant_activities(model: Model, scenario: Scenario | None) -> list[str]:
    """List the activities whose duration a scenario scales, though they take no time."""
    forms = [change.form for change in scenario.changes] if scenario else []
    scaled = (form.activities for form in forms if form.duration and form.duration.factor is not None)
    tasks = (task for patterns in scaled for task in tasks_named(model.process, patterns))
    timed = {task for task, times in model.durations.items() if any(time.mean for time in times.values())}
    return sorted({task.name for task in tasks if task.id not in timed})


def _presence(who: Resource) -> tuple[object, ...]:
    return who.id, who.availability, who.joins, who.leaves, who.days_off
