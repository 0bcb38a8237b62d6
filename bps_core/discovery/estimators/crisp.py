"""Learns crisp calendars, by confidence, support and participation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bps_core.base.clock import WEEK
from bps_core.base.compiled import Array, kernel
from bps_core.discovery.estimators.estimator import Draft, setting
from bps_core.discovery.estimators.granules import GranuleCalendars
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.model.model import Resource

_TUNED = {"within": (0.0, 1.0), "is_tuned": True, "tuned_within": (0.1, 1.0)}


class GranuleCounts(NamedTuple):
    """Holds the timestamps and the confidence of each performer in each granule of the week."""

    stamps: Array
    confidence: Array


@dataclass(frozen=True)
class NaiveCalendars(GranuleCalendars):
    """Sets crisp calendars in which every granule with a timestamp is open."""

    def fit(self, draft: Draft) -> Draft:
        return CrispCalendars(0.0, 0.0, 0.0, granule=self.granule, kappa=self.kappa).fit(draft)


@dataclass(frozen=True)
class CrispCalendars(GranuleCalendars):
    """Sets crisp calendars, and joins the resources that take little part."""

    confidence: float = setting(0.1, "The share of a weekday's working dates that opens a granule.", **_TUNED)
    support: float = setting(0.1, "The least share of a resource's timestamps inside its calendar.", **_TUNED)
    participation: float = setting(0.1, "A resource with a smaller share of its activities is pooled.", **_TUNED)

    def fit(self, draft: Draft) -> Draft:
        log = draft.log
        performer, resources = _with_joint_resources(log, _participation(log) < self.participation)
        counts = count_granules(log, performer, len(resources), self.slots)
        return self.staffed(draft, resources, performer, [open_granules(counts, self.confidence, self.support)])


def count_granules(log: Evidence, performer: Array, performers: int, slots: int) -> GranuleCounts:
    activities, a_day = len(log.events.activities), slots // 7
    pair, keys = pd.factorize(np.tile(performer * activities + log.events.activity, 2))
    granule = (np.concatenate([log.wall_start, log.wall_end]) // (WEEK / slots)).astype(np.int64)
    granule -= granule.min() // slots * slots
    stamps = np.bincount(np.tile(performer, 2) * slots + granule % slots, minlength=performers * slots)

    span = (granule.max() // slots + 1) * slots
    pair_granules = pd.unique(pair * span + granule)
    pair_days = pd.unique(pair_granules // a_day)
    dates_in_granule = np.bincount(pair_granules // span * slots + pair_granules % slots, minlength=len(keys) * slots)
    dates_on_weekday = np.bincount(pair_days // (span // a_day) * 7 + pair_days % 7, minlength=len(keys) * 7)
    by_pair = (dates_in_granule / np.maximum(np.repeat(dates_on_weekday, a_day), 1)).reshape(-1, slots)
    confidence = np.zeros((performers, slots))
    np.maximum.at(confidence, keys // activities, by_pair)
    return GranuleCounts(stamps.reshape(-1, slots), confidence)


def open_granules(evidence: GranuleCounts, confidence: float, support: float) -> Array:
    """Mark the granules that reach the confidence, and then the most frequent others until the support is reached."""
    stamps = evidence.stamps
    confident = (evidence.confidence >= confidence) & (stamps > 0)
    others = np.where(confident, 0, stamps)
    order = np.argsort(-others, axis=1, kind="stable")
    ranked = np.take_along_axis(others, order, axis=1)
    covered_before = (stamps - others).sum(axis=1, keepdims=True) + np.cumsum(ranked, axis=1) - ranked
    needed = (covered_before < np.maximum(support * stamps.sum(axis=1, keepdims=True), 1)) & (ranked > 0)
    added = np.zeros_like(confident)
    np.put_along_axis(added, order, needed, axis=1)
    return confident | added


@remembered
def _participation(log: Evidence) -> Array:
    counts = np.zeros((len(log.performers), len(log.events.activities)))
    np.add.at(counts, (log.performer, log.events.activity), 1)
    return counts.sum(axis=1) / ((counts > 0) @ counts.max(axis=0))


def _with_joint_resources(log: Evidence, minor: Array) -> tuple[Array, list[Resource]]:
    """Replace the minor performers by joint resources, each of which does one activity without overlaps."""
    events, performer, resources = log.events, log.performer.copy(), list(log.performers)
    by_start = _by_start(log)
    loose = by_start[minor[log.performer[by_start]]]
    for activity in np.unique(events.activity[loose]):
        rows = loose[events.activity[loose] == activity]
        sequence = _pack(events.start[rows], events.end[rows])
        performer[rows] = len(resources) + sequence
        names = (f"Joint {number + 1}: {events.activities[activity]}" for number in range(sequence.max() + 1))
        resources += [Resource(name, name) for name in names]
    return performer, resources


@remembered
def _by_start(log: Evidence) -> Array:
    return np.argsort(log.events.start, kind="stable")


def _pack(start: Array, end: Array) -> Array:
    """Return each event's sequence: the first that is free at its start. The starts are in order."""
    most = np.max(np.arange(len(start)) - np.searchsorted(np.sort(end), start), initial=0) + 1
    sequence, free_from = np.empty(len(start), np.int64), np.full(2 << int(most).bit_length(), -np.inf)
    _fill_sequences(start, end, free_from, sequence)
    return sequence


@kernel
def _fill_sequences(start: Array, end: Array, free_from: Array, sequence: Array) -> None:
    """Give each event the first free sequence. `free_from` is a binary tree of the times at which they are free."""
    leaves = len(free_from) // 2
    for event in range(len(start)):
        node = 1
        while node < leaves:
            node = 2 * node + (free_from[2 * node] > start[event])
        sequence[event], free_from[node] = node - leaves, end[event]
        while node > 1:
            node //= 2
            free_from[node] = min(free_from[2 * node], free_from[2 * node + 1])
