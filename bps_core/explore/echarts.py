"""Draws a chart on the page with Apache ECharts, which comes with NiceGUI."""

from html import escape
from typing import Any

import numpy as np
from nicegui import ui

from bps_core.base.compiled import Array
from bps_core.report.charts import Axis, Chart, Guide, Series
from bps_core.report.colours import INK

Options = dict[str, Any]

_QUIET, _GRID = "#5b6877", "#edf0f4"
_DATES = {"year": "{yyyy}", "month": "{d} {MMM}", "day": "{d} {MMM}"}
_LEGEND_MARK = {"icon": "roundRect", "itemHeight": 4, "itemWidth": 12}
_TIPS = "points => [points].flat().map(point => point.data.tip).filter(Boolean).join('<br>')"


def draw(chart: Chart) -> ui.echart:
    series = [*map(_line, chart.series), *(_band(series, *series.band) for series in chart.series if series.band)]
    x: Options = _axis(chart.x) | {"nameLocation": "middle", "nameGap": 24, "splitNumber": 4}
    if chart.has_dates:
        x |= {"type": "time", "axisLabel": x["axisLabel"] | {"formatter": _DATES}}
    legend = {"data": [series.name for series in chart.series if series.name], "bottom": 0, "type": "scroll"}
    options = {
        "animation": False,
        "textStyle": {"fontFamily": "Roboto, sans-serif"},
        "grid": {"left": 4, "right": 20, "top": 28, "bottom": 42 if chart.x.title else 26, "containLabel": True},
        "legend": legend | _LEGEND_MARK,
        "tooltip": {"trigger": "axis" if chart.has_dates else "item", "confine": True, ":formatter": _TIPS},
        "xAxis": x,
        "yAxis": _axis(chart.y) | {"nameTextStyle": {"color": _QUIET, "align": "left"}},
        "series": series + ([_guide(chart.guide)] if chart.guide else []),
    }
    return ui.echart(options, renderer="svg")


def _line(series: Series) -> Options:
    tips = [escape(tip) for tip in series.tips] or [""] * len(series.y)
    return {
        "type": "line",
        "name": series.name,
        "color": series.colour,
        "data": [{"value": point, "tip": tip} for point, tip in zip(_points(series, series.y), tips, strict=True)],
        "lineStyle": {"type": series.line or "solid", "width": 2 if series.line else 0},
        "symbol": "circle" if series.dots else "none",
        "symbolSize": series.dots,
        "silent": not series.tips,
    }


def _band(series: Series, low: Array, high: Array) -> Options:
    """Shade a band as the inside of one line, which goes out along its low end and back along its high end."""
    return {
        "type": "line",
        "name": series.name,
        "color": series.colour,
        "data": _points(series, low) + _points(series, high)[::-1],
        "areaStyle": {"opacity": 0.18},
        "lineStyle": {"opacity": 0.18, "width": 6 * (len(low) == 1)},
        "symbol": "none",
        "silent": True,
    }


def _guide(guide: Guide) -> Options:
    line = {
        "data": [{f"{guide.axis}Axis": guide.value if isinstance(guide.value, float | int) else str(guide.value)}],
        "label": {"formatter": guide.name, "color": _QUIET, "position": "insideEndTop"},
        "lineStyle": {"color": INK, "type": "dotted"},
        "symbol": "none",
        "silent": True,
    }
    return {"type": "line", "markLine": line}


def _points(series: Series, values: Array) -> list[list[Any]]:
    places = series.x.tolist() if isinstance(series.x, np.ndarray) else series.x.strftime("%Y-%m-%d %H:%M:%S")
    return [list(point) for point in zip(places, values.tolist(), strict=True)]


def _axis(axis: Axis) -> Options:
    low, high = axis.limits
    ends = {} if low in (0, None) else {"showMinLabel": False, "showMaxLabel": False}  # they would be odd numbers
    return {
        "type": "log" if axis.is_log else "value",
        "name": axis.title,
        "nameTextStyle": {"color": _QUIET},
        "min": low,
        "max": high,
        "scale": True,
        "axisLabel": {"color": _QUIET, "hideOverlap": True} | ends,
        "splitLine": {"lineStyle": {"color": _GRID}},
        "axisLine": {"show": False},
        "axisTick": {"show": False},
    }
