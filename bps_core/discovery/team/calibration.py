"""Fitting a team's lost time and its outside waits together, until its replica behaves like the log."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import DAY, HOUR
from bps_core.base.compiled import Array
from bps_core.discovery.fitting import empirical
from bps_core.discovery.team.backlog import Backlog
from bps_core.discovery.team.inference import Belief, infer
from bps_core.discovery.team.replica import Habits, Replica
from bps_core.discovery.team.work import MOMENT
from bps_core.model.model import OtherWork

_FEWEST_GAPS = 20
_LEAST_LOST = 0.01  # against the work
_LEAST_OUTSIDE = 0.15  # of an activity's waiting
_LEAST_EVIDENCE = 2.0  # standard errors
_LEAST_BESIDE_OUTSIDE = 4.0  # standard errors, for lost time, which outside waits of another shape can mimic
_LEVEL = 0.2  # the elasticity, with its error, under which a rate plainly levels off
_PROPORTIONAL = 0.9  # the elasticity from which a rate shows no limit at all
_GUESSED_LOAD, _LEAST_SHOWING_LOAD = 0.85, 0.7
_BURSTY = 1.2  # gaps that vary more than this, against their mean, look like other work
_READINGS = 12
_CHECKS, _MATCHINGS = 5, 3  # runs


class _Setting(NamedTuple):
    """An amount is a factor on the first guess, and may be 0. Any other setting is the logarithm of one."""

    is_amount: bool
    reach: float  # of the first trials
    prior_error: float


_SETTINGS = {
    "wrap_up": _Setting(True, 0.12, 1.0),
    "other_work": _Setting(True, 0.12, 1.0),
    "outside": _Setting(True, 0.25, 1.0),
    "spell": _Setting(False, 0.4, 0.8),
    "work": _Setting(False, 0.04, 0.3),
    "patience": _Setting(False, 0.15, 0.4),
}
# How far each measure may be off though the habits are right, since no real team is as simple as its replica.
_TOLERANCES = {
    "wait": 0.04,
    "calm backlog": 0.08,
    "spread of backlog": 0.1,
    "elasticity": 0.08,
    "time a task": 0.006,
    "short gap": 0.08,
    "long gap": 0.25,
    "gap per work": 0.1,
    "given up": 0.04,
}


@dataclass(frozen=True)
class Fit:
    habits: Habits
    readings: list[Habits]  # others that the log allows, from the least lost time to the most
    misses: dict[str, float]


def calibrate(seen: Backlog, replica: Replica, known: Habits) -> Fit:
    """`known` has the habits that the log shows directly."""
    unit, run = _unit(seen), partial(rerun, seen, replica)
    guess = _with_lost_time(known, seen, unit) if seen.work.has_starts else _with_durations(known, seen)
    guess = guess if guess.batching else _with_outside_waits(_with_room(guess, seen, unit), seen, run) or guess
    present = [guess.wrap_up, guess.other_work, guess.outside, guess.other_work, guess.durations, guess.patience]
    names = [name for name, part in zip(_SETTINGS, present, strict=True) if part]
    observed, habits, readings = _measures(seen, unit), guess, []
    if names:
        is_amount, reach, error = (np.array(each) for each in zip(*(_SETTINGS[name] for name in names), strict=True))

        def habits_at(settings: Array) -> Habits:
            factors = np.where(is_amount, np.maximum(settings, 0), np.exp(np.clip(settings, -3, 3)))
            return _scaled(guess, dict(zip(names, factors.tolist(), strict=True)))

        belief = infer(
            lambda settings, seed: _measures(run(habits_at(settings), seed), unit),
            observed,
            np.array(list(_TOLERANCES.values())),
            Belief(is_amount.astype(float), np.diag(error**2)),
            reach,
            np.where(is_amount, 0, -np.inf),
        )
        for_lost_time = _evidence_for_lost_time(habits_at(belief.mean), seen, unit)
        needed = np.where(np.isin(names, ["wrap_up", "other_work"]), for_lost_time, _LEAST_EVIDENCE)
        habits = habits_at(_pruned(belief, is_amount, needed).mean)
        if guess.outside and not habits.outside:  # a reading can only scale the waits that the model has
            belief = belief.given(names.index("outside"), 0.0)
        readings = [habits_at(each) for each in belief.draws(_READINGS, np.random.default_rng(0))]
    return Fit(habits, sorted(readings, key=lambda each: _time_a_task(each, unit)), misses(seen, replica, habits))


def rerun(seen: Backlog, replica: Replica, habits: Habits, seed: int) -> Backlog:
    return Backlog(replica.run(habits, seed), seen.presence, seen.span, seen.work.has_starts)


def misses(seen: Backlog, replica: Replica, habits: Habits) -> dict[str, float]:
    """By how much the log's measures lie beyond those of all of some runs. A log is only one run too."""
    unit = _unit(seen)
    real, own = _measures(seen, unit), [_measures(rerun(seen, replica, habits, seed), unit) for seed in range(_CHECKS)]
    return dict(zip(_TOLERANCES, (real - real.clip(np.min(own, axis=0), np.max(own, axis=0))).tolist(), strict=True))


def _unit(seen: Backlog) -> float:
    """The seconds of a mean task."""
    seconds = seen.presence.worked(seen.work.served) if seen.work.has_starts else seen.gaps.gap
    return max(float(seconds.mean()), 1.0)


def _time_a_task(habits: Habits, work: float) -> float:
    """The seconds on duty that a task takes, all told."""
    work = float(np.mean([each.mean for each in habits.durations.values()])) if habits.durations else work
    wrap_up, other = habits.wrap_up.mean if habits.wrap_up else 0, habits.other_work.share if habits.other_work else 0
    return (work + wrap_up) / (1 - other)


def _measures(backlog: Backlog, unit: float) -> Array:
    """In the order of the tolerances. Most are logarithms, padded so that next to nothing equals nothing."""
    enough = len(backlog.gaps.gap) >= _FEWEST_GAPS
    gap = backlog.gaps.gap / unit if enough else np.zeros(1)
    sizes = [
        backlog.mean_wait / unit + 0.02,
        backlog.calm_level + 0.3,
        backlog.spread + 0.1,
        np.exp(np.clip(backlog.elasticity.value, -2, 2)),
        gap.mean() + (1 if backlog.work.has_starts else 0.01),
        np.quantile(gap, 0.25) + 0.05,
        gap @ gap / max(gap.sum(), 1e-9) + 0.3,
        np.exp(np.clip(backlog.gaps.per_work().value, -3, 3)) if enough else 1.0,
        np.mean(~backlog.work.is_served[backlog.counted]) + 0.002,
    ]
    return np.log(sizes)


def _with_lost_time(habits: Habits, seen: Backlog, unit: float) -> Habits:
    """A first guess, from the gaps between one person's tasks while work is waiting."""
    gap = seen.gaps.gap
    if len(gap) < _FEWEST_GAPS or gap.mean() < max(_LEAST_LOST * unit, MOMENT / 2):
        return habits
    habits = replace(habits, personal=seen.gaps.by_person(len(seen.presence.there)))
    slope, error = seen.gaps.per_work()
    short = float(np.quantile(gap, 0.25))
    wrap_up = gap[gap <= 3 * short] if short > MOMENT else np.zeros(1)
    odds = (gap.mean() - wrap_up.mean()) / (unit + wrap_up.mean())  # of other work against the rest
    may_be_other_work = slope + _LEAST_EVIDENCE * error > odds and gap.std() > _BURSTY * gap.mean()
    if odds < _LEAST_LOST or not (may_be_other_work or slope > max(_LEAST_EVIDENCE * error, odds / 4)):
        return replace(habits, wrap_up=empirical(gap))
    beyond = np.maximum(gap - wrap_up.mean(), 0)
    spell = beyond @ beyond / beyond.sum() / 2 / (1 + odds) ** 2  # as in the busy periods of M/M/1
    other_work = OtherWork(float(odds / (1 + odds)), float(spell))
    return replace(habits, wrap_up=empirical(wrap_up) if wrap_up.any() else None, other_work=other_work)


def _with_durations(habits: Habits, seen: Backlog) -> Habits:
    """With one timestamp an event, a task took as long as the gap before its end, if work was waiting.

    If it is done sooner than that at calm times, the rest of the gap is wrap-up.
    """
    gap, activity = seen.gaps.gap, seen.gaps.activity
    durations, unused = {}, 0.0
    for code in np.unique(seen.work.activity).tolist():
        own = gap[activity == code] if np.sum(activity == code) >= _FEWEST_GAPS else gap
        calm = seen.waits[seen.calm_items & (seen.work.activity == code)]
        is_quicker = len(calm) >= _FEWEST_GAPS and calm.mean() < own.mean()
        durations[code] = empirical(calm if is_quicker else own)
        unused += (own.mean() - durations[code].mean) * np.mean(seen.work.activity == code)
    wrap_up = empirical(gap * unused / gap.mean()) if unused > _LEAST_LOST * gap.mean() else None
    return replace(habits, durations=durations, wrap_up=wrap_up)


def _with_room(habits: Habits, seen: Backlog, unit: float) -> Habits:
    """Unless the rate plainly levels off, some gaps are idle time, and the lost time that they suggest is too much."""
    room, needed = _GUESSED_LOAD * seen.time_per_item, _time_a_task(habits, unit)
    if sum(seen.elasticity) < _LEVEL or habits.durations or not unit < room < needed:
        return habits
    factor = (room - unit) / (needed - unit)
    return _scaled(habits, dict.fromkeys(_SETTINGS, 1.0) | {"wrap_up": factor, "other_work": factor})


def _with_outside_waits(habits: Habits, seen: Backlog, run: Callable[[Habits, int], Backlog]) -> Habits | None:
    """A first guess: what items wait at calm times, beyond what the replica's do."""
    plain, activity, outside = run(habits, 0), seen.work.activity, {}
    for code in np.unique(activity).tolist():
        waits, queued = (each.waits[each.calm_items & (activity == code)] for each in (seen, plain))
        if len(waits) >= _FEWEST_GAPS:
            excess = waits.mean() - (queued.mean() if len(queued) else 0)
            if excess > max(_LEAST_OUTSIDE * seen.waits[activity == code].mean(), MOMENT):
                outside[code] = empirical(waits * excess / waits.mean() * seen.stretch)
    if not outside:
        return None
    # Waits in real time leave a pile for each morning, and are no longer for a weekend in between.
    options = [_matched(replace(habits, outside=outside, in_real_time=each), seen, run) for each in (False, True)]
    return min(options, key=lambda each: float(np.sum((_rhythm(run(each, 0)) - _rhythm(seen)) ** 2)))


def _matched(habits: Habits, seen: Backlog, run: Callable[[Habits, int], Backlog]) -> Habits:
    """Scaled until the replica's items wait as long at calm times as the log's."""
    for seed in range(_MATCHINGS):
        tried, outside = run(habits, seed), {}
        for code, wait in habits.outside.items():
            real, own = (each.waits[each.calm_items & (seen.work.activity == code)] for each in (seen, tried))
            outside[code] = wait.scaled(float(np.clip(real.mean() / own.mean(), 0.25, 4)) if own.any() else 1.0)
        habits = replace(habits, outside=outside)
    return habits


def _rhythm(backlog: Backlog) -> Array:
    """How waits and starts vary over the week, by two hours, against their means."""
    work = backlog.work
    enabled, started = ((times % (7 * DAY) // (2 * HOUR)).astype(int) for times in (work.enable, work.start))
    excess = np.bincount(enabled, backlog.waits / max(backlog.waits.mean(), 1e-9) - 1, 84)
    return np.concatenate([excess, np.bincount(started, minlength=84)])


def _scaled(guess: Habits, factors: dict[str, float]) -> Habits:
    other_work = None
    if guess.other_work and factors["other_work"]:
        odds = factors["other_work"] * guess.other_work.share / (1 - guess.other_work.share)
        other_work = OtherWork(round(odds / (1 + odds), 4), round(guess.other_work.spell * factors["spell"], 1))
    return replace(
        guess,
        wrap_up=guess.wrap_up.scaled(factors["wrap_up"]) if guess.wrap_up and factors["wrap_up"] else None,
        other_work=other_work if other_work and other_work.share and other_work.spell else None,
        outside={code: each.scaled(factors["outside"]) for code, each in guess.outside.items() if factors["outside"]},
        durations={code: each.scaled(factors["work"]) for code, each in guess.durations.items()},
        patience={code: each.scaled(factors["patience"]) for code, each in guess.patience.items()},
    )


def _evidence_for_lost_time(habits: Habits, seen: Backlog, unit: float) -> float:
    """In standard errors. Behind outside waits, only a team that is often at its limit shows what it loses."""
    if not habits.outside or sum(seen.elasticity) < _LEVEL:
        return _LEAST_EVIDENCE
    is_busy = _time_a_task(habits, unit) > _LEAST_SHOWING_LOAD * seen.time_per_item
    return _LEAST_BESIDE_OUTSIDE if is_busy and seen.elasticity.value < _PROPORTIONAL else np.inf


def _pruned(belief: Belief, is_amount: Array, needed: Array) -> Belief:
    """An amount that may well be 0 is 0, the most doubtful first. Each needs so many standard errors."""
    left = np.flatnonzero(is_amount).tolist()
    while left:
        weakest = min(left, key=lambda each: belief.mean[each] / belief.errors[each] / needed[each])
        if belief.mean[weakest] > needed[weakest] * belief.errors[weakest]:
            break
        belief = belief.given(weakest, 0.0)
        left.remove(weakest)
    return belief
