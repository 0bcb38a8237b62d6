"""Sums up many continuations of the open cases: when each case finishes, and how busy each resource is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bps_core.base.clock import HOUR, is_duration, parse_duration, parse_instant
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError
from bps_core.base.memory import require_memory
from bps_core.engine.usage import usage
from bps_core.simulation.batches import in_batches
from bps_core.simulation.forecast.forecaster import Forecaster

_MOMENTS = 400  # about as many totals as a run has
_LEAST_CHANCE_OF_GOING_ON = 0.1  # for a case that may have ended to be listed
_BYTES_PER_FIGURE = 32  # of a run: as it is observed, stacked, and sorted for quantiles


def require_room_for_runs(forecaster: Forecaster, runs: int) -> None:
    if runs < 1:
        raise InputError(f"A forecast cannot be made from {runs} runs. Ask for at least 1.")
    figures = forecaster.recorded.cases + _MOMENTS + 2 * len(forecaster.simulator.numbering.resource_names)
    require_memory(runs * figures * _BYTES_PER_FIGURE, f"{runs:,} runs", "Ask for fewer --runs; a few hundred will do.")


def work_in_progress(arrival: Array, finish: Array, moments: Array) -> Array:
    return np.searchsorted(np.sort(arrival), moments, "right") - np.searchsorted(np.sort(finish), moments, "right")


def agreeing_with(finishes: Array, moments: Array, totals: Array) -> Array:
    """Shift the finishes of some runs, keeping their order, so that a mean run has `totals` of them by each moment."""
    order = np.argsort(finishes, axis=None, kind="stable")
    pooled, moved = finishes.ravel()[order], np.empty(finishes.size)
    wanted = np.maximum.accumulate(np.clip(totals * len(finishes), 0, len(pooled)))
    knots = np.append(wanted, len(pooled)), np.append(np.searchsorted(pooled, moments, "right"), len(pooled))
    # Each takes the time of another, and so none falls outside working hours.
    moved[order] = pooled[np.maximum(np.ceil(np.interp(np.arange(len(pooled)) + 0.5, *knots)).astype(int) - 1, 0)]
    return moved.reshape(finishes.shape)


@dataclass(frozen=True)
class Continuations:
    """Holds many runs from the open cases. Each array has a row for each run."""

    forecaster: Forecaster
    deadlines: Array | None
    listed: Array  # the numbers of the ongoing cases, each of which has a column of `finishes`
    finishes: Array
    worked: Array
    on_duty: Array

    @classmethod
    def of(cls, forecaster: Forecaster, seeds: list[int], deadline: object | None = None) -> "Continuations":
        """Make a run for each seed. A deadline is a time, or a duration since each case's arrival."""
        arrival, deadlines = forecaster.recorded.arrival, None
        if is_duration(deadline):
            deadlines = arrival + parse_duration(deadline)
        elif deadline is not None:
            deadlines = np.full(len(arrival), parse_instant(deadline, forecaster.simulator.model.timezone))

        def observe(seed: int) -> tuple[Array, ...]:
            outcome = forecaster.run_with_drift(seed)
            used = usage(outcome, forecaster.simulator.timeline, forecaster.at, forecaster.until)
            return forecaster.finishes(outcome), used.worked, used.on_duty

        finishes, *loads = map(np.array, zip(*in_batches(observe, seeds, "Forecasting each case"), strict=True))
        goes_on = (finishes >= forecaster.at).mean(axis=0) >= _LEAST_CHANCE_OF_GOING_ON
        listed = np.flatnonzero(goes_on | (not forecaster.with_finished))
        if len(listed) == 0:
            raise InputError(
                "Every case of the log seems to have ended. Give an earlier --at, or leave out --with-finished."
            )
        return cls(forecaster, None if deadlines is None else deadlines[listed], listed, finishes[:, listed], *loads)

    def cases(self) -> pd.DataFrame:
        """Tabulate each ongoing case's finish, and its chance of missing the deadline if there is one."""
        recorded, times = self.forecaster.recorded, self.forecaster.times
        low, median, high = (times(np.round(instants)) for instants in self.forecaster.finish_interval(self.finishes))
        known = {"case_id": recorded.case_ids[self.listed], "arrival": times(recorded.arrival[self.listed])}
        table = pd.DataFrame(known).assign(finish_median=median, finish_low=low, finish_high=high)
        if self.deadlines is None:
            return table
        return table.assign(deadline=times(self.deadlines), miss_chance=(self.finishes > self.deadlines).mean(axis=0))

    def summary(self) -> dict[str, float]:
        left = np.maximum(self.finishes - self.forecaster.at, 0)
        figures = {
            "ongoing_cases": self.finishes.shape[1],
            "finished_by_horizon": float((self.finishes <= self.forecaster.until).sum(axis=1).mean()),
            "mean_remaining_hours": float(left.mean() / HOUR),
        }
        if self.deadlines is not None:
            figures["expected_misses"] = float((self.finishes > self.deadlines).sum(axis=1).mean())
        return figures
