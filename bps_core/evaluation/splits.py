"""Splits a log, under each protocol, into what a method learns from and what it is scored on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bps_core.base.clock import HOUR, format_instant
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.withholding import notes_on, without_the_future
from bps_core.logs.cuts import cuts_at_midnight
from bps_core.logs.edges import Boundaries, known_to_be_cut
from bps_core.logs.events import Events
from bps_core.logs.split import finished_cases, split_cases

_ROLLING_TEST_SHARE = 0.1
_AGENTSIMULATOR_SHARE = 0.8  # of the events
_MOST_HIDDEN = 0.05  # the share of a cut's test cases that may be expected to outlast the log


@dataclass(frozen=True)
class Split:
    """Holds one task for a method: learn from `train`, then make as many cases as `test` has, from `start` on."""

    name: str
    train: Events
    test: Events
    start: float
    gives_arrivals: bool = False
    hindsight: Events | None = None  # the training cases with their true futures, which no method gets

    @property
    def arrivals(self) -> Array | None:
        return self.test.arrival if self.gives_arrivals else None


class Splits(NamedTuple):
    splits: list[Split]
    notes: list[str]  # what was left out, and why


def split_log(log: Events, protocol: Protocol) -> Splits:
    """Split a log. Cases that its ends cut off stay among the training cases, but are never test cases."""
    boundaries = protocol.boundaries
    if protocol.protocol == "rolling":
        return _rolling(log.ordered(), protocol.cuts, boundaries)
    if protocol.protocol == "agentsimulator":
        return _by_end_time(finished_cases(log, boundaries).ordered())
    whole = finished_cases(log, boundaries) if protocol.is_paper else log
    train, test = split_cases(whole, protocol.train_share, file_order=protocol.is_paper)
    test = finished_cases(test, boundaries)
    return Splits([Split(protocol.protocol, train, test, float(test.arrival.min()), gives_arrivals=True)], [])


def _rolling(log: Events, shares: Sequence[float], named: Boundaries) -> Splits:
    began_before, unfinished = known_to_be_cut(log, named)
    log, cut_off = replace(log, open=unfinished[log.case]), began_before | unfinished
    count, notes = max(round(_ROLLING_TEST_SHARE * log.cases), 1), []
    found, changes = list[Split](), dict[str, str]()
    for cut in cuts_at_midnight(log, shares):
        following, date = cut.next_cases(count), format_instant(cut.at, log.timezone)[:10]
        hidden = _hidden_share(log, following)
        if hidden > _MOST_HIDDEN:
            kept = not found and (following & ~cut_off).any()
            outcome = "It is kept, as the earliest, but favours quick models" if kept else "It is left out"
            notes.append(f"After the cut of {date}, the log ends too soon for {hidden:.0%} of the cases. {outcome}.")
            if not kept:
                continue
        if lost := int((following & cut_off).sum()):
            notes.append(f"After the cut of {date}, not scored as an end of the log cuts it: {counted(lost, 'case')}.")
        if (following & ~cut_off).any():
            train, changed = without_the_future(cut.before, cut.at)
            whole = replace(log, attributes={}).of_cases(log.arrival < cut.at)
            found.append(Split(date, train, log.of_cases(following & ~cut_off), cut.at, hindsight=whole))
            changes |= changed
    if not found:
        raise InputError(
            "`rolling` finds no midnight with cases before it and finished cases after it. "
            "Give a longer log, or use --protocol holdout."
        )
    return Splits(found, notes + notes_on(changes))


def _hidden_share(log: Events, chosen: Array) -> float:
    """Estimate the share of the chosen cases that outlast the log, from the durations of those just before."""
    close, is_open = np.nanmax(np.fmax(log.start, log.end)), log.is_open
    first = int(chosen.argmax())
    before = slice(max(first - int(chosen.sum()), 0), first)
    lasted = np.sort(np.where(is_open, np.inf, log.finish - log.arrival)[before])
    outlasting = 1 - np.searchsorted(lasted, close - log.arrival[chosen], "right") / len(lasted)
    return float(max(outlasting.mean(), is_open[chosen].mean()))


def _by_end_time(log: Events) -> Splits:
    """Split a log by its events' end times, as AgentSimulator does. A case with events on both sides is dropped."""
    is_late = np.ones(len(log), bool)
    is_late[np.argsort(log.end, kind="stable")[: int(_AGENTSIMULATOR_SHARE * len(log))]] = False
    late_share = np.bincount(log.case, is_late) / np.diff(log.bounds)
    earlier, later = late_share == 0, late_share == 1
    if not (earlier.any() and later.any()):
        raise InputError("No case lies wholly on each side of the split by end time. Use --protocol rolling.")
    hours, dropped = (log.finish - log.arrival) / HOUR, ~earlier & ~later
    test = log.of_cases(later)
    splits = [Split("agentsimulator", log.of_cases(earlier), test, float(test.arrival.min()))]
    if not dropped.any():
        return Splits(splits, [])
    note = (
        f"The split drops {counted(int(dropped.sum()), 'case')} for having events on both sides. They take "
        f"{hours[dropped].mean():,.1f} h on average and the {later.sum():,} test cases {hours[later].mean():,.1f} h. "
        "Slow cases are the likeliest to be dropped, so a model that is too quick scores well."
    )
    return Splits(splits, [note])
