"""Sets the control flow: the user's diagram, a mined one, or one in which each activity chooses the next."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bps_core.base.settings import Settings
from bps_core.discovery.estimators.estimator import Draft, Estimator, setting
from bps_core.discovery.evidence.censoring import fair_weights
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.mining.follows import is_follows_process
from bps_core.discovery.mining.selection import discover_process, is_worth_mining, usable_branching
from bps_core.logs.events import Events
from bps_core.model.process import Kind, Process
from bps_core.model.rules import Feature, Rule, Split

# Shares of the events that start before the one before them has ended.
_NO_PARALLEL_WORK = 0.01  # clocks that differ by a little give as many
_MUCH_PARALLEL_WORK = 0.15
_ROUNDS = 30


@dataclass(frozen=True)
class ControlFlow(Estimator):
    """Sets the process and its branching probabilities, and hands on the log as replayed on it.

    The evidence comes with the user's diagram or, without one, with the directly-follows flow.
    """

    directly_follows: bool = setting(False, "Without a diagram, each activity chooses the next, and nothing is mined.")
    one_at_a_time: bool = setting(False, "A case takes its parallel tasks in turn, in an order that is learnt.")
    mined: Process | None = field(default=None, compare=False, repr=False)  # once, for all origins

    def fit(self, draft: Draft) -> Draft:
        log = draft.log if self.directly_follows or self.mined is None else draft.log.on(self.mined)
        turns = _turns(log) if self.one_at_a_time else {}
        log = _in_turns(log) if self.one_at_a_time else log
        branching = usable_branching(log.replay, fair_weights(log))
        model = replace(log.outline, branching=branching, one_at_a_time=self.one_at_a_time, turns=turns)
        return replace(draft, log=log, model=model)

    def candidates(self, draft: Draft) -> Sequence[Self]:
        """Offer a mined flow only if the log has parallel work, since nothing else makes up for its misfits."""
        log, follows = draft.log, replace(self, directly_follows=True)
        if log.has_diagram:
            return [replace(self, one_at_a_time=takes_turns(log))]
        overlap = _overlap(log.events)
        is_asked_for = not follows.directly_follows
        if not is_asked_for and (
            self.directly_follows or overlap <= _NO_PARALLEL_WORK or not is_worth_mining(log.events)
        ):
            return [follows]
        mined = replace(self, mined=mined_process(log))
        if is_follows_process(mined_process(log)):
            return [follows]
        return [mined] if is_asked_for else [mined, follows] if overlap > _MUCH_PARALLEL_WORK else [follows, mined]

    def settings(self) -> Settings:
        return {"directly_follows": self.directly_follows, "one_at_a_time": self.one_at_a_time}


@dataclass(frozen=True)
class MinedControlFlow(Estimator):
    """Sets the control flow as the papers do: the user's diagram, or else a mined one."""

    mined: Process | None = field(default=None, compare=False, repr=False)

    def fit(self, draft: Draft) -> Draft:
        return ControlFlow(mined=self.mined).fit(draft)

    def candidates(self, draft: Draft) -> Sequence[Self]:
        return [self if draft.log.has_diagram else replace(self, mined=mined_process(draft.log))]

    def settings(self) -> Settings:
        return {}


@remembered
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


def _turns(log: Evidence) -> dict[str, Rule[float]]:
    """Return each task's odds of going next after each activity, in Luce's model of choice, by Hunter's algorithm."""
    events, size = log.events, len(log.events.activities)
    cause, rows = log.replay.enabled_by, np.arange(len(log.events))
    first = np.where(cause < len(events), np.minimum(cause + 1, rows), events.bounds[events.case])
    # An event was on offer at each turn from the one after its cause up to its own.
    offered = np.repeat(rows, rows - first + 1)
    turn = offered - (np.arange(len(offered)) - np.searchsorted(offered, offered))
    is_contested = (np.bincount(turn)[turn] > 1) & (turn > events.bounds[events.case[turn]])
    offered, turn = offered[is_contested], turn[is_contested]
    pairs, pair = np.unique(
        events.activity[offered].astype(np.int64) * size + events.activity[turn - 1], return_inverse=True
    )
    odds = np.ones(len(pairs))
    for _ in range(_ROUNDS):
        odds = (np.bincount(pair, offered == turn) + 0.5) / (
            np.bincount(pair, 1 / np.bincount(turn, odds[pair])[turn]) + 0.5
        )
    rules: dict[int, Rule[float]] = {}
    for code, last, value in zip(*np.divmod(pairs, size), odds.tolist(), strict=True):
        if log.process.tasks_named(name := events.activities[last]):
            rules[code] = Split(Feature.LAST_ACTIVITY, name, 0.5, float(f"{value:.3g}"), rules.get(code, 1.0))
    return log.by_task(rules)


def _overlap(events: Events) -> float:
    """Return the share of the events that start before the last has ended. One that takes no time does not count."""
    early = (events.case[1:] == events.case[:-1]) & (events.start[1:] < events.end[:-1])
    return int(np.sum(early & (events.end[1:] > events.start[1:]))) / len(events)
