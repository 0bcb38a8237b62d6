"""Which activity follows which in a model's runs, and where the time goes at each."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bps_core.base.clock import HOUR
from bps_core.base.compiled import Array, Records
from bps_core.engine.kernel.world import Ending
from bps_core.engine.outcome import Outcome
from bps_core.engine.simulator import Simulator
from bps_core.engine.usage import on_duty_between
from bps_core.model.model import Model
from bps_core.model.timeline import Timeline
from bps_core.simulation.runs import start_of

WAITS = ("queue", "off_duty", "outside")
PARTS = (*WAITS, "work")
EDGE = -1  # in place of an activity's number: the start as a flow's source, and the end as its target

_USUAL_CASES = 2000


@dataclass(frozen=True, eq=False)
class ProcessMap:
    """Totals over some simulated cases, so that runs add up.

    Work waits `outside` until it is ready, which covers timers. From then until it starts it is in the
    `queue` while its performer is on duty, and else `off_duty`, as it is when the end of a shift interrupts it.
    """

    cases: int
    activities: list[str]
    counts: Array
    seconds: Array  # a row for each activity, and a column for each of PARTS
    flows: Counter[tuple[int, int]]

    @classmethod
    def of(cls, outcome: Outcome, timeline: Timeline, counted: Array | None = None) -> Self:
        """Tally a run. `counted` is a mask over its awaited cases, and by default all of them count."""
        spells, is_counted = outcome.spells, np.zeros(len(outcome.run.world.cases), bool)
        is_counted[outcome.awaited.start : outcome.awaited.stop] = True if counted is None else counted
        of_counted = is_counted[spells["case"]]
        done = np.flatnonzero(of_counted & (spells["ending"] == Ending.COMPLETED))
        items = spells.take(done[np.argsort(spells["case"][done], kind="stable")])  # a run records them as they end
        names, activity, before = list(outcome.numbering.activities), items["activity"], _predecessors(items)

        def total(seconds: Array) -> Array:
            return np.bincount(activity, seconds, len(names))

        arrival = outcome.arrival[items["case"] - outcome.awaited.start]
        since = np.where(before == EDGE, np.minimum(arrival, items["enabled"]), items["ended"][before])
        work = np.bincount(spells["activity"], spells["work"] * of_counted, len(names))
        queue = total(on_duty_between(timeline, items["resource"], items["ready"], items["started"]))
        off_duty = total(items["ended"] - items["ready"]) - queue - work
        # What a case does on giving up is enabled then. The time until then was spent in another task's queue.
        in_vain = total(items["enabled"] - since) * np.isin(names, _after_giving_up(outcome.numbering.model))
        outside = total(items["ready"] - since) - in_vain
        seconds = np.maximum(np.column_stack([queue + in_vain, off_duty, outside, work]), 0)
        times_done = np.bincount(activity, minlength=len(names))
        return cls(int(is_counted.sum()), names, times_done, seconds, _flows(items, before, len(names)))

    @classmethod
    def pooled(cls, maps: Iterable["ProcessMap"]) -> Self:
        """Add up the maps of several runs of one process."""
        runs, flows = list(maps), Counter[tuple[int, int]]()
        for each in runs:
            flows.update(each.flows)
        counts, seconds = (np.sum([getattr(each, name) for each in runs], axis=0) for name in ("counts", "seconds"))
        return cls(sum(each.cases for each in runs), runs[0].activities, counts, seconds, flows)

    @property
    def per_case(self) -> Array:
        """Like `seconds`, for the mean case."""
        return self.seconds / max(self.cases, 1)

    @property
    def each_time(self) -> Array:
        """Like `seconds`, for one time that the activity is done."""
        return self.seconds / np.maximum(self.counts, 1)[:, None]

    @property
    def waits(self) -> Array:
        """Each activity's seconds of waiting of all kinds, for one time that it is done."""
        return self.each_time[:, : len(WAITS)].sum(axis=1)

    def frame(self) -> pd.DataFrame:
        """Tabulate each activity's `count` in a case, and the mean hours of each part for one time that it is done."""
        columns = {"count": self.counts / max(self.cases, 1)} | dict(zip(PARTS, self.each_time.T / HOUR, strict=True))
        return pd.DataFrame(columns, index=pd.Index(self.activities, name="activity"))

    def by_importance(self) -> list[int]:
        """Rank the activities that were done, taking in turn two of the most frequent and one of the slowest."""
        frequent, slow = (
            np.argsort(np.argsort(-each, kind="stable")) for each in (self.counts, self.seconds.sum(axis=1))
        )
        in_order = np.argsort(np.minimum(frequent, 2 * slow + 0.5), kind="stable")
        return [each for each in in_order.tolist() if self.counts[each]]

    def flows_among(self, shown: list[int]) -> dict[tuple[int, int], float]:
        """Return the flows per case among some activities. Cases leave a hidden one in its usual proportions."""
        direct = np.zeros((len(self.activities) + 1,) * 2)
        for pair, count in self.flows.items():
            direct[pair] = count / max(self.cases, 1)
        kept, hidden = [*shown, EDGE], sorted(set(np.flatnonzero(self.counts).tolist()) - set(shown))
        onward = direct[hidden] / direct[hidden].sum(axis=1, keepdims=True)
        comes_to = np.linalg.solve(np.eye(len(hidden)) - onward[:, hidden], onward[:, kept])
        flows = direct[np.ix_(kept, kept)] + direct[np.ix_(kept, hidden)] @ comes_to
        return {(kept[row], kept[column]): float(flows[row, column]) for row, column in np.argwhere(flows > 1e-9)}

    def to_json(self) -> dict[str, Any]:
        flows = [[*pair, count] for pair, count in self.flows.items()]
        totals = {"counts": self.counts.tolist(), "seconds": self.seconds.tolist(), "flows": flows}
        return {"cases": self.cases, "activities": self.activities} | totals

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        flows = Counter({(source, target): count for source, target, count in stored["flows"]})
        seconds = np.array(stored["seconds"], float).reshape(-1, len(PARTS))
        return cls(stored["cases"], stored["activities"], np.array(stored["counts"]), seconds, flows)


def map_of(model: Model | Timeline, start: float | None = None) -> ProcessMap:
    """Map one run, in which cases arrive as the model says. By default it begins where the model's log ends."""
    simulator = Simulator(model)
    begin = start_of(simulator.model, None) if start is None else start
    return ProcessMap.of(simulator.run_cases(_USUAL_CASES, begin, seed=0), simulator.timeline)


def _after_giving_up(model: Model) -> list[str]:
    return [model.process.nodes[each.then].name for each in model.patience.values() if each.then]


def _moments(items: Records, time: str) -> Array:
    """NumPy orders complex numbers by their real part and then their imaginary part: here by case and then time."""
    return items["case"] + 1j * items[time]


def _predecessors(items: Records) -> Array:
    """Find for each item the one that its case had ended last when it was enabled. Items are by case and end."""
    last = np.searchsorted(_moments(items, "ended"), _moments(items, "enabled"), side="right") - 1
    last = np.minimum(last, np.arange(len(items)) - 1)
    return np.where((last >= 0) & (items["case"][last] == items["case"]), last, EDGE)


def _flows(items: Records, before: Array, activities: int) -> Counter[tuple[int, int]]:
    """An item that enabled nothing was the last, or ended early on a parallel branch: it leads to what comes next."""
    loose = np.flatnonzero(np.bincount(before[before != EDGE], minlength=len(items)) == 0)
    # The next item of the case that was enabled by this one's end or a later one.
    by_predecessor = np.argsort(before, kind="stable")
    following = np.append(by_predecessor, EDGE)[np.searchsorted(before[by_predecessor], loose)]
    following[items["case"][following] != items["case"][loose]] = EDGE
    activity = np.append(items["activity"], EDGE)
    sources, targets = activity[np.append(before, loose)], np.append(items["activity"], activity[following])
    size = activities + 1
    table = np.bincount((sources - EDGE) * size + targets - EDGE, minlength=size**2).reshape(size, size)
    return Counter(
        {(row + EDGE, column + EDGE): int(table[row, column]) for row, column in np.argwhere(table).tolist()}
    )
