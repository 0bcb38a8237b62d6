"""Tells an outlook in words, as a table and as charts. All show the figures of `Outlook.by_period`."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY
from bps_core.base.compiled import Array
from bps_core.base.errors import counted
from bps_core.model.track_record import TOTALS, TrackRecord
from bps_core.model.trust import Advice, Trust
from bps_core.report.charts import Axis, Chart, Guide, Series
from bps_core.report.colours import ACCENT, INK, WARM
from bps_core.report.findings import listed
from bps_core.report.page import Table
from bps_core.report.words import duration
from bps_core.simulation.forecast.outlook import Outlook
from bps_core.simulation.forecast.totals import YARDSTICK_DAYS

_NAMES = ("arrivals", "finished cases", "open cases")
_LEVEL = 0.05  # the share by which two errors may differ and still count as level
_PAST_SHARE, _FEWEST_PAST_DAYS = 2, 28  # of the horizon
_FEW_POINTS = 15  # which are then drawn as dots


def sentences(outlook: Outlook) -> list[str]:
    arrivals, finished, open_cases = outlook.by_period.values
    low, left, high = open_cases[:, -1]
    now = "About " * outlook.forecaster.with_finished + counted(outlook.open_now, "case", "is/are")
    lines = [
        f"{now} open. By {_dates(outlook, outlook.periods)[-1]} about {arrivals[1].sum():,} more arrive and "
        f"{finished[1].sum():,} finish, which leaves {_with_band(low, left, high)}."
    ]
    if outlook.forecaster.pace != 1:
        lines.append(f"Going by the cases' ages, waits are {outlook.forecaster.pace:.2f} times as long as when learnt.")
    return lines


def short_period(outlook: Outlook) -> list[str]:
    """Return a remark if the horizon cuts the last period short, since its totals then look like a fall."""
    if _whole_periods(outlook) == len(lengths := np.diff(outlook.periods)):
        return []
    return [
        f"The horizon cuts the last period to {duration(lengths[-1])}, where the others have {duration(lengths[0])}, "
        "so fewer cases arrive and finish in it."
    ]


def backtest_sentence(record: TrackRecord | None) -> str:
    """Say how the forecast did beside the yardstick on the user's own log."""
    if not (record and record.errors):
        return (
            "The forecast has not been tried on past weeks, so its bands are likely too narrow. "
            "To try it, give an export of some weeks and say which of its cases are open."
        )
    parts = [f"its {name} were {_nearness(ratio)}" for name, ratio in zip(_NAMES, record.ratios, strict=True)]
    return f"In {_trials(record)} it was compared with repeating the last {_usual_span(record)}: {listed(parts)}."


def trust_in(record: TrackRecord | None, model: Trust) -> Trust:
    """Return the trust in a forecast. Its own track record says more than the model's fidelity, unless that is poor."""
    if not (record and record.errors):
        return model.limited_by("it has not been tried on past weeks, so its bands are likely too narrow")
    is_behind = math.prod(record.ratios) ** (1 / len(_NAMES)) > 1 + _LEVEL
    ratio, name = (max if is_behind else min)(zip(record.ratios, _NAMES, strict=True))
    than = "as" if abs(ratio - 1) <= _LEVEL or ratio > 2 else "than"
    reason = f"in {_trials(record)} its {name} were {_nearness(ratio)} {than} repeating the last {_usual_span(record)}"
    if is_behind:
        return model.limited_by(reason)
    return model._replace(reason=reason) if model.advice == Advice.RELY else model


def _nearness(ratio: float) -> str:
    """Word the ratio of the forecast's error to the yardstick's."""
    if abs(ratio - 1) <= _LEVEL:
        return "about as close"
    if ratio > 2:
        return "over twice as far off"
    return f"{abs(ratio - 1):.0%} {'closer' if ratio < 1 else 'further off'}"


def _trials(record: TrackRecord) -> str:
    return counted(len(record.errors), "past week" if record.step > 1 else "past day")


def _usual_span(record: TrackRecord | None) -> str:
    """Name the span that the yardstick repeats, which a short log cuts."""
    days = len(record.arrivals) if record else YARDSTICK_DAYS
    return "four weeks" if days >= YARDSTICK_DAYS else counted(days, "day")


def table(outlook: Outlook) -> Table:
    dates = _dates(outlook, outlook.periods)
    columns = [dates[:-1], dates[1:]]
    for band in outlook.by_period.values:
        columns += [[f"{median:,}" for median in band[1]], [f"{low:,} to {high:,}" for low, _, high in band.T]]
    headers = ["from", "to", *(header for total in TOTALS for header in (total, "80% band"))]
    legend = "Medians, balanced so that they add up. Open cases are counted at each period's end."
    if outlook.record and outlook.record.errors:
        legend += " The bands are at least as wide as the forecast's misses in the past."
    return Table(headers, [list(row) for row in zip(*columns, strict=True)], legend)


def rows_to_json(outlook: Outlook) -> list[dict[str, Any]]:
    rows = outlook.table()
    return rows.assign(**{edge: rows[edge].map(pd.Timestamp.isoformat) for edge in ("start", "end")}).to_dict("records")


def charts(outlook: Outlook) -> dict[str, Chart]:
    """Chart the open cases day by day, and the arrivals and the finished cases of each whole period, by title."""
    at, horizon, periods = outlook.forecaster.at, outlook.forecaster.horizon, outlook.by_period
    ends, past = outlook.past() or (np.empty(0), np.empty((len(TOTALS), 0)))
    is_recent = ends > at - max(_PAST_SHARE * horizon, _FEWEST_PAST_DAYS * DAY * (horizon >= 7 * DAY))
    earlier, (moments, band) = is_recent & (ends < at), outlook.open_cases()
    so_far = np.append(ends[earlier], at), np.append(past[2, earlier], outlook.open_now)
    usual = None if periods.usual is None else np.full(len(moments), outlook.open_now)
    found = {"Open cases": _fan(outlook, so_far, (moments, band), usual)}

    length, whole = periods.edges[1] - periods.edges[0], _whole_periods(outlook)
    days = round(length / DAY) if np.isclose(length % DAY, 0) else 0
    stops = np.arange(len(ends), days - 1, -days)[::-1] if days else np.empty(0, int)
    stops = stops[is_recent[stops - 1]]
    unit = {1: "a day", 7: "a week"}.get(days, "a period")
    for total, title in enumerate(("Arrivals", "Finished cases")):
        so_far = ends[stops - 1], np.array([past[total, stop - days : stop].sum() for stop in stops])
        coming = periods.edges[1 : whole + 1], periods.values[total, :, :whole]
        usual = None if periods.usual is None else periods.usual[total, :whole]
        found[f"{title} {unit}"] = _fan(outlook, so_far, coming, usual)
    return found


def _fan(outlook: Outlook, past: tuple[Array, Array], coming: tuple[Array, Array], usual: Array | None) -> Chart:
    """Chart one total: its past, the forecast with its band, and the yardstick. Each pair is moments and values."""
    moments, band = coming
    dots = 5 * (len(moments) < _FEW_POINTS)

    def series(name: str, moments: Array, cases: Array, colour: str, figures: Any = None, **look: Any) -> Series:
        figures = figures or [f"{count:,.0f}" for count in cases]
        tips = [f"{name}, {date}: {figure}" for date, figure in zip(_dates(outlook, moments), figures, strict=True)]
        return Series(name, outlook.forecaster.times(moments).tz_localize(None), cases, colour, tips=tips, **look)

    figures = [_with_band(*point) for point in band.T]
    drawn = [series("So far", *past, INK, dots=dots)] if len(past[0]) else []
    drawn.append(series("Forecast", moments, band[1], ACCENT, figures, dots=dots, band=(band[0], band[2])))
    if usual is not None:
        drawn.append(series(f"Like the last {_usual_span(outlook.record)}", moments, usual, WARM, line="dashed"))
    today = outlook.forecaster.times(outlook.periods).tz_localize(None)[0]
    return Chart(Axis(), Axis("Cases", (0, None)), drawn, Guide("Today", "x", today))


def _with_band(low: int, median: int, high: int) -> str:
    return f"{median:,} (80% band: {low:,} to {high:,})"


def _whole_periods(outlook: Outlook) -> int:
    lengths = np.diff(outlook.periods)
    return int(np.isclose(lengths, lengths[0]).sum())


def _dates(outlook: Outlook, moments: Array) -> list[str]:
    """Write moments as dates, with the time of day unless all are at midnight."""
    times = outlook.forecaster.times(moments)
    return list(times.strftime("%Y-%m-%d" if (times == times.normalize()).all() else "%Y-%m-%d %H:%M"))
