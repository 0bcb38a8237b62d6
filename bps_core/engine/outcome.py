"""Read the results of a run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array, Records, kernel
from bps_core.engine.building.numbering import Numbering
from bps_core.engine.kernel.world import Ending
from bps_core.engine.run import Run
from bps_core.logs.events import NOBODY, Events


@dataclass(frozen=True)
class Outcome:
    run: Run
    numbering: Numbering
    awaited: range

    @property
    def spells(self) -> Records:
        """Return every spell of work in the run, including those for cases that it did not wait for."""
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
        """Return the awaited cases' completed activities, in the order in which they ended. Case ids count from 0.

        Interrupted work is one event, from its first start to its end, under the resource that finished it.
        """
        return self._events(list(self.numbering.attributes))

    @cached_property
    def bare_events(self) -> Events:
        """Return the events without their attributes, which can take as long to collect as to simulate."""
        return self._events([])

    def _events(self, attributes: list[str]) -> Events:
        rows, awaited = self.spells, self.awaited
        anonymous = np.array([member.anonymous for member in self.numbering.resources])
        codes, times = np.empty((3, len(rows)), np.int32), np.empty((3, len(rows)))
        is_text = np.array([name in self.numbering.text_attributes for name in attributes], bool)
        columns = np.empty((is_text.sum(), len(rows)), np.int32), np.empty(((~is_text).sum(), len(rows)))
        values = self.run.world.spell_values
        kept = _copy_finished(rows, values, awaited.start, awaited.stop, anonymous, is_text, codes, times, *columns)
        (case, activity, resource), (enable, start, end) = codes[:, :kept], times[:, :kept]
        texts, numbers = (iter(block[:, :kept]) for block in columns)
        kind = pd.CategoricalDtype(list(self.run.texts)) if is_text.any() else None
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
            {
                name: pd.Categorical.from_codes(next(texts), dtype=kind, validate=False) if text else next(numbers)
                for name, text in zip(attributes, is_text, strict=True)
            },
        )
        cases = self.run.world.cases[awaited.start : awaited.stop]
        may_be_empty = cases["resumed"].any() or not cases["steps"].all()
        return events.take(np.arange(len(events))) if may_be_empty else events


@kernel
def _copy_finished(
    rows: Records,
    values: Array,
    first: int,
    stop: int,
    anonymous: Array,
    is_text: Array,
    codes: Array,
    times: Array,
    texts: Array,
    numbers: Array,
) -> int:
    """Copy the completed work of a range of cases into columns, in one pass, and return the number of rows."""
    kept = 0
    for index in range(len(rows)):
        row, text = rows[index], 0
        for attribute in range(len(is_text)):
            value = values[index * len(is_text) + attribute]
            if is_text[attribute]:
                texts[text, kept] = value if value >= 0 else -1.0
                text += 1
            else:
                numbers[attribute - text, kept] = value
        codes[0, kept], codes[1, kept] = row.case - first, row.activity
        codes[2, kept] = NOBODY if anonymous[row.resource] else row.resource
        times[0, kept], times[1, kept], times[2, kept] = row.enabled, row.started, row.ended
        kept += (row.ending == Ending.COMPLETED) & (first <= row.case) & (row.case < stop)
    return kept
