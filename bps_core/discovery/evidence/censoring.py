"""How much each step of a log counts, given that open cases are censored and that recent cases may count more.

A *step* leads from the start of one event of a case to the start of the next, or to the case's end. An open case
shows all of its steps but the last, of which it only shows that it is long. So it hands its weight on to the longer
steps from the same activity, as in the Kaplan-Meier estimate, and goes on as their cases did. Routing and waits thus
learn from every case, and from whole cases.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.evidence.replay import previous_moments
from bps_core.discovery.kaplan_meier import KaplanMeier
from bps_core.logs.events import Events
from bps_core.model.rules import Feature, Leaf, Rule, Split

_TAIL_PATTERNS = 5  # the longest complete steps, like which those in the tail go on
_MOST_HANDINGS, _NEGLIGIBLE = 50, 1e-4  # the share of the weight that may be left with open cases
_MOST_OVERSHOOT = 1.1  # of the steps together, over the estimate from whole cycle times, which has an error too
_MOST_UNENDED = 0.1  # of the cases


@dataclass(frozen=True, eq=False)
class Steps:
    """Weights for the steps of ordered events.

    Each entry stands for the step that leads to an event. The first entries are the events themselves. Further ones
    repeat an event for a step in the tail, which takes `extra` seconds longer.
    """

    events: Events
    event: Array
    weight: Array
    extra: Array
    ending: Array  # by case: the weight of the step to its end
    unended: float = 0.0  # the share of the cases that no series of stand-ins has brought to an end in time

    @classmethod
    def complete(cls, events: Events, weights: Array) -> "Steps":
        """Return the steps of finished cases, from a weight for each moment."""
        return cls(
            events,
            np.arange(len(events)),
            weights[previous_moments(events)],
            np.zeros(len(events)),
            weights[events.bounds[1:] - 1],
        )

    @cached_property
    def by_moment(self) -> Array:
        """The weight of what was decided at each moment of a replay."""
        events = self.events
        weights = np.bincount(previous_moments(events)[self.event], self.weight, len(events) + events.cases)
        weights[events.bounds[1:] - 1] += self.ending
        return weights

    @cached_property
    def tail_share(self) -> float:
        """About the share of the cases that have a step longer than any that the log shows whole."""
        arrivals = self.by_moment[len(self.events) :].sum()
        return float(self.weight[len(self.events) :].sum() / max(arrivals, 1e-300))

    @property
    def seconds(self) -> Array:
        """How long the step of each entry takes."""
        events = self.events
        return (events.start - _begins(events)[previous_moments(events)])[self.event] + self.extra

    @property
    def sources(self) -> Array:
        """The activity that each entry leaves. One more code than the log has stands for the arrival."""
        events = self.events
        return np.append(events.activity, np.full(events.cases, len(events.activities)))[previous_moments(events)][
            self.event
        ]

    @property
    def transitions(self) -> Array:
        """The weights from each activity to each. The last row is the arrival, and the last column the end."""
        events, size = self.events, len(self.events.activities) + 1
        table = np.bincount(self.sources * size + events.activity[self.event], self.weight, size**2).reshape(size, size)
        table[:, -1] = np.bincount(events.activity[events.bounds[1:] - 1], self.ending, size)
        return table


class Eras(NamedTuple):
    """The steps weighted towards the recent cases, after those weighted by what that leaves. A steady log has one era.

    A rule has a branch for each, so a model reproduces its whole log and goes on as the log ended.
    """

    steps: list[Steps]
    since: float  # the present holds for the cases that arrive after this instant

    def joined(self, rules: list[Rule[Leaf]], by: Feature = Feature.ARRIVAL) -> Rule[Leaf]:
        return rules[0] if rules[0] == rules[-1] else Split(by, None, self.since, rules[-1], rules[0])


@remembered
def eras(log: Evidence, halvings: int) -> Eras:
    """A case's weight halves so many times from the log's last arrival back to its first."""
    present, fair = recency(log, halvings), log.edges.trusted[log.replay.case]
    earlier = round(float(np.sum((fair - present)[len(log.events) :])))
    if earlier == 0:
        return Eras([weighted_steps(log, present)], -math.inf)
    since = math.ceil(log.events.arrival[log.edges.trusted][earlier - 1])
    return Eras([weighted_steps(log, each) for each in (fair - present, present)], since)


@remembered
def all_steps(log: Evidence) -> Steps:
    """Return the steps with no regard to their age."""
    return weighted_steps(log, log.edges.trusted[log.replay.case] * 1.0)


def cycle_times(log: Evidence, weights: Array) -> tuple[Array, Array]:
    """Return the Kaplan-Meier estimate of the cycle time as seconds and their weights, from a weight for each case."""
    estimate = KaplanMeier.fit(log.edges.age, log.edges.unfinished, weights)
    return estimate.completed(log.edges.age), estimate.weight


def is_too_young(log: Evidence) -> bool:
    """Tell whether the log ends too soon to show how a good part of its cases end."""
    return all_steps(log).unended > _MOST_UNENDED


@remembered
def oldest_age(log: Evidence) -> float:
    """Return the age by which the log's cases have all ended, or are expected to but for one in a hundred."""
    seconds, weights = cycle_times(log, log.edges.trusted * 1.0)
    return float(np.round(max(log.edges.age.max(), np.quantile(seconds, 0.99, weights=weights, method="inverted_cdf"))))


@remembered
def followed_up(log: Evidence) -> Array:
    """Mark the moments that the log outlasts by as much as nine in ten steps from their activity take.

    Of later moments it shows only the quick steps, so a tree would learn from them that old cases hurry.
    """
    events, steps = log.events, all_steps(log)
    marked = np.ones(len(events) + events.cases, bool)
    if log.edges.unfinished.any():
        seconds, sources = steps.seconds, steps.sources
        usual = np.zeros(len(events.activities) + 1)
        for entries in rows_by(sources):
            if steps.weight[entries].any():
                weights = steps.weight[entries]
                usual[sources[entries[0]]] = np.quantile(seconds[entries], 0.9, weights=weights, method="inverted_cdf")
        marked[: len(events)] = events.start + usual[events.activity] <= log.close
    return marked


def recency(log: Evidence, halvings: int, until: float = math.inf) -> Array:
    """Return a weight for each moment. Time is counted in arrivals, so that a quiet month ages nothing."""
    current = log.edges.trusted & ~log.edges.survivor
    current = current if current.any() else log.edges.trusted
    if not halvings:
        return current[log.replay.case] * 1.0
    counted = np.cumsum(np.append(False, current & (log.events.arrival < until)))  # among the first so many cases
    weights = 0.5 ** (halvings * (1 - counted / max(counted[-1], 1)))
    return current[log.replay.case] * weights[_arrived_by(log)]


@remembered
def _arrived_by(log: Evidence) -> Array:
    """Return how many cases had arrived when the step after each moment began."""
    return np.searchsorted(log.events.arrival, _begins(log.events), "right").astype(np.int32)


def weighted_steps(log: Evidence, weights: Array, until: float = math.inf) -> Steps:
    """Return the steps as the log showed them at `until`, from a weight for each moment.

    A case counts as its arrival does. The other moments' weights choose the steps that stand in for censored ones.
    """
    events, until = log.events, min(until, np.nextafter(log.close, math.inf))
    is_last = np.diff(events.case, append=events.cases) > 0
    over = np.where(
        is_last, np.where(log.edges.unfinished[events.case], math.inf, events.end), np.roll(events.start, -1)
    )
    # Work that is said to start just as the log ends, and has no end, was still waiting.
    unbegun = log.running & (events.start >= log.close) & (np.diff(events.case, prepend=-1) == 0)
    seen, censored = (events.start < until) & ~unbegun, (over >= until) | (np.roll(unbegun, -1) & ~is_last)
    cases = weights[len(events) :] * (events.arrival < until)
    own, tail, left = cases[events.case] * seen, np.zeros((3, 0)), 0.0
    if (own[censored] > 0).any():
        seconds = np.minimum(over, until) - events.start
        is_open = np.bincount(events.case, censored & seen) > 0
        ages = np.where(is_open, until, events.finish) - events.arrival
        whole = KaplanMeier.fit(ages[cases > 0], is_open[cases > 0], cases[cases > 0])
        most = _MOST_OVERSHOOT * float(whole.completed(ages[cases > 0]) @ whole.weight)
        own, tail, left = _handed_on(events, own, seconds, censored, weights[: len(events)] * seen, seen, most)
    steps = Steps.complete(events, np.append(own, cases))
    event, weight, extra = np.hstack([np.stack([steps.event, steps.weight, steps.extra]), tail])
    return Steps(events, event.astype(int), weight, extra, steps.ending, left / max(cases.sum(), 1e-300))


def _handed_on(
    events: Events, weights: Array, seconds: Array, censored: Array, prior: Array, seen: Array, most_seconds: float
) -> tuple[Array, Array, float]:
    """Return the weight of the step from each event, the entries for the steps in the tail, and the weight left.

    In a young log open cases mostly stand in for one another, so that stops once all steps take `most_seconds`.
    """
    counted = np.flatnonzero(prior > 0)
    groups = [counted[places] for places in rows_by(events.activity[counted])]
    groups = [rows[np.lexsort((censored[rows], seconds[rows]))] for rows in groups if censored[rows].any()]
    share, like, extra = np.zeros(len(events)), np.full(len(events), -1), np.zeros(len(events))
    is_last = np.diff(events.case, append=events.cases) > 0
    for rows in groups:
        estimate = KaplanMeier.fit(seconds[rows], censored[rows], prior[rows])
        share[rows], in_tail = estimate.weight, rows[estimate.in_tail]
        if len(patterns := rows[~censored[rows] & ~is_last[rows]][-_TAIL_PATTERNS:]):
            like[in_tail] = np.resize(patterns[::-1], len(in_tail))
            extra[in_tail] = estimate.completed(seconds[rows])[estimate.in_tail] - seconds[like[in_tail]]
    tail = np.flatnonzero(like >= 0)
    total, pending, tail_weight = weights * ~censored, weights * censored, np.zeros(len(tail))
    longer = [np.maximum(np.cumsum(share[rows][::-1])[::-1], 1e-300) for rows in groups]
    enough, first = _NEGLIGIBLE * weights[events.bounds[:-1]].sum(), events.bounds[:-1][events.case]
    # A case that stands in may be open itself, and then hands the weight on again.
    for _ in range(_MOST_HANDINGS):
        lasting = total @ seconds + tail_weight @ (seconds[like[tail]] + extra[tail])
        if pending.sum() <= enough or lasting > most_seconds:
            break
        taken = np.zeros(len(events))
        for rows, remaining in zip(groups, longer, strict=True):
            taken[rows] = share[rows] * np.cumsum(pending[rows] / remaining)
        tail_weight += taken[tail]
        taken = taken * ~censored + np.bincount(like[tail] + 1, taken[tail], len(events))
        passed = np.cumsum(taken)
        onwards = np.maximum(passed - (passed - taken)[first], 0) * seen
        total, pending = total + onwards * ~censored, onwards * censored
    return total, np.stack([like[tail] + 1, tail_weight, extra[tail]]), float(pending.sum())


def _begins(events: Events) -> Array:
    """Return, for each moment, when the step that follows it began."""
    return np.concatenate([events.start, events.arrival])
