"""Says what a log cannot tell. A model keeps one sentence for each topic, and its answers repeat them."""

from collections.abc import Sequence

import numpy as np

from bps_core.base.clock import DAY, HOUR, WEEK, to_wall
from bps_core.base.errors import counted, some
from bps_core.discovery.kaplan_meier import KaplanMeier
from bps_core.logs.edges import Edges
from bps_core.logs.events import NOBODY, Events
from bps_core.model.model import Resource

_MOST_INSTANT_SHARE = 0.25  # of the events; fewer are usually markers, such as a case's start and end
_LEAST_DATED_SHARE = 0.5
_MOST_TAIL_SHARE = 0.05
_MOST_UNSEEN_OPEN = 0.25  # of the cases


def caveats_of(events: Events, edges: Edges, performers: Sequence[Resource]) -> dict[str, str]:
    """Return a sentence for each topic on which the log falls short."""
    sentences = {
        "open_cases": _of_open_cases(events, edges),
        "slow_cases": _of_slow_cases(edges),
        "long_cases": _of_long_cases(edges),
        "durations": _of_durations(events),
        "dates": _of_dates(events),
        "departments": _of_departments(performers),
        "short_log": _of_length(events),
    }
    return {topic: sentence for topic, sentence in sentences.items() if sentence}


def lacks_starts(events: Events) -> bool:
    """Tell whether a good part of the work that people did has no duration in the log."""
    instant = np.bincount(events.activity, events.end > events.start)[events.activity] == 0
    return bool(instant.all() or (instant & (events.resource != NOBODY)).mean() > _MOST_INSTANT_SHARE)


def _of_open_cases(events: Events, edges: Edges) -> str | None:
    """Warn if many unmarked cases may be open.

    A silent case is over with the chance S(∞) / S(silence), where S is the survival function of a pause.
    """
    if edges.are_stated:
        return None
    stops = np.diff(events.case, append=events.cases) > 0
    pauses, expected = np.where(stops, events.end.max(), np.roll(events.start, -1)) - events.start, 0.0
    for code in np.unique(events.activity[stops]):
        rows = np.flatnonzero(events.activity == code)
        rows = rows[np.argsort(pauses[rows], kind="stable")]
        survival = np.cumprod(1 - ~stops[rows] / np.arange(len(rows) + 1, 1, -1))
        expected += np.sum((1 - survival[-1] / survival)[stops[rows]])
    if expected - edges.unfinished.sum() <= _MOST_UNSEEN_OPEN * events.cases:
        return None
    return (
        f"About {expected / events.cases:.0%} of the cases may be open, since they stop where others went on later. "
        "The model takes them for finished, and is too quick if they are not. Give --end-activity or --open-cases."
    )


def _of_slow_cases(edges: Edges) -> str | None:
    if not edges.survivor[edges.trusted].all():
        return None
    return (
        "Every case arrived before the first ones ended. If the log has only the cases that ended in a window, it "
        "holds only slow cases, and the model is too slow. Export the cases by their arrival."
    )


def _of_long_cases(edges: Edges) -> str | None:
    estimate = KaplanMeier.fit(edges.age, edges.unfinished, edges.trusted * 1.0)
    if (share := estimate.weight[estimate.in_tail].sum() / estimate.weight.sum()) <= _MOST_TAIL_SHARE:
        return None
    return (
        f"The log ends too soon to show how long the slowest {share:.0%} of the cases take, so the model may be too "
        "quick or too slow for them."
    )


def _of_durations(events: Events) -> str | None:
    lasting = np.bincount(events.activity, events.end > events.start)
    if not lasting.any():
        return (
            "The log has one time for each event, so it does not show how long work takes or how busy anyone is. "
            "In the model work takes no time, and the time between events is waiting."
        )
    if not lacks_starts(events):
        return None
    instant = lasting[events.activity] == 0
    names = [events.activities[code] for code in np.unique(events.activity[instant])]
    return (
        f"The log shows no duration for {instant.mean():.0%} of its events, those of {some(names, 3)}. "
        "They take no time in the model, so those who do them may be busier than it shows."
    )


def _of_dates(events: Events) -> str | None:
    """Warn if most times are dates. In another time zone their midnight shows as one or two hours of the day."""
    seconds = to_wall(events.end, events.timezone) % DAY
    on_the_hour = np.bincount((seconds[seconds % HOUR == 0] // HOUR).astype(int), minlength=24)
    at_midnight = (on_the_hour + np.roll(on_the_hour, 1)).max()
    if at_midnight < _LEAST_DATED_SHARE * len(events) or np.ptp(events.end) < WEEK:
        return None
    which = "The log's times" if at_midnight == len(events) else "Most of the log's times"
    return f"{which} are dates without an hour, so the model knows neither working hours nor waits of under a day."


def _of_departments(performers: Sequence[Resource]) -> str | None:
    if not (names := [performer.name for performer in performers if performer.capacity > 1]):
        return None
    return (
        f"Taken for a department or a system, since many tasks run at once: {counted(len(names), 'resource')}, "
        f"{some(names, 3)}. The log does not show how many people that is, or how much more they could do."
    )


def _of_length(events: Events) -> str | None:
    if np.ptp(events.arrival) >= WEEK - DAY:
        return None
    return (
        "The log's arrivals cover less than a week. The working days that it does not show are taken to be like "
        "those that it does."
    )
