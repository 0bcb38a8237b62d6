"""Find work that is held back and released together: at some size, at some age, or by the clock.

Each rule leaves a mark that a queue does not: old work starts at a moment at which nobody came free.
"""

from itertools import combinations, product

import numpy as np

from bps_core.base.clock import DAY, HOUR, MINUTE, WEEK
from bps_core.base.compiled import Array
from bps_core.discovery.team.work import MOMENT, Work
from bps_core.model.service import Batching, Firing

_FEWEST_MARKS = 12
_LEAST_AGREEMENT = 0.3  # the share of the marks that must show the same size
_LEAST_YOUNGER = 0.05  # the share of the items that start before a batch's age; after a fixed delay none does
_LEAST_NOT_FULL = 0.01  # the share of the batches that must go before they are full
_LEAST_TOGETHER = 0.3  # the share of the items that start and end with another, in parallel batches
_LEAST_OBEYED = 0.95  # the share of the items that a rule of the clock must hold back
_LEAST_PROMPT = 0.5  # the share that starts before the release after its own
_LEAST_ONE_PERSON = 0.8  # the share of a batch that one person does, if it goes to one
_LEAST_IN_ORDER = 0.75  # the share of the items that start after the one before them; a half do by chance
_MOST_STRAY = 0.1  # the share that may start between releases though nobody came free, if the order is not kept
_LEAST_CROWDING = 4.0  # times the starts of an ordinary minute
_MOST_TIMES_OF_DAY = 3


def sizes_together(work: Work) -> Array:
    """Return, for each item, how many start and end with it in the same hands."""
    order = np.lexsort((work.end, work.start, work.activity, work.person))
    keys = np.column_stack([work.person * WEEK, work.activity * WEEK, work.start, work.end])[order]
    group = np.cumsum(np.append(0, (np.abs(np.diff(keys, axis=0)) > MOMENT).any(axis=1)))
    sizes = np.empty(len(work), int)
    sizes[order] = np.bincount(group)[group]
    return np.where(work.end > work.start + MOMENT, sizes, 1)


def find_batching(team: Work, activity: int) -> Batching | None:
    """Return the rule by which an activity's served items are held back and released together, if any."""
    work = team.take(team.activity == activity)
    if len(work) < _FEWEST_MARKS:
        return None
    together = sizes_together(work)
    parallel = bool(np.mean(together > 1) > _LEAST_TOGETHER)
    unprompted = work.take(~_follows_own_end(work, team) & (work.start > work.enable + MOMENT))
    by_size = _by_size(work, unprompted)
    by_age = _by_age(work, unprompted) or (_when_not_full(work, unprompted, by_size[0].size) if by_size else ())
    firings = _by_the_clock(work, unprompted) or (*by_size, *by_age)
    if firings:
        in_turn = np.mean(np.diff(work.person) == 0)
        size = max(max(firing.size for firing in firings), 2) if firings[0].size > 1 else np.inf
        shared = not parallel and in_turn < _LEAST_ONE_PERSON * (1 - 1 / size) and _overlap_in_turn(work)
        return Batching(firings, parallel, shared=bool(shared))
    if parallel:
        batches = np.bincount(together) / np.maximum(np.arange(together.max() + 1), 1)
        sizes = {int(size): round(float(batches[size] / batches.sum()), 4) for size in np.flatnonzero(batches)}
        return Batching(parallel=True, sizes=sizes)
    return None


def _follows_own_end(work: Work, team: Work) -> Array:
    apart = team.end.max() - team.enable[0] + HOUR
    ends, starts = np.sort(team.end + team.person * apart), work.start + work.person * apart
    return np.searchsorted(ends, starts + MOMENT) > np.searchsorted(ends, starts - MOMENT)


def _overlap_in_turn(work: Work) -> bool:
    """Tell whether most items start before the one before them has ended, as they do in several hands."""
    return bool(np.mean(work.start[1:] < work.end[:-1] - MOMENT) > 0.5)


def _gathered(work: Work, moments: Array) -> Array:
    """Return how many items were waiting at each moment, with those that came or started just then."""
    return np.searchsorted(work.enable, moments + MOMENT) - np.searchsorted(np.sort(work.start), moments - MOMENT)


def _by_size(work: Work, unprompted: Work) -> tuple[Firing, ...]:
    """Find a batch size: old work starts the moment that a newer item comes, always as many items later."""
    starts, first = np.unique(unprompted.start, return_index=True)
    oldest = np.searchsorted(work.enable, unprompted.enable[first])
    newest = np.searchsorted(work.enable, starts + MOMENT) - 1
    counts = np.bincount((newest - oldest + 1)[work.enable[newest] > starts - MOMENT], minlength=2)
    size = int(counts.argmax())
    by_chance = len(starts) * np.mean(np.minimum(2 * MOMENT / np.maximum(np.diff(work.enable), MOMENT), 1))
    agreed = counts[size] >= max(_FEWEST_MARKS, _LEAST_AGREEMENT * counts.sum(), 3 * by_chance)
    return (Firing(size=size, most=size),) if size > 1 and agreed else ()


def _by_age(work: Work, unprompted: Work) -> tuple[Firing, ...]:
    """Find a batch age: work starts at the same age again and again, and takes younger work with it."""
    ages = np.sort(unprompted.start - unprompted.enable)
    alike = np.searchsorted(ages, ages + 2 * MOMENT) - np.arange(len(ages))
    nearby = np.searchsorted(ages, ages + 50 * MOMENT) - np.searchsorted(ages, ages - 50 * MOMENT)
    if not len(ages) or alike.max() < max(_FEWEST_MARKS, nearby[alike.argmax()] / 2):
        return ()
    age = float(ages[alike.argmax() + alike.max() // 2])
    takes_others = np.mean(work.start - work.enable < age - MOMENT) > _LEAST_YOUNGER
    # From one shift's end to the next one's start is always as long, too.
    marks = unprompted.start[np.abs(unprompted.start - unprompted.enable - age) <= 2 * MOMENT]
    at_any_time = len(np.unique(marks % DAY // MINUTE)) > min(len(np.unique(marks)) / 2, 60)
    is_rule = takes_others and at_any_time and age > 50 * MOMENT and _is_fine_grained(work)
    return (Firing(oldest=round(age)),) if is_rule else ()


def _when_not_full(work: Work, unprompted: Work, size: int) -> tuple[Firing, ...]:
    """Find the age at which a batch goes though it is not full, as a low quantile of such batches' ages."""
    moments, first = np.unique(unprompted.start, return_index=True)
    ages = (moments - unprompted.enable[first])[_gathered(work, moments) < size]
    enough = len(ages) >= max(_FEWEST_MARKS, _LEAST_NOT_FULL * len(work) / size)
    return (Firing(oldest=round(float(np.quantile(ages, 0.1)))),) if enough else ()


def _is_fine_grained(work: Work) -> bool:
    """Tell whether the times have seconds. Whole minutes would make many ages alike by chance."""
    return bool(np.mean(work.start % MINUTE == 0) < 0.9)


def _by_the_clock(work: Work, unprompted: Work) -> tuple[Firing, ...]:
    """Find the fewest times of release that hold nearly all work back, among those at which starts crowd."""
    quarter = HOUR / 4
    sharp = unprompted.start[unprompted.start % quarter <= MINUTE]
    counts = np.bincount((sharp % DAY // quarter).astype(int), minlength=1)
    by_chance = len(unprompted) * MINUTE / quarter / max(len(np.unique(work.start % DAY // quarter)), 1)
    fewest = max(_FEWEST_MARKS, _LEAST_CROWDING * by_chance)
    busiest = np.argsort(-counts, kind="stable")[:_MOST_TIMES_OF_DAY]
    crowded = [int(time) for time in busiest if counts[time] >= fewest]
    # Outside waits that end overnight crowd the morning too. But they shuffle the work, and the rest end at any time.
    is_shuffled = np.mean(np.diff(work.start) > -MOMENT) < _LEAST_IN_ORDER
    if is_shuffled and len(unprompted) - counts[crowded].sum() > _MOST_STRAY * len(work):
        return ()
    by_day = np.bincount((work.start // DAY).astype(int) % 7, minlength=7)
    working_days = tuple(np.flatnonzero(by_day > 0.02 * len(work)).tolist())
    weekly = [((time,), (day,)) for time in crowded for day in working_days]
    some_times = [times for count in range(len(crowded)) for times in combinations(crowded, count + 1)]
    daily = list(product(some_times, (working_days, tuple(range(7)))))
    for times, days in (*weekly, *daily):
        week = np.sort([day * DAY + time * quarter for day in days for time in times])
        releases = np.concatenate([week, week + WEEK, week + 2 * WEEK])
        monday = work.enable // WEEK * WEEK
        release, started = np.searchsorted(releases, work.enable - monday), work.start - monday
        obeyed, prompt = started >= releases[release] - MOMENT, started < releases[release + 1]
        held = releases[release] - (work.enable - monday)
        just_in_time = prompt[held <= np.quantile(held, 0.2)]  # a long outside wait would not let these through
        if obeyed.mean() >= _LEAST_OBEYED and min(prompt.mean(), 2 * just_in_time.mean()) >= _LEAST_PROMPT:
            return tuple(Firing(hours=(time / 4, time / 4), weekdays=days) for time in sorted(times))
    return ()
