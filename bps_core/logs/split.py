"""Splitting a log into earlier and later cases."""

import logging

import numpy as np

from bps_core.base.errors import InputError, some
from bps_core.logs.events import Events

logger = logging.getLogger(__name__)

_RARELY = 0.02
_ENOUGH_EVENTS = 10


def split_cases(events: Events, share: float = 0.5, *, file_order: bool = False) -> tuple[Events, Events]:
    """The first `share` of the cases, by first start, and the rest. Cases stay whole."""
    if events.cases < 2:
        raise InputError(f"The log has {events.cases} case, too few to split. Give a log with more cases.")
    cases = np.arange(events.cases) if file_order else events.cases_by_arrival()
    earlier = np.zeros(events.cases, bool)
    earlier[cases[: np.clip(int(events.cases * share), 1, events.cases - 1)]] = True
    return events.of_cases(earlier).ordered(), events.of_cases(~earlier).ordered()


def finished_cases(events: Events) -> Events:
    """Without the cases that have an activity in progress: their durations are not known yet.

    Cases that merely seem cut off are warned of and kept, since a log cannot prove that they are.
    """
    unfinished = np.zeros(events.cases, bool)
    unfinished[events.case[np.isnan(events.end)]] = True
    if unfinished.all():
        raise InputError("Every case has an activity without an end time. Give a log with finished cases.")
    if unfinished.any():
        logger.warning("%d of %d cases have an activity in progress and are left out.", unfinished.sum(), events.cases)
        events = events.of_cases(~unfinished)
    _warn_of_cut_off_cases(events)
    return events


def _warn_of_cut_off_cases(events: Events) -> None:
    """Those of the later half that stop at an activity after which the earlier cases nearly always go on."""
    early = events.arrival <= np.median(events.arrival)
    last = events.end == events.finish[events.case]
    ends, seen = (
        np.bincount(events.activity[early[events.case] & rows], minlength=len(events.activities))
        for rows in (last, True)
    )
    midway = (ends <= _RARELY * seen) & (seen >= _ENOUGH_EVENTS)
    ending = np.bincount(events.case[last & ~midway[events.activity]], minlength=events.cases) > 0
    if (cut_off := ~ending & ~early).sum() > 3 * (~ending & early).sum():
        stops = np.unique(events.activity[last & cut_off[events.case]])
        logger.warning(
            "%d of %d cases seem unfinished: they stop at %s, where earlier cases go on. They are kept, and make "
            "cases look shorter than they are. If the log ends while they run, remove them.",
            cut_off.sum(),
            events.cases,
            some(events.activities[code] for code in stops),
        )


def uncensored(events: Events) -> Events:
    """Without the cases that arrived too late for most to have finished by the log's end, but with at least half.

    Of those, a log of finished cases holds only the quick ones.
    """
    by_then = events.finish.max() - np.quantile(events.finish - events.arrival, 0.95)
    return events.of_cases(events.arrival <= max(by_then, np.sort(events.arrival)[events.cases // 2]))
