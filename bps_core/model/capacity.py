"""What a user knows and a log cannot tell: how long a role takes for a task, or how many tasks it can do."""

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
from bps_core.model.uncertainty import TeamReadings

_RATE = re.compile(r"(.+?)\s*(?:/|\b(?:an?|per|each)\b)\s*(h|hour|d|day|w|week|month)", re.IGNORECASE)
_YEAR = 52 * WEEK

Stated = Mapping[str, Any] | None  # by the name of a role or a resource


def with_stated_capacity(model: Model, capacity: Stated, handling_time: Stated) -> Model:
    """Return the model in which those people take that time for a mean task, with nothing left open about it."""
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
    """A capacity is that of all the people together. An hour and a day are those in which anyone is on duty."""
    if not (match := _RATE.fullmatch(text.strip())) or (tasks := quantities.size(match[1])) <= 0:
        raise InputError("Give the tasks that they can do together in an hour, day, week or month, such as 40/day.")
    staying = [each for each in people if each.leaves == math.inf] or people
    edges = np.arange(0, _YEAR + 1, HOUR)
    by_hour = np.array([np.diff(each.availability.open_seconds(edges)) * (1 - each.days_off) for each in staying])
    on_duty = np.array([each.amount * (1 if each.shares_time else each.capacity) for each in staying]) @ by_hour
    open_days = np.count_nonzero(on_duty.reshape(-1, int(DAY / HOUR)).any(axis=1))
    periods = {"h": by_hour.max(axis=0).sum() / HOUR, "d": open_days, "w": 52, "m": 12}[match[2][0].lower()]
    return float(on_duty.sum() / max(periods, 1) / tasks)


def _taking(model: Model, people: list[Resource], seconds: float) -> Model:
    """What the logged work leaves of that time is wrap-up, in place of any lost time that was learnt."""
    ids = {each.id for each in people}
    own = {task: [times[who].mean for who in times if who in ids] for task, times in model.durations.items()}
    teams = [team for team in model.uncertainty.teams if ids & set(team.resources)] if model.uncertainty else []
    visits = model.uncertainty.visits if model.uncertainty else {}
    if not (means := {task: np.mean(each) for task, each in own.items() if each}):
        raise InputError("They do no task in the model. Name a role that does.")
    work = float(np.average(list(means.values()), weights=[visits.get(task, 1.0) + 1e-9 for task in means]))
    wrap_up, speed = max(seconds - work, 0.0), min(seconds / work, 1.0) if work else 1.0
    durations = {
        task: {who: time.scaled(speed) if who in ids else time for who, time in times.items()}
        for task, times in model.durations.items()
    }
    lost = {"wrap_up": exponential(wrap_up) if wrap_up else None, "other_work": None, "vacation": None}
    staff = tuple(replace(each, **lost) if each.id in ids else each for each in model.resources)  # type: ignore[arg-type]
    model = replace(model, resources=staff, durations=durations)
    for team in teams:
        model = scaled_times(model, {}, _waits_left(team, wrap_up))
    if model.uncertainty and teams:
        left = (replace(team, resources=tuple(who for who in team.resources if who not in ids)) for team in teams)
        others = (*(team for team in model.uncertainty.teams if team not in teams), *left)
        uncertainty = replace(model.uncertainty, teams=tuple(team for team in others if team.resources))
        caveats = {topic: each for topic, each in model.caveats.items() if uncertainty.teams or topic != "waiting"}
        model = replace(model, uncertainty=uncertainty, caveats=caveats)
    return model


def _waits_left(team: TeamReadings, wrap_up: float) -> dict[str, float]:
    """The queue that the lost time brings was so far a part of the outside waits, as the readings have it."""
    readings = sorted((each for each in team.readings if not each.other_work), key=lambda each: each.wrap_up)
    amounts = [each.wrap_up for each in readings]
    return {
        task: float(np.interp(wrap_up, amounts, [each.waits.get(task, 1.0) for each in readings]))
        for task in (team.tasks if readings else ())
    }
