"""Weighs the steps of a log, allowing for its open cases.

A *step* leads from the start of one event of a case to the start of the next, or to the case's end. An open case
shows all of its steps but the last, of which it only shows that it is long. So it hands its weight on to the longer
steps from the same activity, as in the Kaplan-Meier estimate, and goes on as their cases did.
"""

from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.kaplan_meier import KaplanMeier

_HANDINGS = 2  # to cases that may be open themselves; in a young log those would stand in for one another for ever
_FEWEST_STAND_INS = 5  # for a step that outlasts nearly all complete ones


class Steps(NamedTuple):
    """Describes the step that follows each event."""

    seconds: Array
    censored: Array
    seen: Array  # false for work that is said to start just as the log ends, and so was still waiting
    is_last: Array  # of its case


@remembered
def steps_of(log: Evidence) -> Steps:
    events = log.events
    is_last = np.diff(events.case, append=events.cases) > 0
    unbegun = log.running & (events.start >= log.close) & (np.diff(events.case, prepend=-1) == 0)
    censored = np.where(is_last, log.goes_on[events.case], np.roll(unbegun, -1))
    over = np.where(censored, log.close, np.where(is_last, events.end, np.roll(events.start, -1)))
    return Steps(over - events.start, censored, ~unbegun, is_last)


def step_weights(log: Evidence, weights: Array) -> Array:
    """Return the weight of the step after each moment, from weights that do not allow for censoring.

    A case counts as its arrival does. The other moments' weights choose the steps that stand in for censored ones.
    """
    events, steps = log.events, steps_of(log)
    prior, cases = weights[: len(events)] * steps.seen, weights[len(events) :]
    total, pending = np.zeros(len(events)), cases[events.case] * steps.seen
    if (pending * steps.censored).any():
        anyone, finished = (_stand_ins(log, prior * among) for among in (True, ~log.goes_on[events.case]))
        for groups in (*[anyone] * _HANDINGS, finished):
            taken = np.zeros(len(events))
            for rows, share, longer in groups:
                taken[rows] = share * np.cumsum((pending[rows] * steps.censored[rows]) / longer)
            passed = np.cumsum(taken)
            total += pending
            pending = np.maximum(passed - (passed - taken)[events.bounds[:-1][events.case]], 0) * steps.seen
    return np.append((total + pending) * ~steps.censored, cases)


def _stand_ins(log: Evidence, prior: Array) -> list[tuple[Array, Array, Array]]:
    """Return, for each activity, its steps by length, their Kaplan-Meier weights, and the sums of those that follow."""
    steps, groups = steps_of(log), []
    for rows in rows_by(log.events.activity):
        censored, seconds = steps.censored[rows], steps.seconds[rows]
        complete = np.sort(seconds[~censored & (prior[rows] > 0)])
        if censored.any() and len(complete):
            longest = complete[max(len(complete) - _FEWEST_STAND_INS, len(complete) // 2)]
            seconds = np.where(censored, np.minimum(seconds, longest - 1), seconds)
            order = np.lexsort((censored, seconds))
            share = KaplanMeier.fit(seconds, censored, prior[rows]).weight[order]
            groups.append((rows[order], share, np.maximum(np.cumsum(share[::-1])[::-1], 1e-300)))
    return groups


@remembered
def fair_weights(log: Evidence) -> Array:
    """Return the weight of the step after each moment, with no regard to its age."""
    return step_weights(log, log.edges.trusted[log.replay.case] * 1.0)


@remembered
def followed_up(log: Evidence) -> Array:
    """Mark the moments after which the log goes on long enough to show nine in ten steps from their activity.

    Of later moments it shows only the quick steps, so a tree would learn from them that old cases hurry.
    """
    events, seconds, weights = log.events, steps_of(log).seconds, fair_weights(log)
    marked = np.ones(len(events) + events.cases, bool)
    for rows in rows_by(events.activity) if log.edges.unfinished.any() else ():
        if weights[rows].any():
            usual = np.quantile(seconds[rows], 0.9, weights=weights[rows], method="inverted_cdf")
            marked[rows] = events.start[rows] + usual <= log.close
    return marked
