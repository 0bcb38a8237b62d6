"""Finds the edges of an export: the cases that it shows only in part, or only if they were quick or slow."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, shown, suggest
from bps_core.base.names import activity_key
from bps_core.logs.events import Events, trace_order

NO_WHOLE_CASE = (
    "No case both begins and ends in the log: each has an activity without an end time, or lacks a start or an end "
    "activity. Give a log with finished cases, or name other activities."
)

_LONG_GAP_LEVEL = 0.99  # a case that has been silent for longer than this quantile of the gaps is taken to be over
_LONG_CASE_LEVEL = 0.95
_LEAST_EVIDENCE = 4.0  # log-likelihood by which cut-off cases must explain an edge better than whole ones do
_LONG_AFTER = 0.1  # of the time over which cases arrived
_LITTLE = 0.25  # of the usual rate of events
_ROUNDS = 4
_FIRST_FINISHES = 0.01  # the share of the cases that may end before an export's window
_FEWEST_IN_WINDOW = 30
_LEAST_OPEN_SHARE = 0.1  # of the late cases, in an export that includes the open ones


class Boundaries(NamedTuple):
    """Holds the activities with which cases begin and end, if the user names them."""

    start: tuple[str, ...] = ()
    end: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Edges:
    """Says how the export cuts each case. Each field has an entry for each case, in order of arrival."""

    began_before: Array  # the log lacks its first steps
    unfinished: Array  # it lacks its last steps
    abandoned: Array  # unfinished, but silent for longer than any case that went on
    survivor: Array  # it arrived before the window in which all cases ended, so it is here only because it was slow
    late: Array  # it arrived too late for most cases to have finished by the log's end
    age: Array  # seconds to its end, or to the log's if it is unfinished
    are_stated: bool = True  # the user or the log says which cases are unfinished

    @classmethod
    def none(cls, events: Events) -> Self:
        no = np.zeros(events.cases, bool)
        return cls(no, no, no, no, no, events.finish - events.arrival)

    @classmethod
    def as_marked(cls, events: Events) -> Self:
        """Take the log's own mark for all there is to know."""
        age = np.where(events.is_open, np.nanmax(np.fmax(events.start, events.end)), events.finish) - events.arrival
        return replace(cls.none(events), unfinished=events.is_open, age=age)

    @property
    def whole(self) -> Array:
        return ~self.began_before & ~self.unfinished

    @property
    def still_open(self) -> Array:
        return self.unfinished & ~self.abandoned

    @property
    def trusted(self) -> Array:
        """Mark the cases that are a fair sample. Of the late ones, a log of finished cases has only the quick."""
        has_open_cases = (self.still_open & self.late).sum() > _LEAST_OPEN_SHARE * self.late.sum()
        fair = ~self.began_before & ~self.abandoned & (has_open_cases | ~self.late)
        return fair if (fair & self.whole).any() else np.ones(len(fair), bool)

    def fair_arrivals(self, arrival: Array) -> Array:
        """Return the arrivals of the time for which the log holds every case that arrived."""
        fair = self.trusted & ~self.survivor
        since, until = arrival[fair if fair.any() else slice(None)][[0, -1]]
        arrivals = arrival[~self.began_before | fair]
        return arrivals[(since <= arrivals) & (arrivals <= until)]


def find_edges(events: Events, named: Boundaries | None = None) -> Edges:
    """Find the edges of ordered events. Without a mark or named activities, they are inferred from the log."""
    named = named or Boundaries()
    end = np.where(np.isnan(events.end), events.start, events.end)
    by_end, last = trace_order(events.case, events.bounds, end, events.start), events.bounds[1:] - 1
    finish, close = end[by_end[last]], end.max()

    began_before, known_unfinished = known_to_be_cut(events, named)
    unfinished, is_marked = known_unfinished, events.open is not None
    if not named.start:
        backwards = len(events) - 1 - events.bounds[-2::-1]
        began_before = _chance_of_more(events.activity[::-1], -events.start[::-1], backwards)[::-1] > 0.5
    if not named.end and not is_marked:
        # Of the cases that may or may not go on, the likeliest are taken, as many as are expected to.
        chance = _chance_of_more(events.activity[by_end], end[by_end], last) * ~unfinished
        unfinished = unfinished | (np.argsort(np.argsort(-chance, kind="stable")) < round(chance.sum()))
    if not (whole := ~began_before & ~unfinished).any():
        raise InputError(NO_WHOLE_CASE)

    longest_gap = np.delete(np.diff(end[by_end]), last[:-1]).max(initial=0)
    abandoned = unfinished & (close - finish > longest_gap) & (not is_marked)
    age = np.where(unfinished, close, finish) - events.arrival
    survivor = _survivors(events.arrival, finish, whole)
    usual = whole & ~survivor if (whole & ~survivor).any() else whole
    last_fair_arrival = max(close - np.quantile(age[usual], _LONG_CASE_LEVEL), np.median(events.arrival[usual]))
    late = (events.arrival > last_fair_arrival) & (known_unfinished.any() or not _peters_out(end, events.arrival))
    late &= not (is_marked and unfinished.any())  # such an export has its slow cases too
    return Edges(began_before, unfinished, abandoned, survivor, late, age, is_marked or bool(named.end))


def known_to_be_cut(events: Events, named: Boundaries) -> tuple[Array, Array]:
    """Mark the cases that lack a start activity, and those that lack an end activity or have work in progress."""
    return _lack(events, named.start, "--start-activity"), events.is_open | _lack(events, named.end, "--end-activity")


def with_estimated_ends(events: Events) -> Events:
    """Give work in progress its activity's median time, so that its case still counts as demand and as load."""
    running = np.isnan(events.end)
    if not running.any():
        return events
    usual = pd.Series(events.end - events.start).groupby(events.activity).transform("median").fillna(0).to_numpy()
    return replace(events, end=np.where(running, events.start + usual, events.end))


def _lack(events: Events, names: tuple[str, ...], flag: str) -> Array:
    keys = [activity_key(activity) for activity in events.activities]
    for name in names:
        if activity_key(name) not in keys:
            raise InputError(f"{flag}: the log has no activity {shown(name)}. {suggest(name, events.activities)}")
    rows = np.isin(keys, [activity_key(name) for name in names])[events.activity]
    return (np.bincount(events.case[rows], minlength=events.cases) == 0) & bool(names)


def _chance_of_more(activity: Array, time: Array, last: Array) -> Array:
    """Return, for each case, the chance that a step would have followed its last one had the log gone on.

    It follows from how often cases end at that activity, and how often they pause there for so long. The steps
    are in order, and `last` has each case's last row. With time reversed, it tells of steps before the first.
    """
    stops = np.zeros(len(time), bool)
    stops[last] = True
    silence, gap = time.max() - time, np.append(np.diff(time), 0)
    if stops.all() or _peters_out(time, time[np.roll(stops, 1)]):
        return np.zeros(len(last))
    settled = silence >= min(np.quantile(gap[~stops], _LONG_GAP_LEVEL), np.median(silence))
    went_on, final = settled & ~stops, activity[last]
    pausing = np.zeros(len(last))
    for code in np.unique(final):
        pausing[final == code] = _longer(gap[went_on & (activity == code)], silence[last[final == code]])
    chance = np.zeros(len(last))
    for _ in range(_ROUNDS):  # even some of the long silences are pauses, and must not count as ends
        ended = np.bincount(final, settled[last] * (1 - chance))
        chance = pausing / (pausing + ended[final] + 0.5)
    any_pausing = _longer(gap[went_on], silence[last])
    evidence = np.log1p(pausing / (ended[final] + 0.5)) - np.log1p(any_pausing / (ended.sum() + 0.5))
    return chance * (evidence.sum() > _LEAST_EVIDENCE)


def _peters_out(time: Array, arrival: Array) -> bool:
    """Tell whether a log has little going on long after its last arrival, so that it was not cut off."""
    arriving, after = np.ptp(arrival), time.max() - arrival.max()
    usual = np.sum(time <= arrival.max()) / max(arriving, 1)
    return bool(after > _LONG_AFTER * arriving and np.sum(time > time.max() - after / 2) < _LITTLE * usual * after / 2)


def _longer(gaps: Array, silences: Array) -> Array:
    return len(gaps) - np.searchsorted(np.sort(gaps), silences, "right")


def _survivors(arrival: Array, finish: Array, whole: Array) -> Array:
    """Mark the cases that arrived before an export's window of ends, which shows as a thin trickle of arrivals."""
    opens = np.quantile(finish[whole], _FIRST_FINISHES)
    before, within = arrival < opens, whole & (arrival >= opens)
    within = within if within.sum() >= _FEWEST_IN_WINDOW else whole  # slower ones, which expect fewer ends
    if within.sum() < _FEWEST_IN_WINDOW or not before.any():
        return np.zeros(len(arrival), bool)
    expected_ends = (1 - _longer((finish - arrival)[within], opens - arrival[before]) / within.sum()).sum()
    thinner = before.all() or 2 * before.sum() * (arrival.max() - opens) < (~before).sum() * (opens - arrival.min())
    return before & thinner & (expected_ends > 3 * (whole & (finish < opens)).sum() + 10)
