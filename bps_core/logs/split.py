"""Splitting a log into earlier and later cases."""

import logging

import numpy as np

from bps_core.errors import InputError
from bps_core.logs.events import Events

logger = logging.getLogger(__name__)


def split_cases(events: Events, share: float = 0.5, *, file_order: bool = False) -> tuple[Events, Events]:
    """The first `share` of the cases, by first start, and the rest. Cases stay whole."""
    if events.cases < 2:
        raise InputError(f"The log has {events.cases} case, too few to split. Give a log with more cases.")
    cases = np.arange(events.cases) if file_order else events.cases_by_arrival()
    earlier = np.zeros(events.cases, bool)
    earlier[cases[: np.clip(int(events.cases * share), 1, events.cases - 1)]] = True
    return events.of_cases(earlier).ordered(), events.of_cases(~earlier).ordered()


def finished_cases(events: Events) -> Events:
    """Without the cases that have an activity in progress: their durations are not known yet."""
    unfinished = np.zeros(events.cases, bool)
    unfinished[events.case[np.isnan(events.end)]] = True
    if unfinished.all():
        raise InputError("Every case has an activity without an end time. Give a log with finished cases.")
    if not unfinished.any():
        return events
    logger.warning("%d of %d cases have an activity in progress and are left out.", unfinished.sum(), events.cases)
    return events.of_cases(~unfinished)
