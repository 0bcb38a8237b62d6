"""Describes a chart apart from how it is drawn. Reports draw it with matplotlib, and the page with ECharts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from bps_core.base.clock import HOUR
from bps_core.base.compiled import Array
from bps_core.report.colours import PALETTE
from bps_core.report.words import unit_for


class Axis(NamedTuple):
    title: str = ""
    limits: tuple[float | None, float | None] = (None, None)  # None lets the data decide
    is_log: bool = False


@dataclass(frozen=True)
class Series:
    """Holds points that are drawn alike. Times are wall times, without a zone."""

    name: str  # for the legend, unless it is empty
    x: Array | pd.DatetimeIndex
    y: Array
    colour: str
    line: Literal["solid", "dashed"] | None = "solid"
    dots: int = 0  # their diameter
    band: tuple[Array, Array] | None = None  # its low and high ends
    tips: Sequence[str] = ()  # what the page says when one points at each point


class Guide(NamedTuple):
    """Marks one value of an axis with a line across the chart."""

    name: str
    axis: Literal["x", "y"]
    value: float | pd.Timestamp


class Chart(NamedTuple):
    x: Axis
    y: Axis
    series: list[Series]
    guide: Guide | None = None

    @property
    def has_dates(self) -> bool:
        return isinstance(self.series[0].x, pd.DatetimeIndex)


def cycle_times(curves: Mapping[str, Array], colours: Sequence[str] = PALETTE) -> Chart:
    """Chart distributions of the cycle time. Each curve lists its percentiles from 0 up, in hours."""
    unit, seconds = unit_for(max(hours[len(hours) // 2 :].mean() for hours in curves.values()) * HOUR)
    series = [
        Series(name, hours * HOUR / seconds, np.arange(len(hours)), colour)
        for (name, hours), colour in zip(curves.items(), cycle(colours))
    ]
    return Chart(Axis(f"Cycle time ({unit})", (0, None)), Axis("Cases finished (%)", (0, 100)), series)
