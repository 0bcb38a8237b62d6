"""What a run leaves behind."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array, Records, kernel
from bps_core.engine.building.numbering import Numbering
from bps_core.engine.kernel.world import Ending
from bps_core.engine.run import Run
from bps_core.logs.events import NOBODY, Column, Events


@dataclass(frozen=True)
class Outcome:
    run: Run
    numbering: Numbering
    awaited: range

    @property
    def spells(self) -> Records:
        """Every spell of work in the run, also those for cases that it did not wait for."""
        return self.run.world.spells[: int(self.run["spells"])]

    @property
    def arrival(self) -> Array:
        return self.run.world.cases["arrival"][self.awaited.start : self.awaited.stop]

    @property
    def finish(self) -> Array:
        return self.run.world.cases["finish"][self.awaited.start : self.awaited.stop]

    @property
    def gave_up(self) -> Array:
        return self.run.world.cases["gave_up"][self.awaited.start : self.awaited.stop]

    @cached_property
    def events(self) -> Events:
        """The awaited cases' activities, in the order in which they ended. The cases' ids count from 0.

        Interrupted work is one event, from its first start to its end, under the resource that finished it.
        """
        rows, awaited = self.spells, self.awaited
        anonymous = np.array([member.anonymous for member in self.numbering.resources])
        codes, times = np.empty((3, len(rows)), np.int32), np.empty((3, len(rows)))
        kept = _copy_finished(rows, awaited.start, awaited.stop, anonymous, codes, times)
        (case, activity, resource), (enable, start, end) = codes[:, :kept], times[:, :kept]
        events = Events(
            case,
            activity,
            resource,
            enable,
            start,
            end,
            pd.RangeIndex(len(awaited)),
            list(self.numbering.activities),
            self.numbering.resource_names,
            self.numbering.model.timezone,
            self._attributes(),
        )
        cases = self.run.world.cases[awaited.start : awaited.stop]
        may_be_empty = cases["resumed"].any() or not cases["steps"].all()
        return events.take(np.arange(len(events))) if may_be_empty else events

    def _attributes(self) -> dict[str, Column]:
        """Their values at the end of each event."""
        names, spells = self.numbering.attributes, self.spells
        if not names:
            return {}
        is_awaited = (self.awaited.start <= spells["case"]) & (spells["case"] < self.awaited.stop)
        rows = np.flatnonzero(is_awaited & (spells["ending"] == Ending.COMPLETED))
        values, texts = self.run.world.spell_values.reshape(-1, len(names))[rows].T, pd.Index(list(self.run.texts))
        return {
            name: pd.Categorical.from_codes(np.nan_to_num(column, nan=-1).astype(int), texts)
            if name in self.numbering.text_attributes
            else column.copy()
            for name, column in zip(names, values, strict=True)
        }


@kernel
def _copy_finished(rows: Records, first: int, stop: int, anonymous: Array, codes: Array, times: Array) -> int:
    """The finished work of a range of cases, as columns, in one pass over the rows. Gives its count."""
    kept = 0
    for row in rows:
        codes[0, kept], codes[1, kept] = row.case - first, row.activity
        codes[2, kept] = NOBODY if anonymous[row.resource] else row.resource
        times[0, kept], times[1, kept], times[2, kept] = row.enabled, row.started, row.ended
        kept += (row.ending == Ending.COMPLETED) & (first <= row.case) & (row.case < stop)
    return kept
