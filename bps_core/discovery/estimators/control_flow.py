"""The control flow: given, mined, or one in which each activity chooses the next."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bps_core.base.settings import Settings
from bps_core.discovery.estimators.estimator import Draft, Estimator
from bps_core.discovery.evidence.censoring import all_steps
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.mining.follows import is_follows_process
from bps_core.discovery.mining.selection import MOST_MINED_ACTIVITIES, discover_process, usable_branching
from bps_core.logs.events import Events
from bps_core.model.process import Kind, Process

# Shares of the events that start before the one before them has ended.
_NO_PARALLEL_WORK = 0.01  # clocks that differ by a little give as many
_MUCH_PARALLEL_WORK = 0.15


@dataclass(frozen=True)
class ControlFlow(Estimator):
    """Sets the process and its branching probabilities, and hands on the log as replayed on it.

    The evidence comes with the user's diagram or, without one, with the directly-follows flow.
    """

    directly_follows: bool = False
    one_at_a_time: bool = False  # a case takes its parallel tasks in turn
    mined: Process | None = field(default=None, compare=False, repr=False)  # once, for all origins

    def fit(self, draft: Draft) -> Draft:
        log = draft.log if self.directly_follows or self.mined is None else draft.log.on(self.mined)
        log = _in_turns(log) if self.one_at_a_time else log
        branching = usable_branching(log.replay, all_steps(log).by_moment)
        return replace(
            draft, log=log, model=replace(log.outline, branching=branching, one_at_a_time=self.one_at_a_time)
        )

    def candidates(self, draft: Draft) -> Sequence[Self]:
        """A mined flow is worth its misfits only for its parallel work."""
        log, follows = draft.log, replace(self, directly_follows=True)
        if log.has_diagram:
            return [replace(self, one_at_a_time=True), self] if takes_turns(log) else [self]
        overlap = _overlap(log.events)
        if overlap <= _NO_PARALLEL_WORK or len(np.unique(log.events.activity)) > MOST_MINED_ACTIVITIES:
            return [follows]
        if is_follows_process(process := mined_process(log)):
            return [follows]
        mined = replace(self, mined=process)
        return [mined, follows] if overlap > _MUCH_PARALLEL_WORK else [follows, mined]

    def fallback(self) -> Self:
        return replace(self, directly_follows=True) if self.mined else self

    def settings(self) -> Settings:
        return {"directly_follows": self.directly_follows, "one_at_a_time": self.one_at_a_time}


@dataclass(frozen=True)
class MinedControlFlow(ControlFlow):
    """As the papers have it: the user's diagram, or else a mined one."""

    def candidates(self, draft: Draft) -> Sequence[Self]:
        return [self if draft.log.has_diagram else replace(self, mined=mined_process(draft.log))]

    def fallback(self) -> Self:
        return self

    def settings(self) -> Settings:
        return {}


def mined_process(log: Evidence) -> Process:
    return discover_process(log.events.of_cases(log.edges.whole))


def takes_turns(log: Evidence) -> bool:
    """Tell whether the process has parallel branches on which no case of the log works at once."""
    process = log.process
    forks = any(len(exits) > 1 and process.nodes[node].kind != Kind.EXCLUSIVE for node, exits in process.exits.items())
    return forks and _overlap(log.events) <= _NO_PARALLEL_WORK


@remembered
def _in_turns(log: Evidence) -> Evidence:
    return log.in_turns()


def _overlap(events: Events) -> float:
    """An event that takes no time is no parallel work, though it may fall within another."""
    early = (events.case[1:] == events.case[:-1]) & (events.start[1:] < events.end[:-1])
    return int(np.sum(early & (events.end[1:] > events.start[1:]))) / len(events)
