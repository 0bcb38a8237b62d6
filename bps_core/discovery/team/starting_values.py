"""Make a first guess at a team's lost time and outside waits, from which the calibration starts."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from bps_core.base.clock import DAY, HOUR
from bps_core.base.compiled import Array
from bps_core.discovery.fitting import empirical
from bps_core.discovery.significance import FEWEST, critical
from bps_core.discovery.team.backlog import Backlog
from bps_core.discovery.team.replica import Behaviour, Replica
from bps_core.discovery.team.work import MOMENT
from bps_core.model.model import OtherWork

LEVEL_ELASTICITY = 0.2  # if the elasticity plus its error is under this, the rate plainly levels off

_LEAST_LOST = 0.01  # against the work
_MOST_OTHER_WORK = 9.0  # against the rest of the time; with more, a run would spend itself on that
_SHORTEST_SPELL = 0.02  # against the time on duty for an item, for the same reason
_LEAST_OUTSIDE = 0.15  # of an activity's waiting
_HIGHEST_GUESSED_LOAD = 0.85
_LEAST_BURSTINESS = 1.2  # gaps that vary more than this, against their mean, look like other work
_MATCHING_RUNS = 3


def first_guess(known: Behaviour, replica: Replica) -> Behaviour:
    logged, unit = replica.logged, replica.logged.mean_task
    guess = _with_lost_time(known, logged, unit) if logged.work.has_starts else _with_durations(known, logged)
    return guess if guess.batching else with_outside_waits(_with_room(guess, logged, unit), replica) or guess


def time_a_task(behaviour: Behaviour, work: float) -> float:
    """Return the seconds on duty that a task takes, with all lost time."""
    work = float(np.mean([time.mean for time in behaviour.durations.values()])) if behaviour.durations else work
    wrap_up = behaviour.wrap_up.mean if behaviour.wrap_up else 0
    return (work + wrap_up) / (1 - (behaviour.other_work.share if behaviour.other_work else 0))


def scaled(guess: Behaviour, **given: float) -> Behaviour:
    """Multiply the named parts of a behaviour by factors. That of other work applies to its odds against the rest."""
    factors, other_work = defaultdict(lambda: 1.0, given), None
    if guess.other_work and factors["other_work"]:
        odds = factors["other_work"] * guess.other_work.share / (1 - guess.other_work.share)
        other_work = OtherWork(round(odds / (1 + odds), 4), round(guess.other_work.spell * factors["spell"], 1))
    return replace(
        guess,
        wrap_up=guess.wrap_up.scaled(factors["wrap_up"]) if guess.wrap_up and factors["wrap_up"] else None,
        other_work=other_work if other_work and other_work.share and other_work.spell else None,
        outside={code: time.scaled(factors["outside"]) for code, time in guess.outside.items() if factors["outside"]},
        durations={code: time.scaled(factors["work"]) for code, time in guess.durations.items()},
        patience={code: time.scaled(factors["patience"]) for code, time in guess.patience.items()},
    )


def _with_lost_time(behaviour: Behaviour, logged: Backlog, unit: float) -> Behaviour:
    """Guess the lost time from the gaps between one person's tasks while work is waiting."""
    gap = logged.gaps.gap
    if len(gap) < FEWEST or gap.mean() < max(_LEAST_LOST * unit, MOMENT / 2):
        return behaviour
    slope, error = logged.gaps.per_work()
    short = float(np.quantile(gap, 0.25))
    wrap_up = gap[gap <= 3 * short] if short > MOMENT else np.zeros(1)
    odds = (gap.mean() - wrap_up.mean()) / (unit + wrap_up.mean())  # of other work against the rest
    may_be_other_work = slope + critical() * error > odds and gap.std() > _LEAST_BURSTINESS * gap.mean()
    grows_with_work = slope > max(critical() * error, odds / 4)
    if not (_LEAST_LOST <= odds <= _MOST_OTHER_WORK and (may_be_other_work or grows_with_work)):
        return replace(behaviour, wrap_up=empirical(gap))
    beyond = np.maximum(gap - wrap_up.mean(), 0)
    spell = beyond @ beyond / beyond.sum() / 2 / (1 + odds) ** 2  # as in the busy periods of M/M/1
    other_work = OtherWork(float(odds / (1 + odds)), max(float(spell), _SHORTEST_SPELL * logged.time_per_item))
    return replace(behaviour, wrap_up=empirical(wrap_up) if wrap_up.any() else None, other_work=other_work)


def _with_durations(behaviour: Behaviour, logged: Backlog) -> Behaviour:
    """Guess durations for a log without starts: the gap before a task's end, if work was waiting.

    If it is done sooner than that at calm times, the rest of the gap is wrap-up.
    """
    gap, activity = logged.gaps.gap, logged.gaps.activity
    durations, unused = {}, 0.0
    for code in np.unique(logged.work.activity).tolist():
        gaps = gap[activity == code] if np.sum(activity == code) >= FEWEST else gap
        calm = logged.calm_waits(code)
        is_quicker = len(calm) >= FEWEST and calm.mean() < gaps.mean()
        durations[code] = empirical(calm if is_quicker else gaps)
        unused += (gaps.mean() - durations[code].mean) * np.mean(logged.work.activity == code)
    wrap_up = empirical(gap * unused / gap.mean()) if unused > _LEAST_LOST * gap.mean() else None
    return replace(behaviour, durations=durations, wrap_up=wrap_up)


def _with_room(behaviour: Behaviour, logged: Backlog, unit: float) -> Behaviour:
    """Reduce a guess that leaves no time to spare, unless the rate levels off: some gaps are idle time."""
    room, needed = _HIGHEST_GUESSED_LOAD * logged.time_per_item, time_a_task(behaviour, unit)
    if sum(logged.elasticity) < LEVEL_ELASTICITY or behaviour.durations or not unit < room < needed:
        return behaviour
    factor = (room - unit) / (needed - unit)
    return scaled(behaviour, wrap_up=factor, other_work=factor)


def with_outside_waits(behaviour: Behaviour, replica: Replica) -> Behaviour | None:
    """Guess the outside waits: what items wait at calm times, beyond what the replica's do."""
    logged, plain, outside = replica.logged, replica.run(behaviour, 0), {}
    for code in np.unique(logged.work.activity).tolist():
        waits, queued = logged.calm_waits(code), plain.calm_waits(code)
        if len(waits) >= FEWEST:
            excess = waits.mean() - (queued.mean() if len(queued) else 0)
            if excess > max(_LEAST_OUTSIDE * logged.waits[logged.work.activity == code].mean(), MOMENT):
                outside[code] = empirical(waits * excess / waits.mean() * logged.real_over_open_time)
    if not outside:
        return None
    # Waits in real time leave a pile for each morning, and are no longer for a weekend in between.
    options = [_matched(replace(behaviour, outside=outside, in_real_time=flag), replica) for flag in (False, True)]
    return min(options, key=lambda option: float(np.sum((_rhythm(replica.run(option, 0)) - _rhythm(logged)) ** 2)))


def _matched(behaviour: Behaviour, replica: Replica) -> Behaviour:
    """Scale the outside waits until the replica's items wait as long at calm times as the log's."""
    for seed in range(_MATCHING_RUNS):
        tried, outside = replica.run(behaviour, seed), {}
        for code, wait in behaviour.outside.items():
            real, ours = replica.logged.calm_waits(code), tried.calm_waits(code)
            outside[code] = wait.scaled(float(np.clip(real.mean() / ours.mean(), 0.25, 4)) if ours.any() else 1.0)
        behaviour = replace(behaviour, outside=outside)
    return behaviour


def _rhythm(backlog: Backlog) -> Array:
    """Return how waits and starts vary over the week, by two hours, against their means."""
    work = backlog.work
    enabled, started = ((times % (7 * DAY) // (2 * HOUR)).astype(int) for times in (work.enable, work.start))
    excess = np.bincount(enabled, backlog.waits / max(backlog.waits.mean(), 1e-9) - 1, 84)
    return np.concatenate([excess, np.bincount(started, minlength=84)])
