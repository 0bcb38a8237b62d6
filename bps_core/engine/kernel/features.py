"""Compute the features of a case that a rule can test. Discovery learns its rules from this same code."""

import math

from bps_core.base.clock import DAY, HOUR
from bps_core.base.compiled import Array, Records, inlined, kernel
from bps_core.engine.kernel.tables import NONE, record
from bps_core.engine.kernel.world import World
from bps_core.model.rules import Feature

# A case at some moment of a log.
MOMENT = record(
    ("time", "f8"),
    ("offset", "f8"),  # as in the run
    ("arrival", "f8"),
    ("first", "i8"),  # the case's first completion, among all of the log
    ("stop", "i8"),  # and the first that has not happened yet
    ("open", "i8"),  # cases
    ("row", "i8"),  # of the answers
)


@inlined
def remember(world: World, activities: int, index: int, activity: int, wait: float) -> None:
    """Record that a case has completed an activity, which had waited for `wait` seconds."""
    case = world.cases[index]
    case.steps += 1
    case.last_activity, case.last_wait = activity, wait
    if len(world.times_done) > 0:
        world.times_done[index * activities + activity] += 1


@inlined
def feature_value(world: World, activities: int, feature: int, activity: int, index: int, now: float) -> float:
    run, case = world.run, world.cases[index]
    if feature == Feature.LAST_ACTIVITY:
        return 1.0 if case.last_activity == activity else 0.0
    if feature == Feature.TIMES_DONE:
        return float(world.times_done[index * activities + activity])
    if feature == Feature.AGE:
        return (now - case.arrival) / case.pace
    if feature == Feature.LAST_WAIT:
        return case.last_wait / case.pace
    if feature == Feature.STEPS:
        return float(case.steps)
    if feature == Feature.ARRIVAL:
        return case.arrival
    if feature == Feature.TIME:
        return now
    if feature == Feature.WORK_IN_PROGRESS:
        return float(run.open)
    days = math.floor((now + run.offset) / DAY)
    return (now + run.offset - days * DAY) / HOUR if feature == Feature.HOUR else float(days % 7)


@kernel
def answer(world: World, completed: Array, waits: Array, moments: Records, questions: Array, answers: Array) -> None:
    """Replay a log's completions on a world's one case, and compute each asked feature at each moment."""
    case, activities, first = world.cases[0], len(world.times_done), NONE
    for moment in moments:
        if moment.first != first:
            first, case.arrival = moment.first, moment.arrival
            case.steps, case.last_activity, case.last_wait = 0, NONE, 0
            for activity in range(activities):
                world.times_done[activity] = 0
        for event in range(first + case.steps, moment.stop):
            remember(world, activities, 0, completed[event], waits[event])
        world.run.offset, world.run.open = moment.offset, moment.open
        for column in range(len(questions)):
            feature, activity = questions[column, 0], questions[column, 1]
            answers[column, moment.row] = feature_value(world, activities, feature, activity, 0, moment.time)
