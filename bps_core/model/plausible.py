"""The other models that a log allows, given what it leaves open about the one that was learnt."""

import math
from dataclasses import replace
from functools import cache, partial
from itertools import count
from statistics import NormalDist

from bps_core.model.distribution import exponential
from bps_core.model.model import Arrivals, Model, OtherWork, Resource
from bps_core.model.rules import map_leaves
from bps_core.model.uncertainty import Reading, TeamReadings
from bps_core.model.waits import unless_fixed


def plausible(model: Model, number: int) -> Model:
    """The `number`-th model that the log allows as well. The first few numbers already span the range.

    It has the same process and resources. A model that was not learnt from a log is its own only variation.
    """
    if (open_ := model.uncertainty) is None:
        return model
    levels = (((number + 0.5) * _step(axis) + axis * _step(axis + 1)) % 1 for axis in count())

    def factor(error: float) -> float:
        return math.exp(error * NormalDist().inv_cdf(min(max(next(levels), 0.01), 0.99)))

    model = replace(model, arrivals=_scaled_arrivals(model.arrivals, factor(open_.demand)), uncertainty=None)
    for team in open_.teams:
        model = _read_as(model, team, team.readings[int(next(levels) * len(team.readings))])
    work, waits = ({task: factor(error) for task, error in errors.items()} for errors in (open_.work, open_.waits))
    drift = factor(open_.drift)
    return scaled_times(model, work, {task: drift * each for task, each in waits.items()})


def _read_as(model: Model, team: TeamReadings, reading: Reading) -> Model:
    # Members keep their differences. Shares of other work are compared as odds, which have no upper bound.
    members = [each for each in model.resources if each.id in team.resources]
    wrap_ups = sum(each.wrap_up.mean for each in members if each.wrap_up) / max(len(members), 1)
    others = sum(_odds(each.other_work.share) for each in members if each.other_work) / max(len(members), 1)

    def member(resource: Resource) -> Resource:
        own = resource.wrap_up.scaled(1 / wrap_ups) if resource.wrap_up and wrap_ups else exponential(1.0)
        odds = _odds(reading.other_work) * (
            _odds(resource.other_work.share) / others if resource.other_work and others else 1
        )
        other_work = OtherWork(odds / (1 + odds), reading.spell) if odds and reading.spell else None
        return replace(
            resource, wrap_up=own.scaled(reading.wrap_up) if reading.wrap_up else None, other_work=other_work
        )

    resources = tuple(member(each) if each.id in team.resources else each for each in model.resources)
    return scaled_times(replace(model, resources=resources), dict.fromkeys(team.tasks, reading.work), reading.waits)


def _odds(share: float) -> float:
    return share / (1 - share)


@cache
def _step(axis: int) -> float:
    """Multiples of the roots of primes fill a cube evenly (Richtmyer's sequence)."""
    primes = (each for each in count(2) if all(each % divisor for divisor in range(2, math.isqrt(each) + 1)))
    return math.sqrt(next(prime for place, prime in enumerate(primes) if place == axis))


def scaled_times(model: Model, work: dict[str, float], waits: dict[str, float]) -> Model:
    """Return the model with factors, by task, on the durations and on the outside waits."""
    durations = {
        task: {who: time.scaled(work[task]) for who, time in times.items()} if work.get(task, 1) != 1 else times
        for task, times in model.durations.items()
    }
    rules = {
        task: map_leaves(rule, partial(unless_fixed, factor=waits[task])) if task in waits else rule
        for task, rule in model.waits.items()
    }
    return replace(model, durations=durations, waits=rules)


def _scaled_arrivals(arrivals: Arrivals, factor: float) -> Arrivals:
    profile = arrivals.profile
    profile = profile and replace(profile, per_hour=tuple(rate * factor for rate in profile.per_hour))
    return replace(arrivals, gap=arrivals.gap.scaled(1 / factor), profile=profile)
