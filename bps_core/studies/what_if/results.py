"""The runs of a model and of its scenarios, summed up and compared."""

import math
from dataclasses import asdict, dataclass, field, replace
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
from bps_core.studies.what_if.measures import MEASURES, Figures
from bps_core.studies.what_if.span import Span

BASELINE = "baseline"
SAME_SHARE = 0.01  # of the cycle time; a change that is surely smaller is none

_ENDS = ("", "_half_width", "_low", "_high")
_WORKING_DAY = 8 * HOUR  # over less time on duty, more work than time is mere chance
_SATURATED = 0.98  # a load; lost time counts only for the tasks that get done, so it never shows as more than all
_NOT_RULED_OUT = 0.1  # the share of the plausible models that lies above an 80% interval


class Change(NamedTuple):
    """From `low` to `high` is the 80% interval, which also covers what the log leaves open about the model."""

    mean: float
    half_width: float  # of the 95% interval for the noise of the runs alone
    low: float
    high: float

    @property
    def is_noise(self) -> bool:
        return abs(self.mean) <= self.half_width

    @classmethod
    def of(cls, changes: Array, otherwise: Array) -> Self:
        """From the change in each run, and in the same run of another model that the log allows as well."""
        mean, half_width = estimate(changes.tolist())
        noise = estimate(changes.tolist(), confidence=0.8).half_width
        under, over = np.quantile(otherwise - changes, [0.1, 0.9], method="median_unbiased")
        return cls(mean, half_width, mean - math.hypot(min(under, 0), noise), mean + math.hypot(max(over, 0), noise))


@dataclass(frozen=True)
class Runs:
    """The figures of one model under one scenario. Each has a row for each run."""

    name: str
    span: Span
    map: ProcessMap  # of all runs together
    resources: list[str]
    roles: list[str]  # of each resource
    figures: Figures
    otherwise: Figures = field(default_factory=dict)  # the measures, with another plausible model in each run
    is_unknown: bool = False  # the log cannot tell what the scenario does, so no figure is to be shown
    instants: list[str] = field(default_factory=list)  # activities whose duration it scales, though they have none

    def to_json(self) -> dict[str, Any]:
        lists = [{name: values.tolist() for name, values in each.items()} for each in (self.figures, self.otherwise)]
        parts = {"span": asdict(self.span), "map": self.map.to_json(), "figures": lists[0], "otherwise": lists[1]}
        return vars(self) | parts

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        arrays: dict[str, Any] = {
            key: {name: np.array(values) for name, values in stored[key].items()} for key in ("figures", "otherwise")
        }
        parts: dict[str, Any] = {"span": Span(**stored["span"]), "map": ProcessMap.from_json(stored["map"])}
        return cls(**stored | arrays | parts)


@dataclass(frozen=True)
class Result:
    runs: Runs
    baseline: "Result | None" = None
    seen: Load | None = None  # in the model's log

    @property
    def name(self) -> str:
        return self.runs.name

    @property
    def span(self) -> Span:
        return self.runs.span

    @property
    def cases(self) -> int:
        """That count in a run."""
        return round(self.map.cases / len(self.values("cycle_time")))

    def values(self, measure: str, *, otherwise: bool = False) -> Array:
        """One for each run."""
        return (self.runs.otherwise if otherwise and self.runs.otherwise else self.runs.figures)[measure]

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return {name: estimate(self.values(name).tolist()) for name in MEASURES if name in self.runs.figures}

    @cached_property
    def changes(self) -> dict[str, Change]:
        """From the baseline, run by run."""
        if self.baseline is None or self.ratio is None:
            return {}
        changes = {name: Change.of(*np.subtract(*self._paired(name))) for name in self.estimates}
        before = self.baseline.estimates["cycle_time"].mean  # there is one interval, in hours and as a ratio
        low, high = (before * (end - 1) for end in (self.ratio.low, self.ratio.high))
        return changes | {"cycle_time": changes["cycle_time"]._replace(low=low, high=high)}

    @cached_property
    def ratio(self) -> Change | None:
        """Of the mean cycle time to the baseline's."""
        if self.baseline is None or self.runs.is_unknown:
            return None
        after, before = (np.maximum(each, 1e-9) for each in self._paired("cycle_time"))
        logs, ratio = Change.of(*np.log(after / before)), float(after[0].mean() / before[0].mean())
        low, high = (ratio * math.exp(end - logs.mean) for end in (logs.low, logs.high))
        return Change(ratio, ratio * logs.half_width, low, high)

    @property
    def direction(self) -> Literal["shorter", "longer", "the same", "cannot tell"]:
        """What the scenario does to the mean cycle time, as far as the runs and the log can tell."""
        if (ratio := self.ratio) and ratio.low >= 1 - SAME_SHARE and ratio.high <= 1 + SAME_SHARE:
            return "the same"
        if ratio is None or self.changes["cycle_time"].is_noise or ratio.low <= 1 <= ratio.high:
            return "cannot tell"
        return "shorter" if ratio.mean < 1 else "longer"

    def knows(self, measure: str) -> bool:
        """Tell whether a measure has a value. There is no cost without prices, and no utilisation without durations."""
        return not self.runs.is_unknown and (measure not in ("cost", "utilisation") or bool(self.values(measure).any()))

    @cached_property
    def quantiles(self) -> Array:
        """The cycle time's percentiles from 0 to 99, in hours."""
        return self._mean("quantiles")

    @property
    def map(self) -> ProcessMap:
        return self.runs.map

    @cached_property
    def activities(self) -> pd.DataFrame:
        """How often each is done in a case, and its mean hours of each kind of waiting and of work, each time."""
        return self.map.frame()

    @cached_property
    def sources(self) -> dict[str, float]:
        """The hours of the change in cycle time that come from each activity, the largest first."""
        if self.baseline is None or self.runs.is_unknown:
            return {}
        hours = (self._mean("path") - self.baseline._mean("path")).tolist()
        changes = sorted(zip(self.map.activities, hours, strict=True), key=lambda each: -abs(each[1]))
        return {activity: change for activity, change in changes if abs(change) > 1e-9}

    @cached_property
    def resources(self) -> pd.DataFrame:
        return self._loads(self.runs.resources, "resource")

    @cached_property
    def roles(self) -> pd.DataFrame:
        return self._loads(self.runs.roles, "role")

    @property
    def overloaded(self) -> dict[str, float]:
        """The resources that are given more work than they have time, and the ratio of the two."""
        demand = self.resources["demand"].sort_values(ascending=False)
        return {str(name): float(ratio) for name, ratio in demand[demand > 1].items()}

    @property
    def load(self) -> Load:
        return Load(float(WEEK / self._mean("gap")), dict(zip(self.roles.index, self.roles["asked"], strict=True)))

    @cached_property
    def beyond_log(self) -> Beyond:
        return {} if self.seen is None else beyond(self.seen, self.load)

    @property
    def may_not_cope(self) -> bool:
        """Whether the log leaves open that some role has more work than time."""
        return bool(np.mean(self.runs.otherwise.get("highest_load", np.zeros(1)) > _SATURATED) >= _NOT_RULED_OUT)

    def row(self) -> dict[str, Any]:
        if self.runs.is_unknown:
            known = replace(self, runs=replace(self.runs, is_unknown=False)).row()
            return dict.fromkeys(known) | {key: known[key] for key in ("scenario", "cases", "warm_up")}
        row: dict[str, Any] = {"scenario": self.name}
        for name, (mean, half_width) in self.estimates.items():
            own = {name: mean, f"{name}_half_width": half_width}
            row |= own if self.knows(name) else dict.fromkeys(own)
            if self.baseline and (change := self.changes.get(name)):
                own = dict(zip((f"{name}_change{end}" for end in _ENDS), change, strict=True))
                row |= own if self.knows(name) and self.baseline.knows(name) else dict.fromkeys(own)
        if ratio := self.ratio:
            row |= {"cycle_time_ratio": ratio.mean, "cycle_time_ratio_low": ratio.low}
            row |= {"cycle_time_ratio_high": ratio.high, "change_by_activity": self.sources}
        return row | {
            "load_by_role": self.roles["load"].to_dict() if self.roles["load"].any() else None,
            "overloaded": self.overloaded,
            "may_not_cope": self.may_not_cope or bool(self.overloaded),
            "beyond_log": {name: {"seen": seen, "here": here} for name, (seen, here) in self.beyond_log.items()},
            "cases": self.cases,
            "warm_up": self.span.warm_up / HOUR,
            "settled": self.span.settled,
        }

    def _mean(self, figure: str) -> Array:
        return self.runs.figures[figure].mean(axis=0)

    def _paired(self, measure: str) -> tuple[Array, Array]:
        """Here and in the baseline: a row for the model itself, and one for the other plausible models."""
        assert self.baseline is not None
        after, before = (
            np.array([each.values(measure), each.values(measure, otherwise=True)]) for each in (self, self.baseline)
        )
        return after, before

    def _loads(self, groups: list[str], label: str) -> pd.DataFrame:
        """Shares of the time on duty. `load` is worked or lost, and `utilisation` is worked.

        `demand` and `asked` are the same for the work that is given, in the worst phase, and so may pass 1.
        """
        codes, names = pd.factorize(pd.Index(groups))

        def total(values: Array) -> Array:
            return np.bincount(codes, values, len(names))

        on_duty, worked, lost = (total(self._mean(name)) for name in ("on_duty", "worked", "lost"))
        available = np.array(list(map(total, self._mean("available"))))

        def in_worst_phase(name: str) -> Array:
            ratios = np.array(list(map(total, self._mean(name)))) / np.maximum(available, 1)
            return np.where(available > _WORKING_DAY, ratios, 0).max(axis=0)

        columns = {
            "headcount": total(self._mean("on_duty") > 0).astype(int),
            "load": (worked + lost) / np.maximum(on_duty, 1e-9),
            "utilisation": worked / np.maximum(on_duty, 1e-9),
            "demand": in_worst_phase("offered"),
            "asked": in_worst_phase("asked"),
            "hours_on_duty": on_duty,
        }
        return pd.DataFrame(columns, pd.Index(names, name=label))[on_duty > 0]


@dataclass(frozen=True)
class Answer:
    baseline: Result
    scenarios: list[Result]
    model: Model

    @classmethod
    def of(cls, baseline: Runs, scenarios: list[Runs], model: Model, seen: Load | None) -> Self:
        as_it_is = Result(baseline, None, seen)
        return cls(as_it_is, [Result(runs, as_it_is, seen) for runs in scenarios], model)

    @property
    def results(self) -> list[Result]:
        return [self.baseline, *self.scenarios]

    @property
    def known(self) -> list[Result]:
        """The results that have figures."""
        return [result for result in self.results if not result.runs.is_unknown]

    def rows(self) -> list[dict[str, Any]]:
        return [each.row() for each in self.results]
