"""Find roles, which are groups of people who do the same activities in about the same proportions."""

import re
from collections import Counter

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist

from bps_core.base.compiled import Array
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.significance import FEWEST

_LEAST_LIKENESS = 0.75  # the mean cosine within a role; a specialist and one who does that half the time have 0.71
_MOST_FOUNDERS = 500
_NUMBER = re.compile(r"[\s_#.-]*\d+$")


@remembered
def find_roles(log: Evidence) -> list[str]:
    """Return each performer's role. Events that name no resource have none."""
    counts = np.zeros((len(log.performers), len(log.events.activities)))
    np.add.at(counts, (log.performer, log.events.activity), 1)
    people = np.flatnonzero([not who.anonymous for who in log.performers])
    roles = [""] * len(log.performers)
    if len(people):
        group = _groups(counts[people])
        names = _names([log.performers[who].name for who in people], counts[people], group, log.events.activities)
        for who, number in zip(people.tolist(), group.tolist(), strict=True):
            roles[who] = names[number]
    return roles


def _groups(counts: Array) -> Array:
    """Cluster the busiest people, and let each of the others join the nearest cluster."""
    events = counts.sum(axis=1)
    mix = np.sqrt(counts / events[:, None])
    founders = np.argsort(-events, kind="stable")[:_MOST_FOUNDERS]
    # Whoever does an activity most may found a role too, or a rare activity's people would fit nowhere.
    founders = np.union1d(founders[events[founders] >= FEWEST], counts.argmax(axis=0))
    if len(founders) < 2:
        return np.zeros(len(counts), int)
    cluster = fcluster(linkage(pdist(mix[founders], "cosine").clip(0), "average"), 1 - _LEAST_LIKENESS, "distance") - 1
    centres = np.array([mix[founders[cluster == number]].mean(axis=0) for number in range(cluster.max() + 1)])
    group = (mix @ (centres / np.linalg.norm(centres, axis=1)[:, None]).T).argmax(axis=1)
    group[founders] = cluster
    return group


def _names(people: list[str], counts: Array, group: Array, activities: list[str]) -> list[str]:
    """Name each role by what its members' names share, such as "Clerk", or else by its main activity.

    A scenario matches both names and roles, so no role takes a name that would also match an outsider.
    """
    stems = np.array([_NUMBER.sub("", name) for name in people])
    names = [""] * (group.max() + 1)
    used = Counter(name.lower() for name in people)
    for number in np.argsort(-np.bincount(group, counts.sum(axis=1)), kind="stable").tolist():
        members = group == number
        stem = str(stems[members][0])
        if stem and ((stems == stem) == members).all():
            names[number] = stem
        else:
            name = f"{activities[counts[members].sum(axis=0).argmax()]} team"
            used[name.lower()] += 1
            names[number] = name if used[name.lower()] == 1 else f"{name} {used[name.lower()]}"
    return names
