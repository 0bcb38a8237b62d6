"""Defines `Events`, a log as integer codes and instants, which is the form that inner loops work on."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from bps_core.base.clock import to_instants, to_times
from bps_core.base.compiled import Array, inlined, kernel
from bps_core.base.memory import in_parts
from bps_core.logs.formats.table import COLUMNS, OPEN, REQUIRED
from bps_core.logs.frames import checked_log

NOBODY = -1  # the resource code of an event that names none

Column: TypeAlias = Array | pd.Categorical  # of an attribute: floats with NaN for no value, or texts


@dataclass(frozen=True, eq=False)
class Events:
    """Holds a log as arrays with one entry for each activity instance. An unknown time is NaN."""

    case: Array
    activity: Array
    resource: Array
    enable: Array
    start: Array
    end: Array
    case_ids: pd.Index
    activities: list[str]
    resources: list[str]
    timezone: str = "UTC"
    attributes: dict[str, Column] = field(default_factory=dict)  # the log's further columns
    required_attributes: tuple[str, ...] = ()  # those of them that the user wants a model to use
    open: Array | None = None  # for each entry, whether its case has not ended; None if the log does not say

    @classmethod
    def of(cls, log: pd.DataFrame, *, attributes: bool = True) -> Self:
        """Convert a data frame, keeping the order of its rows. Cases are numbered as they first appear."""
        log = checked_log(log)
        marked = OPEN in log.columns and pd.api.types.is_bool_dtype(log[OPEN])
        others = log.columns.drop([*COLUMNS, *[OPEN] * marked]) if attributes else []
        case, case_ids = pd.factorize(log["case_id"])
        activity, activities = pd.factorize(log["activity"], sort=True)
        resource, resources = pd.factorize(log["resource"], sort=True)
        return cls(
            case.astype(np.int32),
            activity.astype(np.int32),
            resource.astype(np.int32),
            to_instants(log["enable_time"]),
            to_instants(log["start_time"]),
            to_instants(log["end_time"]),
            case_ids,
            list(activities),
            list(resources),
            str(log["start_time"].dt.tz),
            {name: attribute_column(log[name]) for name in others},
            tuple(name for name in log.attrs.get(REQUIRED, ()) if name in others),
            np.bincount(case, log[OPEN].to_numpy(bool, na_value=False))[case] > 0 if marked else None,
        )

    def to_frame(self) -> pd.DataFrame:
        def spell(codes: Array, names: pd.Index | list[str]) -> pd.api.extensions.ExtensionArray:
            return pd.Index(names).astype("str").array.take(codes, allow_fill=True)

        names = (
            spell(self.case, self.case_ids),
            spell(self.activity, self.activities),
            spell(self.resource, self.resources),
        )
        times = (to_times(instants, self.timezone) for instants in (self.enable, self.start, self.end))
        others = {
            name: spell(column.codes, column.categories) if isinstance(column, pd.Categorical) else column
            for name, column in self.attributes.items()
        }
        log = pd.DataFrame(dict(zip(COLUMNS, (*names, *times), strict=True)) | others)
        if self.open is not None:
            log[OPEN] = self.open
        if self.required_attributes:
            log.attrs[REQUIRED] = list(self.required_attributes)
        return log

    def __len__(self) -> int:
        return len(self.case)

    @property
    def cases(self) -> int:
        return len(self.case_ids)

    @property
    def arrival(self) -> Array:
        """Return each case's first start."""
        return self._spans[0]

    @property
    def finish(self) -> Array:
        """Return each case's last end."""
        return self._spans[1]

    @property
    def is_open(self) -> Array:
        """Tell for each case whether it is marked as open or has work in progress."""
        unended = np.isnan(self.end) if self.open is None else self.open | np.isnan(self.end)
        return np.bincount(self.case, unended, self.cases) > 0

    @cached_property
    def _spans(self) -> tuple[Array, Array]:
        first, last = np.full(self.cases, np.inf), np.full(self.cases, -np.inf)
        _widen_spans(self.case, self.start, self.end, first, last)
        return first, last

    @cached_property
    def bounds(self) -> Array:
        """Return where each case begins in ordered events: case `c` runs from `bounds[c]` up to `bounds[c + 1]`."""
        bounds = np.zeros(self.cases + 1, np.int64)
        for part in in_parts(len(self)):
            np.add.at(bounds[1:], self.case[part], 1)
        return np.cumsum(bounds, out=bounds)

    def cases_by_arrival(self) -> Array:
        """Sort the cases by arrival. Ties go by id, so that the order of a file's rows does not matter."""
        by_id = self.case_ids.argsort()
        return by_id[np.argsort(self.arrival[by_id], kind="stable")]

    def ordered(self) -> Self:
        """Sort the cases by arrival, and each case's events by start and then end."""
        cases = self.cases_by_arrival()
        rank = np.empty(self.cases, np.int32)
        rank[cases] = np.arange(self.cases)
        renumbered = replace(self, case=rank[self.case], case_ids=self.case_ids[cases])
        return renumbered.take(trace_order(renumbered.case, renumbered.bounds, self.start, self.end))

    def take(self, rows: Array) -> Self:
        """Select some events. Cases that are left without any are dropped, and other codes keep their meaning."""
        case = self.case[rows]
        kept = np.bincount(case, minlength=self.cases) > 0
        return replace(
            self,
            case=(np.cumsum(kept, dtype=np.int32) - 1)[case],
            case_ids=self.case_ids[kept],
            activity=self.activity[rows],
            resource=self.resource[rows],
            enable=self.enable[rows],
            start=self.start[rows],
            end=self.end[rows],
            attributes={name: column[rows] for name, column in self.attributes.items()},
            open=None if self.open is None else self.open[rows],
        )

    def with_used_names(self) -> Self:
        """Return the same events, without the names of activities and resources that none of them has."""
        activities, activity = np.unique(self.activity, return_inverse=True)
        resources, resource = np.unique(np.append(NOBODY, self.resource), return_inverse=True)
        return replace(
            self,
            activity=activity.astype(np.int32),
            resource=resource[1:].astype(np.int32) - 1,
            activities=[self.activities[code] for code in activities],
            resources=[self.resources[code] for code in resources[1:]],
        )

    def of_cases(self, chosen: Array) -> Self:
        """Select the events of the cases in a mask."""
        return self.take(chosen[self.case])

    def first_cases(self, count: float) -> Self:
        return self.of_cases(np.arange(self.cases) < count)

    def sample(self, cases: int) -> Self:
        """Select about that many cases, evenly spread, and also the first case with each activity."""
        chosen = np.arange(self.cases) % -(-self.cases // cases) == 0
        chosen[self.case[np.unique(self.activity, return_index=True)[1]]] = True
        return self.of_cases(chosen)


def attribute_column(values: pd.Series) -> Column:
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return values.to_numpy(float, na_value=np.nan)
    return pd.Categorical(values.astype("str"))


def trace_order(case: Array, bounds: Array, first_key: Array, second_key: Array) -> Array:
    """Return a stable order by case and two keys, with NaN last."""
    order = np.empty(len(case), np.int64)
    _insert_in_order(case, bounds, first_key, second_key, bounds[:-1].copy(), order)
    return order


@kernel
def _insert_in_order(case: Array, bounds: Array, first: Array, second: Array, filled: Array, order: Array) -> None:
    """Sort by insertion, since traces are short and nearly sorted."""
    for event in range(len(case)):
        major, minor = _nan_last(first[event]), _nan_last(second[event])
        slot = filled[case[event]]
        filled[case[event]] += 1
        while slot > bounds[case[event]]:
            other = order[slot - 1]
            before = _nan_last(first[other])
            if before < major or (before == major and _nan_last(second[other]) <= minor):
                break
            order[slot] = other
            slot -= 1
        order[slot] = event


@inlined
def _nan_last(value: float) -> float:
    return math.inf if math.isnan(value) else value


@kernel
def _widen_spans(case: Array, start: Array, end: Array, first: Array, last: Array) -> None:
    for event in range(len(case)):
        if start[event] < first[case[event]]:
            first[case[event]] = start[event]
        if end[event] > last[case[event]]:
            last[case[event]] = end[event]
