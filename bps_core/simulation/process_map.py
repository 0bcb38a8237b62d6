"""Counts which activity follows which in a model's runs, and where the time goes at each."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bps_core.base.compiled import Array, Records
from bps_core.base.names import activity_key
from bps_core.engine.kernel.world import Ending
from bps_core.engine.outcome import Outcome
from bps_core.engine.simulator import Simulator
from bps_core.engine.usage import on_duty_between
from bps_core.logs.events import Events
from bps_core.model.model import Model
from bps_core.model.timeline import Timeline
from bps_core.simulation.runs import start_of

WAITS = ("queue", "off_duty", "outside")
PARTS = (*WAITS, "work")
EDGE = -1  # in place of an activity's number: the start as a flow's source, and the end as its target

_USUAL_CASES = 2000
_ARRAYS = ("counts", "seconds", "critical")


@dataclass(frozen=True, eq=False)
class ProcessMap:
    """Holds totals over some simulated cases, so that the maps of several runs add up.

    Work waits `outside` until it is ready, which covers timers. From then until it starts, it is in the `queue` while
    its performer is on duty, and `off_duty` otherwise. Work that the end of a shift interrupts is `off_duty` too.
    """

    cases: int
    activities: list[str]
    counts: Array
    seconds: Array  # a row for each activity, and a column for each of PARTS
    flows: Counter[tuple[int, int]]
    critical: Array  # each activity's seconds on the cases' critical paths, which add up to their cycle times

    @classmethod
    def of(cls, outcome: Outcome, timeline: Timeline) -> Self:
        """Tally the awaited cases of a run."""
        spells = outcome.spells
        of_counted = (outcome.awaited.start <= spells["case"]) & (spells["case"] < outcome.awaited.stop)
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
        critical = total((items["ended"] - since) * _is_critical(items, before))
        return cls(len(outcome.awaited), names, times_done, seconds, _flows(items, before, len(names)), critical)

    @classmethod
    def pooled(cls, maps: Sequence["ProcessMap"]) -> Self:
        """Add up the maps of several runs of one process."""
        totals: dict[str, Any] = {name: sum(getattr(run, name) for run in maps) for name in ("cases", *_ARRAYS)}
        return cls(activities=maps[0].activities, flows=sum((run.flows for run in maps), Counter()), **totals)

    @property
    def per_case(self) -> Array:
        """Return `seconds` for the mean case."""
        return self.seconds / max(self.cases, 1)

    @property
    def each_time(self) -> Array:
        """Return `seconds` for one time that each activity is done."""
        return self.seconds / np.maximum(self.counts, 1)[:, None]

    @property
    def waits(self) -> Array:
        """Return each activity's seconds of waiting of all kinds, for one time that it is done."""
        return self.each_time[:, : len(WAITS)].sum(axis=1)

    def by_importance(self) -> list[int]:
        """Rank the activities that were done, taking in turn two of the most frequent and one of the slowest."""
        frequent, slow = (
            np.argsort(np.argsort(-totals, kind="stable")) for totals in (self.counts, self.seconds.sum(axis=1))
        )
        in_order = np.argsort(np.minimum(frequent, 2 * slow + 0.5), kind="stable")
        return [number for number in in_order.tolist() if self.counts[number]]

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
        return vars(self) | {name: getattr(self, name).tolist() for name in _ARRAYS} | {"flows": flows}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        flows = Counter({(source, target): count for source, target, count in stored["flows"]})
        return cls(
            stored["cases"], stored["activities"], flows=flows, **{name: np.array(stored[name]) for name in _ARRAYS}
        )


def map_of(model: Model | Timeline, start: float | None = None) -> ProcessMap:
    """Map one run, in which cases arrive as the model says. By default it begins where the model's log ends."""
    simulator = Simulator(model)
    begin = start_of(simulator.model, None) if start is None else start
    return ProcessMap.of(simulator.run_cases(_USUAL_CASES, begin, seed=0), simulator.timeline)


def is_history(log: Events, process: ProcessMap) -> bool:
    """Tell whether most cases seem to have ended: their last activity is over, and the model's can end with it."""
    log = log.ordered()
    last = log.bounds[1:] - 1
    endings = np.array([process.flows[number, EDGE] for number in range(len(process.activities))])
    in_model = dict(zip(map(activity_key, process.activities), endings / max(endings.sum(), 1), strict=True))
    in_log = np.bincount(log.activity[last], ~np.isnan(log.end[last]), len(log.activities)) / log.cases
    # This is as much of the log as the model's endings can account for. Open cases stop at other activities.
    shared = np.minimum(in_log, [in_model.get(activity_key(name), 0.0) for name in log.activities])
    return bool(shared.sum() > 0.5)


def _after_giving_up(model: Model) -> list[str]:
    return [model.process.nodes[patience.then].name for patience in model.patience.values() if patience.then]


def _moments(items: Records, time: str) -> Array:
    """Return keys that sort by case and then by time. NumPy sorts complex numbers by their real part first."""
    return items["case"] + 1j * items[time]


def _predecessors(items: Records) -> Array:
    """Find for each item the last one that its case had ended when it was enabled. Items are sorted by case and end."""
    last = np.searchsorted(_moments(items, "ended"), _moments(items, "enabled"), side="right") - 1
    last = np.minimum(last, np.arange(len(items)) - 1)
    return np.where((last >= 0) & (items["case"][last] == items["case"]), last, EDGE)


def _is_critical(items: Records, before: Array) -> Array:
    """Mark the items on the path back from each case's last item. Of parallel branches, that takes the slowest."""
    marked, path = np.zeros(len(items), bool), np.flatnonzero(np.diff(items["case"], append=-1))
    while len(path):
        marked[path] = True
        path = before[path][before[path] != EDGE]
    return marked


def _flows(items: Records, before: Array, activities: int) -> Counter[tuple[int, int]]:
    """Count the flows between activities. An item that enabled nothing leads to its case's next item, or to the end."""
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
