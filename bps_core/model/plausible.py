"""Vary a learnt model within its uncertainty, to get other models that fit its log as well."""

import math
from dataclasses import replace
from functools import cache, partial
from itertools import count
from statistics import NormalDist

from bps_core.model.distribution import exponential
from bps_core.model.model import Arrivals, Model, OtherWork, Resource
from bps_core.model.rules import map_leaves
from bps_core.model.uncertainty import Alternative, TeamAlternatives
from bps_core.model.waits import unless_fixed


def plausible(model: Model, number: int) -> Model:
    """Return the `number`-th variation of a model. The first few numbers already span the uncertainty.

    A variation has the same process and resources. A model without an uncertainty is returned as it is.
    """
    if (uncertainty := model.uncertainty) is None:
        return model
    levels = (((number + 0.5) * _step(axis) + axis * _step(axis + 1)) % 1 for axis in count())

    def factor(error: float) -> float:
        return math.exp(error * NormalDist().inv_cdf(min(max(next(levels), 0.01), 0.99)))

    model = replace(model, arrivals=_scaled_arrivals(model.arrivals, factor(uncertainty.demand)), uncertainty=None)
    for team in uncertainty.teams:
        model = _with_alternative(model, team, team.alternatives[int(next(levels) * len(team.alternatives))])
    work, waits = (
        {task: factor(error) for task, error in errors.items()} for errors in (uncertainty.work, uncertainty.waits)
    )
    drift = factor(uncertainty.drift)
    return scaled_times(model, work, {task: drift * scale for task, scale in waits.items()})


def _with_alternative(model: Model, team: TeamAlternatives, alternative: Alternative) -> Model:
    """Give a team an alternative's lost time. Its members keep their proportions, with other work taken as odds."""
    members = [who for who in model.resources if who.id in team.resources]
    mean_wrap_up = sum(who.wrap_up.mean for who in members if who.wrap_up) / max(len(members), 1)
    mean_odds = sum(_odds(who.other_work.share) for who in members if who.other_work) / max(len(members), 1)

    def member(who: Resource) -> Resource:
        shape = who.wrap_up.scaled(1 / mean_wrap_up) if who.wrap_up and mean_wrap_up else exponential(1.0)
        proportion = _odds(who.other_work.share) / mean_odds if who.other_work and mean_odds else 1
        odds = _odds(alternative.other_work) * proportion
        other_work = OtherWork(odds / (1 + odds), alternative.spell) if odds and alternative.spell else None
        wrap_up = shape.scaled(alternative.wrap_up) if alternative.wrap_up else None
        return replace(who, wrap_up=wrap_up, other_work=other_work)

    model = replace(model, resources=tuple(member(who) if who.id in team.resources else who for who in model.resources))
    return scaled_times(model, dict.fromkeys(team.tasks, alternative.work), alternative.waits)


def _odds(share: float) -> float:
    return share / (1 - share)


@cache
def _step(axis: int) -> float:
    """Return the root of the `axis`-th prime. Multiples of such roots fill a cube evenly (Richtmyer's sequence)."""
    primes = (n for n in count(2) if all(n % divisor for divisor in range(2, math.isqrt(n) + 1)))
    return math.sqrt(next(prime for place, prime in enumerate(primes) if place == axis))


def scaled_times(model: Model, work: dict[str, float], waits: dict[str, float]) -> Model:
    """Multiply each task's durations by its factor in `work`, and its outside waits by that in `waits`."""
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
