"""Find the teams in a log, and hold each one's work. A team is the people who are linked by shared activities."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from bps_core.base.compiled import Array
from bps_core.discovery.evidence.log import Evidence
from bps_core.logs.events import NOBODY

MOMENT = 2.0  # seconds within which two timestamps are the same moment

_STRAY_SHARE = 0.02  # of an activity and of a person: so little of it does not tie two teams together
_LEAST_NAMED = 0.5  # the share of an activity's events that must name a resource


@dataclass(frozen=True)
class Work:
    """Holds a team's items in the order of their enablement, with their times as wall time.

    An item that was given up has NOBODY as its person, and starts and ends when it left.
    """

    activity: Array
    person: Array  # a place among the team's people
    enable: Array
    start: Array
    end: Array

    def __len__(self) -> int:
        return len(self.enable)

    def take(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def is_served(self) -> Array:
        return self.person != NOBODY

    @property
    def served(self) -> Self:
        return self.take(self.is_served)

    @property
    def has_starts(self) -> bool:
        """Tell whether most items take time, which they do not in a log with one timestamp an event."""
        return bool(np.mean((self.end > self.start)[self.is_served]) > 0.5)

    def pending_at(self, times: Array) -> Array:
        """Return how many items were waiting just before each time."""
        return np.searchsorted(self.enable, times) - np.searchsorted(np.sort(self.start), times)


class Members(NamedTuple):
    """Holds a team's activities and performers, as the log's codes."""

    activities: Array
    performers: Array


def find_teams(log: Evidence) -> list[Members]:
    """Return the groups of activities and people that are linked by more than stray events."""
    events = log.events
    activities = len(events.activities)
    counts = np.zeros((activities, len(log.performers)))
    np.add.at(counts, (events.activity, log.performer), 1)
    total = counts.sum(axis=1)
    counts[:, [who.anonymous for who in log.performers]] = 0
    modelled = np.array([bool(log.process.tasks_named(name)) for name in events.activities])
    counts[(counts.sum(axis=1) < _LEAST_NAMED * total) | ~modelled] = 0
    ties = counts > _STRAY_SHARE * np.minimum(total[:, None], counts.sum(axis=0))
    activity, performer = np.nonzero(ties)
    size = activities + len(log.performers)
    graph = coo_array((np.ones(len(activity)), (activity, activities + performer)), shape=(size, size))
    team = connected_components(graph, directed=False)[1]
    return [
        Members(np.flatnonzero(team[:activities] == number), np.flatnonzero(team[activities:] == number))
        for number in np.unique(team[activity]).tolist()
    ]
