"""Splits a log into earlier and later cases, and trims the cases that it shows only in part."""

import logging
from dataclasses import replace

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError
from bps_core.logs.edges import NO_WHOLE_CASE, Boundaries, known_to_be_cut
from bps_core.logs.events import Events

logger = logging.getLogger(__name__)


def split_cases(events: Events, share: float = 0.5, *, file_order: bool = False) -> tuple[Events, Events]:
    """Return the first `share` of the cases by arrival, and the rest. Cases stay whole."""
    if events.cases < 2:
        raise InputError(f"The log has {events.cases} case, too few to split. Give a log with more cases.")
    cases = np.arange(events.cases) if file_order else events.cases_by_arrival()
    earlier = np.zeros(events.cases, bool)
    earlier[cases[: np.clip(int(events.cases * share), 1, events.cases - 1)]] = True
    return events.of_cases(earlier).ordered(), events.of_cases(~earlier).ordered()


def cut_off(events: Events, limits: Array) -> Events:
    """Truncate each case of ordered events at its own limit. A case that goes on is taken to end there."""
    limits = np.maximum(limits, events.arrival)
    goes_on = events.is_open | (events.finish > limits)
    seen = events.take(events.start <= limits[events.case])
    end, last = np.fmin(seen.end, limits[seen.case]), seen.bounds[1:] - 1
    end[last] = np.where(goes_on, limits, end[last])
    return replace(seen, end=end, open=None)


def finished_cases(events: Events, named: Boundaries | None = None) -> Events:
    """Leave out the cases that are known to be cut off: they have work in progress, or lack a named activity."""
    began_before, unfinished = known_to_be_cut(events, named or Boundaries())
    if (cut := began_before | unfinished).all():
        raise InputError(NO_WHOLE_CASE)
    if cut.any():
        logger.warning("Cut off by an end of the log, and left out: %d of %d cases.", cut.sum(), events.cases)
    return events.of_cases(~cut) if cut.any() else events
