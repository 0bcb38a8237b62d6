"""A first guess at a team's lost time and outside waits, from which the calibration starts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bps_core.base.clock import DAY, HOUR
from bps_core.base.compiled import Array
from bps_core.discovery.fitting import empirical
from bps_core.discovery.significance import FEWEST, critical
from bps_core.discovery.team.backlog import Backlog
from bps_core.discovery.team.replica import Habits
from bps_core.discovery.team.work import MOMENT
from bps_core.model.model import OtherWork

LEVEL_ELASTICITY = 0.2  # with its error; under this, a rate plainly levels off

_LEAST_LOST = 0.01  # against the work
_MOST_OTHER_WORK = 9.0  # against the rest of the time; with more, a run would spend itself on that
_SHORTEST_SPELL = 0.02  # against the time on duty for an item, for the same reason
_LEAST_OUTSIDE = 0.15  # of an activity's waiting
_HIGHEST_GUESSED_LOAD = 0.85
_LEAST_BURSTINESS = 1.2  # gaps that vary more than this, against their mean, look like other work
_MATCHING_RUNS = 3


def first_guess(known: Habits, seen: Backlog, run: Callable[[Habits, int], Backlog]) -> Habits:
    unit = mean_task(seen)
    guess = _with_lost_time(known, seen, unit) if seen.work.has_starts else _with_durations(known, seen)
    return guess if guess.batching else with_outside_waits(_with_room(guess, seen, unit), seen, run) or guess


def mean_task(seen: Backlog) -> float:
    """Return the seconds of a mean task."""
    seconds = seen.presence.worked(seen.work.served) if seen.work.has_starts else seen.gaps.gap
    return max(float(seconds.mean()), 1.0)


def time_a_task(habits: Habits, work: float) -> float:
    """Return the seconds on duty that a task takes, with all lost time."""
    work = float(np.mean([each.mean for each in habits.durations.values()])) if habits.durations else work
    wrap_up, other = habits.wrap_up.mean if habits.wrap_up else 0, habits.other_work.share if habits.other_work else 0
    return (work + wrap_up) / (1 - other)


def scaled(guess: Habits, factors: dict[str, float]) -> Habits:
    """Multiply each habit by its factor. That of other work applies to its odds against the rest."""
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


def _with_lost_time(habits: Habits, seen: Backlog, unit: float) -> Habits:
    """Guess the lost time from the gaps between one person's tasks while work is waiting."""
    gap = seen.gaps.gap
    if len(gap) < FEWEST or gap.mean() < max(_LEAST_LOST * unit, MOMENT / 2):
        return habits
    slope, error = seen.gaps.per_work()
    short = float(np.quantile(gap, 0.25))
    wrap_up = gap[gap <= 3 * short] if short > MOMENT else np.zeros(1)
    odds = (gap.mean() - wrap_up.mean()) / (unit + wrap_up.mean())  # of other work against the rest
    may_be_other_work = slope + critical() * error > odds and gap.std() > _LEAST_BURSTINESS * gap.mean()
    grows_with_work = slope > max(critical() * error, odds / 4)
    if not (_LEAST_LOST <= odds <= _MOST_OTHER_WORK and (may_be_other_work or grows_with_work)):
        return replace(habits, wrap_up=empirical(gap))
    beyond = np.maximum(gap - wrap_up.mean(), 0)
    spell = beyond @ beyond / beyond.sum() / 2 / (1 + odds) ** 2  # as in the busy periods of M/M/1
    other_work = OtherWork(float(odds / (1 + odds)), max(float(spell), _SHORTEST_SPELL * seen.time_per_item))
    return replace(habits, wrap_up=empirical(wrap_up) if wrap_up.any() else None, other_work=other_work)


def _with_durations(habits: Habits, seen: Backlog) -> Habits:
    """Guess durations for a log without starts: the gap before a task's end, if work was waiting.

    If it is done sooner than that at calm times, the rest of the gap is wrap-up.
    """
    gap, activity = seen.gaps.gap, seen.gaps.activity
    durations, unused = {}, 0.0
    for code in np.unique(seen.work.activity).tolist():
        own = gap[activity == code] if np.sum(activity == code) >= FEWEST else gap
        calm = seen.waits[seen.calm_items & (seen.work.activity == code)]
        is_quicker = len(calm) >= FEWEST and calm.mean() < own.mean()
        durations[code] = empirical(calm if is_quicker else own)
        unused += (own.mean() - durations[code].mean) * np.mean(seen.work.activity == code)
    wrap_up = empirical(gap * unused / gap.mean()) if unused > _LEAST_LOST * gap.mean() else None
    return replace(habits, durations=durations, wrap_up=wrap_up)


def _with_room(habits: Habits, seen: Backlog, unit: float) -> Habits:
    """Reduce a guess that leaves no time to spare, unless the rate levels off: some gaps are idle time."""
    room, needed = _HIGHEST_GUESSED_LOAD * seen.time_per_item, time_a_task(habits, unit)
    if sum(seen.elasticity) < LEVEL_ELASTICITY or habits.durations or not unit < room < needed:
        return habits
    factor = (room - unit) / (needed - unit)
    return scaled(habits, dict.fromkeys(("spell", "patience"), 1.0) | {"wrap_up": factor, "other_work": factor})


def with_outside_waits(habits: Habits, seen: Backlog, run: Callable[[Habits, int], Backlog]) -> Habits | None:
    """Guess the outside waits: what items wait at calm times, beyond what the replica's do."""
    plain, activity, outside = run(habits, 0), seen.work.activity, {}
    for code in np.unique(activity).tolist():
        waits, queued = (each.waits[each.calm_items & (activity == code)] for each in (seen, plain))
        if len(waits) >= FEWEST:
            excess = waits.mean() - (queued.mean() if len(queued) else 0)
            if excess > max(_LEAST_OUTSIDE * seen.waits[activity == code].mean(), MOMENT):
                outside[code] = empirical(waits * excess / waits.mean() * seen.real_over_open_time)
    if not outside:
        return None
    # Waits in real time leave a pile for each morning, and are no longer for a weekend in between.
    options = [_matched(replace(habits, outside=outside, in_real_time=each), seen, run) for each in (False, True)]
    return min(options, key=lambda each: float(np.sum((_rhythm(run(each, 0)) - _rhythm(seen)) ** 2)))


def _matched(habits: Habits, seen: Backlog, run: Callable[[Habits, int], Backlog]) -> Habits:
    """Scale the outside waits until the replica's items wait as long at calm times as the log's."""
    for seed in range(_MATCHING_RUNS):
        tried, outside = run(habits, seed), {}
        for code, wait in habits.outside.items():
            real, own = (each.waits[each.calm_items & (seen.work.activity == code)] for each in (seen, tried))
            outside[code] = wait.scaled(float(np.clip(real.mean() / own.mean(), 0.25, 4)) if own.any() else 1.0)
        habits = replace(habits, outside=outside)
    return habits


def _rhythm(backlog: Backlog) -> Array:
    """Return how waits and starts vary over the week, by two hours, against their means."""
    work = backlog.work
    enabled, started = ((times % (7 * DAY) // (2 * HOUR)).astype(int) for times in (work.enable, work.start))
    excess = np.bincount(enabled, backlog.waits / max(backlog.waits.mean(), 1e-9) - 1, 84)
    return np.concatenate([excess, np.bincount(started, minlength=84)])
