"""Sums up the runs of a what-if, and compares each scenario with the baseline."""

import math
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from bps_core.base.clock import HOUR, WEEK
from bps_core.base.compiled import Array
from bps_core.metrics.scores import Estimate, estimate
from bps_core.model.load import Beyond, Load, beyond
from bps_core.model.model import Model
from bps_core.simulation.process_map import ProcessMap
from bps_core.studies.what_if.measures import MEASURES, Figures, offered_load
from bps_core.studies.what_if.span import Span

BASELINE = "baseline"
SAME_SHARE = 0.01  # of the cycle time; a change that is surely smaller counts as none

_WORKING_DAY = 8 * HOUR  # over less time on duty, more work than time is mere chance
_SATURATED = 0.98  # a load; lost time counts only for the tasks that get done, so it never shows as more than all
_NOT_RULED_OUT = 0.1  # the share of the plausible models that lies above an 80% interval


class Change(NamedTuple):
    """Holds a mean change and its intervals."""

    mean: float
    half_width: float  # of the 95% interval for the noise of the runs alone
    low: float  # the ends of the 80% interval, which also covers what the log leaves open about the model
    high: float

    @property
    def is_noise(self) -> bool:
        return abs(self.mean) <= self.half_width

    @classmethod
    def of(cls, changes: Array, varied: Array) -> Self:
        """Estimate a change from its value in each run, and in the same run of another plausible model."""
        mean, half_width = estimate(changes.tolist())
        noise = estimate(changes.tolist(), confidence=0.8).half_width
        under, over = np.quantile(varied - changes, [0.1, 0.9], method="median_unbiased")
        return cls(mean, half_width, mean - math.hypot(min(under, 0), noise), mean + math.hypot(max(over, 0), noise))


@dataclass(frozen=True)
class Result:
    """Holds the runs of a model under one scenario or none, and derives every figure that is shown of them."""

    name: str
    span: Span
    map: ProcessMap  # of all runs together
    resource_names: list[str]
    role_names: list[str]  # of each resource
    figures: Figures  # each has a row for each run
    varied: Figures  # the same, with another plausible model in each run; empty if the model has no uncertainty
    weekly: dict[str, float]  # the team's `weekly_hours` and `weekly_cost`, as far as they are known
    deadline: str  # as written
    is_unknown: bool  # the log cannot tell what the scenario does, so no figure is to be shown
    instants: list[str]  # the activities whose duration the scenario scales, though they have none
    baseline: "Result | None" = None
    seen: Load | None = None  # in the model's log

    def to_json(self) -> dict[str, Any]:
        """Return the runs as plain data. The result must not have a baseline yet."""
        stored = {field.name: getattr(self, field.name) for field in fields(self)}
        lists = {key: {name: runs.tolist() for name, runs in stored[key].items()} for key in ("figures", "varied")}
        return stored | lists | {"span": asdict(self.span), "map": self.map.to_json()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {"span": Span(**stored["span"]), "map": ProcessMap.from_json(stored["map"])}
        parts |= {key: {name: np.array(runs) for name, runs in stored[key].items()} for key in ("figures", "varied")}
        return cls(**stored | parts)

    @property
    def cases(self) -> int:
        """Return how many cases count in a run."""
        return round(self.map.cases / len(self.figures["cycle_time"]))

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return {name: estimate(self.figures[name].tolist()) for name in MEASURES if name in self.figures}

    @cached_property
    def changes(self) -> dict[str, Change]:
        """Return each measure's change from the baseline, taken run by run."""
        if self.baseline is None or self.ratio is None:
            return {}
        changes = {name: Change.of(*(self._both(name) - self.baseline._both(name))) for name in self.estimates}
        before = self.baseline.estimates["cycle_time"].mean  # there is one interval, in hours and as a ratio
        low, high = (before * (end - 1) for end in (self.ratio.low, self.ratio.high))
        return changes | {"cycle_time": changes["cycle_time"]._replace(low=low, high=high)}

    @cached_property
    def ratio(self) -> Change | None:
        """Return the mean cycle time over the baseline's."""
        if self.baseline is None or self.is_unknown:
            return None
        after, before = (np.maximum(side._both("cycle_time"), 1e-9) for side in (self, self.baseline))
        logs, ratio = Change.of(*np.log(after / before)), float(after[0].mean() / before[0].mean())
        low, high = (ratio * math.exp(end - logs.mean) for end in (logs.low, logs.high))
        return Change(ratio, ratio * logs.half_width, low, high)

    @property
    def direction(self) -> Literal["shorter", "longer", "the same", "cannot tell"]:
        """Say what the scenario does to the mean cycle time, as far as the runs and the log can tell."""
        if (ratio := self.ratio) and ratio.low >= 1 - SAME_SHARE and ratio.high <= 1 + SAME_SHARE:
            return "the same"
        if ratio is None or self.changes["cycle_time"].is_noise or ratio.low <= 1 <= ratio.high:
            return "cannot tell"
        return "shorter" if ratio.mean < 1 else "longer"

    def knows(self, measure: str) -> bool:
        """Tell whether a measure has a value. There is no cost without prices, and no utilisation without durations."""
        return not self.is_unknown and (measure not in ("cost", "utilisation") or bool(self.figures[measure].any()))

    @property
    def quantiles(self) -> Array:
        """Return the cycle time's percentiles from 0 to 99, in hours."""
        return self.figures["quantiles"].mean(axis=0)

    @cached_property
    def sources(self) -> dict[str, float]:
        """Return the hours of the change in cycle time that come from each activity, the largest first."""
        if self.baseline is None or self.is_unknown:
            return {}
        after, before = (side.map.critical / side.map.cases / HOUR for side in (self, self.baseline))
        changes = sorted(
            zip(self.map.activities, (after - before).tolist(), strict=True), key=lambda pair: -abs(pair[1])
        )
        return {activity: hours for activity, hours in changes if abs(hours) > 1e-9}

    @cached_property
    def resources(self) -> pd.DataFrame:
        return self._loads(self.resource_names)

    @cached_property
    def roles(self) -> pd.DataFrame:
        return self._loads(self.role_names)

    @property
    def overloaded(self) -> dict[str, float]:
        """Return the resources that are given more work than they have time, with the ratio of the two."""
        offered = self.resources["offered"].sort_values(ascending=False)
        return {str(name): float(ratio) for name, ratio in offered[offered > 1].items()}

    @cached_property
    def beyond_log(self) -> Beyond:
        load = Load(float(WEEK / self.figures["gap"].mean()), self.roles["asked"].to_dict())
        return {} if self.seen is None else beyond(self.seen, load)

    @property
    def may_not_cope(self) -> bool:
        """Tell whether the log leaves open that some role has more work than time."""
        return bool(np.mean(self.varied.get("highest_load", np.zeros(1)) > _SATURATED) >= _NOT_RULED_OUT)

    def row(self) -> dict[str, Any]:
        """Return the result as a row of `--json`, in which an unknown figure is None."""
        if self.is_unknown:
            known = replace(self, is_unknown=False).row()
            return dict.fromkeys(known) | {key: known[key] for key in ("scenario", "cases", "warm_up")}
        row: dict[str, Any] = {"scenario": self.name}

        def add(name: str, figures: tuple[float, ...], is_known: bool) -> None:
            for end, figure in zip(("", "_half_width", "_low", "_high"), figures, strict=False):
                row[name + end] = figure if is_known else None

        for name, mean in self.estimates.items():
            add(name, mean, self.knows(name))
            if self.baseline:
                add(f"{name}_change", self.changes[name], self.knows(name) and self.baseline.knows(name))
        if ratio := self.ratio:
            row |= {"cycle_time_ratio": ratio.mean, "cycle_time_ratio_low": ratio.low}
            row |= {"cycle_time_ratio_high": ratio.high, "change_by_activity": self.sources}
        return row | {
            **{name: self.weekly.get(name) for name in ("weekly_hours", "weekly_cost")},
            "load_by_role": self.roles["load"].to_dict() if self.roles["load"].any() else None,
            "overloaded": self.overloaded,
            "may_not_cope": self.may_not_cope or bool(self.overloaded),
            "beyond_log": {name: {"seen": seen, "here": here} for name, (seen, here) in self.beyond_log.items()},
            "cases": self.cases,
            "warm_up": self.span.warm_up / HOUR,
            "settled": self.span.settled,
        }

    def _both(self, measure: str) -> Array:
        """Return a measure's value in each run: a row for the model itself, and a row for the plausible models."""
        return np.array([self.figures[measure], (self.varied or self.figures)[measure]])

    def _loads(self, groups: list[str]) -> pd.DataFrame:
        """Tabulate the loads of groups of resources. `load` is the share of the time on duty that is worked or lost.

        `asked` is the same for the work that is given, and `offered` adds lost time. Both are of the worst phase.
        """
        group, names = pd.factorize(pd.Index(groups))
        used = self.figures["usage"].mean(axis=0)
        by_group = np.apply_along_axis(lambda seconds: np.bincount(group, seconds, len(names)), -1, used)
        on_duty, worked, asked, lost = by_group.transpose(1, 0, 2)
        is_long = on_duty > _WORKING_DAY
        columns = {
            "headcount": np.bincount(group, used[:, 0].any(axis=0), len(names)),
            "load": (worked + lost).sum(axis=0) / np.maximum(on_duty.sum(axis=0), 1e-9),
            "asked": np.max(is_long * asked / np.maximum(on_duty, 1), axis=0),
            "offered": np.max(is_long * offered_load(on_duty, worked, asked, lost), axis=0),
        }
        return pd.DataFrame(columns, names)[on_duty.any(axis=0)]


@dataclass(frozen=True)
class Answer:
    """Holds the results of a what-if, the baseline's first, and the model that gave them."""

    results: list[Result]
    model: Model

    @classmethod
    def of(cls, results: list[Result], model: Model, seen: Load | None) -> Self:
        """Pair each result with the baseline, unless that has failed and is missing."""
        first = replace(results[0], seen=seen)
        baseline = first if first.name == BASELINE else None
        return cls([first, *(replace(result, baseline=baseline, seen=seen) for result in results[1:])], model)

    @property
    def baseline(self) -> Result:
        return self.results[0]

    @property
    def scenarios(self) -> list[Result]:
        return self.results[1:]

    @property
    def known(self) -> list[Result]:
        """Return the results that have figures."""
        return [result for result in self.results if not result.is_unknown]

    def rows(self) -> list[dict[str, Any]]:
        return [result.row() for result in self.results]
