"""Compute rules' features at the moments of a log with the engine's own code, so they are learnt as they run."""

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
    """Computes features at numbered moments: first the end of each event of an ordered log, then each arrival."""

    def __init__(self, events: Events, waits: Array | None = None) -> None:
        """Index a log. `waits`, if given, replaces each event's time from its enablement to its start."""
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
        """Return a row for each moment and a column for each question, which is a feature and an activity's code."""
        # Sort by case, and within a case by time. The view keeps NumPy from copying records field by field.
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
