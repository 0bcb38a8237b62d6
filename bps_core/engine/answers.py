"""What the engine would answer a rule at the moments of a log, so that rules are learnt as they are run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bps_core.base.clock import to_wall
from bps_core.base.compiled import Array
from bps_core.engine.kernel.bundle import empty_bundle
from bps_core.engine.kernel.features import MOMENT, answer
from bps_core.engine.kernel.world import CASE, World
from bps_core.logs.events import Events, trace_order
from bps_core.model.rules import Feature


class Answers:
    """A *moment* is the end of event `e` of an ordered log, numbered `e`, or the arrival of case `c`, after those."""

    def __init__(self, events: Events, waits: Array | None = None) -> None:
        """`waits` stands in for each event's time from its enablement to its start."""
        by_end = trace_order(events.case, events.bounds, events.end, events.start)
        case = np.concatenate([events.case, np.arange(events.cases)])
        time = np.concatenate([events.end, events.arrival])
        self._activities, self._completed = len(events.activities), events.activity[by_end].astype(np.int64)
        self._waits = (events.start - events.enable if waits is None else waits)[by_end].astype(float)
        moments = self._moments = np.zeros(len(time), MOMENT)
        moments["time"], moments["offset"] = time, np.round(to_wall(time, events.timezone) - time)
        moments["arrival"], moments["first"] = events.arrival[case], events.bounds[case]
        moments["stop"] = np.concatenate([np.argsort(by_end, kind="stable") + 1, events.bounds[:-1]])
        # After its last arrival a log empties, which the process did not.
        arrivals, finishes = np.sort(events.arrival), np.sort(events.finish)
        time = np.minimum(time, arrivals[-1])
        moments["open"] = np.searchsorted(arrivals, time, "right") - np.searchsorted(finishes, time)

    def at(self, moments: Array, questions: Sequence[tuple[Feature, int | None]]) -> Array:
        """A row for each moment and a column for each question: a feature, with an activity's code if it needs one."""
        # By case, and within a case by time. NumPy would copy records field by field.
        stop, first = (self._moments[name][moments] for name in ("stop", "first"))
        order = np.argsort(stop + first, kind="stable")
        in_order = self._moments.view(f"V{MOMENT.itemsize}")[moments[order]].view(MOMENT)
        in_order["row"] = order
        cases = np.zeros(1, CASE)
        cases["pace"] = 1.0
        world = replace(empty_bundle(World), cases=cases, times_done=np.zeros(self._activities, np.int16))
        asked = np.array([(feature, activity or 0) for feature, activity in questions], np.int64).reshape(-1, 2)
        answers = np.empty((len(asked), len(moments)))
        answer(world, self._completed, self._waits, in_order, asked, answers)
        return answers.T
