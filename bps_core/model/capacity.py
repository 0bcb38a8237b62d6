"""Apply a capacity or a handling time that the user states for a role, where the log cannot show it."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bps_core.base import quantities
from bps_core.base.clock import DAY, HOUR, WEEK, parse_duration
from bps_core.base.errors import InputError, naming
from bps_core.model.distribution import exponential
from bps_core.model.model import Model, Resource
from bps_core.model.plausible import scaled_times
from bps_core.model.scenario.staffing import named
from bps_core.model.uncertainty import TeamAlternatives

_RATE = re.compile(r"(.+?)\s*(?:/|\b(?:an?|per|each)\b)\s*(h|hour|d|day|w|week|month)", re.IGNORECASE)
_YEAR = 52 * WEEK

Stated = Mapping[str, Any] | None  # by the name of a role or a resource


def with_stated_capacity(model: Model, capacity: Stated, handling_time: Stated) -> Model:
    """Return the model in which the named roles have the stated capacities and handling times."""
    for flag, stated in (("--capacity", capacity), ("--handling-time", handling_time)):
        for role, text in (stated or {}).items():
            with naming(f"{flag} {role}={text}"):
                people = named(model, role)
                seconds = _seconds_a_task(people, str(text)) if stated is capacity else parse_duration(text)
                if seconds <= 0:
                    raise InputError("It leaves no time for a task. Give a duration such as 20m.")
                model = _taking(model, people, seconds)
    return model


def _seconds_a_task(people: list[Resource], text: str) -> float:
    """Convert a capacity such as `40/day`, of all the people together, to one person's seconds for a task.

    Only the hours and days in which anyone is on duty count.
    """
    if not (match := _RATE.fullmatch(text.strip())) or (tasks := quantities.size(match[1])) <= 0:
        raise InputError("Give the tasks that they can do together in an hour, day, week or month, such as 40/day.")
    staying = [person for person in people if person.leaves == math.inf] or people
    edges = np.arange(0, _YEAR + 1, HOUR)
    by_hour = np.array([np.diff(person.availability.open_seconds(edges)) * (1 - person.days_off) for person in staying])
    on_duty = np.array([person.amount * (1 if person.shares_time else person.capacity) for person in staying]) @ by_hour
    open_days = np.count_nonzero(on_duty.reshape(-1, int(DAY / HOUR)).any(axis=1))
    periods = {"h": by_hour.max(axis=0).sum() / HOUR, "d": open_days, "w": 52, "m": 12}[match[2][0].lower()]
    return float(on_duty.sum() / max(periods, 1) / tasks)


def _taking(model: Model, people: list[Resource], seconds: float) -> Model:
    """Return the model in which the people take `seconds` for a mean task.

    The time beyond the logged work becomes wrap-up, and replaces any lost time that was learnt.
    """
    ids = {person.id for person in people}
    mean_times = {task: [times[who].mean for who in times if who in ids] for task, times in model.durations.items()}
    teams = [team for team in model.uncertainty.teams if ids & set(team.resources)] if model.uncertainty else []
    visits = model.uncertainty.visits if model.uncertainty else {}
    if not (means := {task: np.mean(times) for task, times in mean_times.items() if times}):
        raise InputError("They do no task in the model. Name a role that does.")
    work = float(np.average(list(means.values()), weights=[visits.get(task, 1.0) + 1e-9 for task in means]))
    wrap_up, speed = max(seconds - work, 0.0), min(seconds / work, 1.0) if work else 1.0
    durations = {
        task: {who: time.scaled(speed) if who in ids else time for who, time in times.items()}
        for task, times in model.durations.items()
    }
    lost = {"wrap_up": exponential(wrap_up) if wrap_up else None, "other_work": None, "vacation": None}
    staff = tuple(replace(person, **lost) if person.id in ids else person for person in model.resources)  # type: ignore[arg-type]
    model = replace(model, resources=staff, durations=durations)
    for team in teams:
        model = scaled_times(model, {}, _waits_left(team, wrap_up))
    if model.uncertainty and teams:
        left = (replace(team, resources=tuple(who for who in team.resources if who not in ids)) for team in teams)
        others = (*(team for team in model.uncertainty.teams if team not in teams), *left)
        uncertainty = replace(model.uncertainty, teams=tuple(team for team in others if team.resources))
        caveats = {topic: text for topic, text in model.caveats.items() if uncertainty.teams or topic != "waiting"}
        model = replace(model, uncertainty=uncertainty, caveats=caveats)
    return model


def _waits_left(team: TeamAlternatives, wrap_up: float) -> dict[str, float]:
    """Return the factor on each task's outside wait, now that a wrap-up explains part of that wait as a queue."""
    options = [option for option in team.alternatives if not option.other_work]
    options.sort(key=lambda option: option.wrap_up)
    amounts = [option.wrap_up for option in options]
    return {
        task: float(np.interp(wrap_up, amounts, [option.waits.get(task, 1.0) for option in options]))
        for task in (team.tasks if options else ())
    }
