"""An outlook in words, as a table, and as the panels of its picture."""

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY
from bps_core.base.compiled import Array
from bps_core.base.errors import counted
from bps_core.model.track_record import TOTALS, TrackRecord
from bps_core.report.page import Table
from bps_core.simulation.forecast.outlook import Outlook

YARDSTICK = "Like the last four weeks"

_NAMES = ("arrivals", "finished cases", "open cases")
_LEVEL = 0.05  # the share by which two errors may differ and still count as level
_PAST_SHARE, _FEWEST_PAST_DAYS = 2, 28  # of the horizon


class Panel(NamedTuple):
    """One total. Times are the ends of its periods."""

    title: str
    today: pd.Timestamp
    past_times: pd.DatetimeIndex
    past: Array
    times: pd.DatetimeIndex
    band: Array  # its low end, the median and its high end
    usual: Array | None  # the yardstick


def sentences(outlook: Outlook) -> list[str]:
    rows = outlook.table()
    last, came, left = rows.iloc[-1], rows["arrivals_median"].sum(), rows["finished_median"].sum()
    now = "About " * outlook.forecaster.with_finished + counted(outlook.open_now, "case", "is/are")
    lines = [
        f"{now} open. By {last['end']:{_spelling(outlook)}} about {came:,} "
        f"more arrive and {left:,} finish, which leaves {last['open_median']:,} "
        f"(80% band: {last['open_low']:,} to {last['open_high']:,})."
    ]
    if outlook.forecaster.pace != 1:
        lines.append(f"Going by the cases' ages, waits are {outlook.forecaster.pace:.2f} times as long as when learnt.")
    return [*lines, backtest_sentence(outlook.record)]


def backtest_sentence(record: TrackRecord | None) -> str:
    """Say whether the forecast beat the yardstick on the user's own log."""
    if not (record and record.errors):
        return (
            "The forecast has not been tried on past weeks, so its bands are likely too narrow. "
            "Give a whole export of some weeks, with its open cases named."
        )
    verbs = ["won" if each < 1 - _LEVEL else "lost" if each > 1 + _LEVEL else "was level" for each in record.ratios]
    parts = [f"{verb} on {name} ({ratio:.2f})" for verb, name, ratio in zip(verbs, _NAMES, record.ratios, strict=True)]
    return (
        f"The forecast was tried from {counted(len(record.errors), 'earlier day')} of your log, against repeating "
        f"the last four weeks. With that rule's error as 1, it {parts[0]}, {parts[1]} and {parts[2]}."
    )


def table(outlook: Outlook) -> Table:
    spelling = _spelling(outlook)
    rows = [
        [
            *(f"{row[edge]:{spelling}}" for edge in ("start", "end")),
            *(
                cell
                for each in TOTALS
                for cell in (f"{row[f'{each}_median']:,}", f"{row[f'{each}_low']:,} to {row[f'{each}_high']:,}")
            ),
        ]
        for row in outlook.table().to_dict("records")
    ]
    headers = ["from", "to", *(header for each in TOTALS for header in (each, "80% band"))]
    return Table(headers, rows, "Medians. Open cases are counted at each period's end.")


def rows_to_json(outlook: Outlook) -> list[dict[str, Any]]:
    rows = outlook.table()
    return list(
        json.loads(
            rows.assign(**{each: rows[each].map(pd.Timestamp.isoformat) for each in ("start", "end")}).to_json(
                orient="records"
            )
        )
    )


def panels(outlook: Outlook) -> list[Panel]:
    """Return the open cases day by day, and then the arrivals and the finished cases of each whole period."""
    forecaster, fan, periods = outlook.forecaster, outlook.fan(), outlook.periods
    ends, past = outlook.past() or (np.empty(0), np.empty((len(TOTALS), 0)))
    shown = ends > forecaster.at - max(
        _PAST_SHARE * forecaster.horizon, _FEWEST_PAST_DAYS * DAY * (forecaster.horizon >= 7 * DAY)
    )
    today, earlier = forecaster.times(periods)[0], shown & (ends < forecaster.at)
    band = np.column_stack([np.full(3, outlook.open_now), fan.values[2]])
    usual = None if fan.usual is None else np.full(len(fan.edges), outlook.open_now)
    history = forecaster.times(np.append(ends[earlier], forecaster.at)), np.append(past[2, earlier], outlook.open_now)
    found = [Panel("Open cases", today, *history, forecaster.times(fan.edges), band, usual)]

    length = periods[1] - periods[0]
    bands = outlook.bands(periods if np.isclose(periods[-1] - periods[-2], length) else periods[:-1])
    days = round(length / DAY) if np.isclose(length % DAY, 0) else 0
    stops = np.arange(len(ends), days - 1, -days)[::-1] if days else np.empty(0, int)
    stops = stops[shown[stops - 1]]
    unit = {1: "a day", 7: "a week"}.get(days, "a period")
    for number, title in enumerate(("Arrivals", "Finished cases")):
        sums = np.array([past[number, stop - days : stop].sum() for stop in stops])
        usual = None if bands.usual is None else bands.usual[number]
        times = forecaster.times(ends[stops - 1]), forecaster.times(bands.edges[1:])
        found.append(Panel(f"{title} {unit}", today, times[0], sums, times[1], bands.values[number], usual))
    return found


def _spelling(outlook: Outlook) -> str:
    times = outlook.forecaster.times(outlook.periods)
    return "%Y-%m-%d" if (times == times.normalize()).all() else "%Y-%m-%d %H:%M"
