"""Scenarios whose effect a log cannot tell, or that change nothing."""

from bps_core.model.load import role_of
from bps_core.model.model import UNLIMITED, Model, Resource
from bps_core.model.scenario.file import Scenario
from bps_core.model.scenario.work import tasks_named
from bps_core.model.staff import one_by_one
from bps_core.model.timeline import Timeline


def is_unknown(model: Model, timeline: Timeline) -> bool:
    """Tell whether a scenario changes staff or hours, and only of roles at which the model's log can show no queue.

    Those are departments, stand-ins for unnamed resources, and people of whose load the log shows nothing.
    """
    if model.learnt_until is None:  # whoever wrote the model vouches for it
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


def instant_activities(model: Model, scenario: Scenario) -> list[str]:
    """List the activities whose duration a scenario scales, though they take no time."""
    forms = (change.form for change in scenario.changes)
    scaled = (
        form.activities for form in forms if form.activities and form.duration and form.duration.factor is not None
    )
    tasks = (task for patterns in scaled for task in tasks_named(model.process, patterns))
    return sorted(
        {task.name for task in tasks if not any(time.mean for time in model.durations.get(task.id, {}).values())}
    )


def _presence(who: Resource) -> tuple[object, ...]:
    return who.id, who.availability, who.joins, who.leaves, who.days_off
