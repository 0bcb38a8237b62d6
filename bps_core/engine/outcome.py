"""What a run leaves behind."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bps_core.compiled import Array, Records
from bps_core.engine.run import Run
from bps_core.engine.tables import Numbering
from bps_core.logs.events import NOBODY, Events


@dataclass(frozen=True)
class Outcome:
    run: Run
    numbering: Numbering
    awaited: range

    @property
    def spells(self) -> Records:
        """Every spell of work in the run, also those for cases that it did not wait for."""
        return self.run.world.rows[: int(self.run["rows"])]

    @property
    def arrival(self) -> Array:
        return self.run.world.cases["arrival"][self.awaited.start : self.awaited.stop]

    @property
    def finish(self) -> Array:
        return self.run.world.cases["finish"][self.awaited.start : self.awaited.stop]

    @cached_property
    def events(self) -> Events:
        """The awaited cases' activities, in the order in which they ended. The cases' ids count from 0.

        Interrupted work is one event, from its first start to its end, under the resource that finished it.
        """
        rows, awaited = self.spells, self.awaited
        case = rows["case"] - np.int32(awaited.start)
        keep: slice | Array = slice(None)
        if self.run["interrupted"] or len(awaited) < len(self.run.world.cases):
            keep = rows["complete"] & (case >= 0) & (case < len(awaited))
        resource = rows["resource"][keep]
        anonymous = np.array([member.anonymous for member in self.numbering.resources])
        enable, start, end = (np.ascontiguousarray(rows[time][keep]) for time in ("enabled", "started", "ended"))
        events = Events(
            case[keep],
            rows["activity"][keep].copy(),
            np.where(anonymous[resource], np.int32(NOBODY), resource) if anonymous.any() else resource.copy(),
            enable,
            start,
            end,
            pd.RangeIndex(len(awaited)),
            list(self.numbering.activities),
            self.numbering.resource_names,
            self.numbering.model.timezone,
        )
        cases = self.run.world.cases[awaited.start : awaited.stop]
        may_be_empty = cases["resumed"].any() or not cases["steps"].all()
        return events.take(np.arange(len(events))) if may_be_empty else events
