"""Warns where a log is too thin to learn from, or disagrees with its model. The model is still usable."""

import logging
from collections.abc import Iterator
from itertools import chain

import numpy as np

from bps_core.base.clock import HOUR, to_wall
from bps_core.base.compiled import Array
from bps_core.base.errors import counted, some
from bps_core.logs.edges import Edges
from bps_core.logs.events import NOBODY, Events
from bps_core.model.model import Model

logger = logging.getLogger(__name__)

FEW_CASES = 100

_NOTABLE_SHARE = 0.05


def warn_of_mismatches(events: Events, edges: Edges, outline: Model) -> None:
    """Log each warning. Of the model, only the process and the arrivals are read."""
    kinds = (
        _of_edges(events, edges),
        _of_activities(events, outline),
        _of_evidence(events),
        _of_arrivals(events, outline),
    )
    for warning in chain(*kinds):
        logger.warning("%s", warning)


def _of_edges(events: Events, edges: Edges) -> Iterator[str]:
    def at(rows: Array) -> str:
        return some((events.activities[code] for code in np.unique(events.activity[rows])), 3)

    if (cut := edges.began_before).any():
        yield (
            f"{cut.sum():,} of {events.cases:,} cases began before the log: they start at "
            f"{at(events.bounds[:-1][cut])}. They count as load, and not as arrivals or as quick cases. "
            "If that is wrong, give --start-activity."
        )
    if events.open is None and (cut := edges.unfinished).any():
        yield (
            f"{cut.sum():,} of {events.cases:,} cases {'is' if cut.sum() == 1 else 'are'} unfinished, stopping at "
            f"{at(events.bounds[1:][cut] - 1)}. Such cases count as arrivals, and as lasting longer than the log "
            "shows. If that is wrong, give --open-cases or --end-activity."
        )
    if (cut := edges.survivor).any():
        yield (
            f"The log seems to hold the cases that ended in a window. The {cut.sum():,} of {events.cases:,} that "
            "arrived before it are in it only because they were slow, so new cases are not modelled on them."
        )


def _of_activities(events: Events, outline: Model) -> Iterator[str]:
    process = outline.process
    counts = dict(zip(events.activities, np.bincount(events.activity).tolist(), strict=False))
    if unmodelled := [name for name, count in counts.items() if count and not process.tasks_named(name)]:
        yield (
            f"In the log but not in the model, and so not simulated: {counted(len(unmodelled), 'activity')} with "
            f"{counted(sum(counts[name] for name in unmodelled), 'event')}, {some(unmodelled)}."
        )
    if unseen := [name for name in process.activities if not counts.get(name)]:
        yield f"In the model but not in the log, and so taking no time: {counted(len(unseen), 'task')}, {some(unseen)}."


def _of_evidence(events: Events) -> Iterator[str]:
    if events.cases < FEW_CASES:
        yield f"The model is learnt from only {counted(events.cases, 'case')}, so calendars and durations are rough."
    lasting = np.bincount(events.activity, events.end > events.start)
    if instant := [events.activities[code] for code in np.unique(events.activity) if not lasting[code]]:
        yield f"Taking no time in the log, nor in the model: {counted(len(instant), 'activity')}, {some(instant)}."
    counts = np.bincount(events.resource[events.resource != NOBODY])
    if once := [events.resources[code] for code in np.flatnonzero(counts == 1)]:
        yield (
            f"With only one event, and so with hardly any calendar and with durations borrowed from others: "
            f"{counted(len(once), 'resource')}, {some(once)}."
        )


def _of_arrivals(events: Events, outline: Model) -> Iterator[str]:
    hour = to_wall(np.sort(events.arrival), events.timezone) // HOUR * HOUR
    calendar = outline.arrivals.calendar
    outside = calendar.open_seconds(hour + HOUR) - calendar.open_seconds(hour) < 1
    if outside[0] or outside.mean() > _NOTABLE_SHARE:
        yield (
            f"Arriving in hours too quiet for the arrival calendar: {outside.sum():,} of {events.cases:,} cases"
            f"{', among them the first' if outside[0] else ''}. The model brings as many cases, within the calendar."
        )
