"""How much multitasking a log holds: MTLI, MTWII and the counts behind them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bps_core.base.clock import HOUR
from bps_core.base.compiled import Array, compiled
from bps_core.logs.events import NOBODY, Events
from bps_core.logs.multitasking import adjusted_durations, working_rows


@dataclass(frozen=True)
class Indexes:
    """A pair is two events of one resource, in either order."""

    mtli: float
    mtwii: float
    pairs: int
    overlapping_pairs: int
    events: int
    overlapping_events: int
    activities: int
    overlapping_activities: int
    resources: int
    overlapping_resources: int


class Overlaps:
    """A pair's *overlap* is the time that its events share, over the length of the longer."""

    def __init__(self, events: Events) -> None:
        self._events = events
        rows = working_rows(events)
        self._partners, self._overlap = np.zeros(len(events)), np.zeros(len(events))
        self._partners[rows], self._overlap[rows] = _overlaps(
            events.resource[rows], events.start[rows], events.end[rows]
        )

    def by_resource(self) -> pd.DataFrame:
        """A row for each resource that has an event, those first that lose most hours to the adjustment."""
        events = self._events
        sums = {
            "events": 1,
            "overlapping_events": (self._partners > 0).astype(int),
            "overlapping_pairs": self._partners / 2,
            "overlap": self._overlap / 2,
            "recorded_hours": (events.end - events.start) / HOUR,
            "adjusted_hours": adjusted_durations(events) / HOUR,
        }
        table = pd.DataFrame(sums).groupby(events.resource).sum().drop(NOBODY, errors="ignore")
        table = table.astype({"overlapping_pairs": int})
        table.insert(0, "resource", [events.resources[code] for code in table.index])
        table["pairs"] = table["events"] * (table["events"] - 1) // 2
        overlap = table.pop("overlap")
        table["mtri"] = overlap / table["pairs"].clip(lower=1)
        table["mtwii"] = overlap / table["overlapping_pairs"].clip(lower=1)
        return table.iloc[np.argsort(table["adjusted_hours"] - table["recorded_hours"], kind="stable")]

    def indexes(self) -> Indexes:
        everyone = self.by_resource()
        multitaskers = everyone[everyone["overlapping_pairs"] > 0]
        return Indexes(
            mtli=float(everyone["mtri"].sum() / max(len(everyone), 1)),
            mtwii=float(multitaskers["mtwii"].sum() / max(len(multitaskers), 1)),
            pairs=int(everyone["pairs"].sum()),
            overlapping_pairs=int(everyone["overlapping_pairs"].sum()),
            events=len(self._events),
            overlapping_events=int(everyone["overlapping_events"].sum()),
            activities=len(np.unique(self._events.activity)),
            overlapping_activities=len(np.unique(self._events.activity[self._partners > 0])),
            resources=len(everyone),
            overlapping_resources=len(multitaskers),
        )


@compiled
def _overlaps(resource: Array, start: Array, end: Array) -> tuple[Array, Array]:
    """For each event, how many others it overlaps and the sum of those overlaps. Visits no other pair."""
    partners, overlap = np.zeros(len(start)), np.zeros(len(start))
    for first in range(len(start)):
        for second in range(first + 1, len(start)):
            if resource[second] != resource[first] or start[second] >= end[first]:
                break
            longer = max(end[first] - start[first], end[second] - start[second])
            shared = (min(end[first], end[second]) - start[second]) / longer
            for event in (first, second):
                partners[event] += 1
                overlap[event] += shared
    return partners, overlap
