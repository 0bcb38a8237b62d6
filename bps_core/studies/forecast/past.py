"""Scoring earlier forecasts of a log, once an export shows what came of them."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from bps_core.base.clock import parse_instant
from bps_core.base.errors import counted
from bps_core.model.track_record import TOTALS
from bps_core.report.outlook import rows_to_json
from bps_core.report.page import Section, Table, number
from bps_core.simulation.forecast.backtests import Export
from bps_core.simulation.forecast.outlook import Outlook
from bps_core.simulation.forecast.totals import by_period, running_total
from bps_core.tracking.history import runs_until
from bps_core.tracking.record import Record

OUTLOOK = "outlook.json"

_SERIES, _CUT = "bps.forecasts", "cut"
_MOST_FORECASTS = 60
_RECENT_PERIODS = (4, 8)  # whose bands are watched, for a sudden change and for a slow one
_ALARM = 0.02  # the chance that sound bands hold so seldom

Scored = list[dict[str, Any]]


def keep(job: Record, series: str, outlook: Outlook) -> None:
    """Store an outlook, so that later runs of the same series score it."""
    usual = outlook.bands(outlook.periods).usual
    job.save_json(OUTLOOK, {"outlook": rows_to_json(outlook), "yardstick": None if usual is None else usual.tolist()})
    job.set_tags({_SERIES: _key(series)})


def scored(job: Record, series: str, export: Export) -> Scored:
    """Return a row for each period of an earlier forecast that has passed, the oldest forecast first."""
    latest = {
        each.tags[_CUT]: each.id for each in reversed(runs_until(job, _SERIES, _key(series))) if each.id != job.id
    }
    zone, rows = export.events.timezone, []
    for cut in sorted(latest, key=lambda each: parse_instant(each, zone))[-_MOST_FORECASTS:]:
        stored = Record(latest[cut]).load_json(OUTLOOK)
        for ahead, period in enumerate(stored["outlook"]):
            edges = np.array([parse_instant(period[edge], zone) for edge in ("start", "end")])
            if export.events.arrival[0] > edges[0] or edges[1] > export.at:
                continue
            arrival, finish = export.events.arrival, export.finish
            running = np.array([running_total(each[each > edges[0]], edges) for each in (arrival, finish)])
            real = by_period(running, np.sum((arrival <= edges[0]) & (edges[0] < finish)))[:, 0].tolist()
            usual = [each[ahead] for each in stored["yardstick"]] if stored["yardstick"] else [None] * len(TOTALS)
            row = period | {_CUT: cut, "ahead": ahead + 1}
            row |= {f"{total}_real": each for total, each in zip(TOTALS, real, strict=True)}
            rows.append(row | {f"{total}_yardstick": each for total, each in zip(TOTALS, usual, strict=True)})
    return rows


def log_scores(job: Record, rows: Scored) -> None:
    """Log the means, and as steps those of each earlier forecast."""
    if rows:
        frame = pd.DataFrame(rows)
        steps = (_scores(own) for _, own in frame.groupby(_CUT, sort=False))
        job.log_steps([{f"by_forecast/{name}": value for name, value in each.items()} for each in steps])
        job.log_metrics({f"past_{name}": value for name, value in _scores(frame).items()})


def verdicts(rows: Scored) -> list[str]:
    if not rows:
        return []
    frame = pd.DataFrame(rows)
    scores = _scores(frame)
    arrivals, finished, open_cases = (f"{scores[f'{each}_coverage']:.0%}" for each in TOTALS)
    lines = [
        f"Of {counted(frame[_CUT].nunique(), 'earlier forecast')}, {counted(len(frame), 'period', 'has/have')} passed. "
        f"The 80% bands held {arrivals} of the arrivals, {finished} of the finished and {open_cases} of the open cases."
    ]
    if failing := failing_bands(rows):
        lines.append(
            f"The bands have stopped holding for: {', '.join(failing)}. The process may have changed. "
            "Learn the model again, or give --volumes if you know the demand."
        )
    return lines


def failing_bands(rows: Scored) -> list[str]:
    """Return the totals whose recent bands held too seldom for chance. A period counts once, however often forecast."""
    if not rows:
        return []
    frame = pd.DataFrame(rows)
    ends = pd.to_datetime(frame["end"], utc=True, format="ISO8601")
    length = (ends - pd.to_datetime(frame["start"], utc=True, format="ISO8601")).max()
    ago = (ends.max() - ends + length / 2) // length

    def is_failing(held: pd.Series) -> bool:
        return any(bdtr(round(each.sum()), len(each), 0.8) < _ALARM for each in map(held.head, _RECENT_PERIODS))

    return [total for total in TOTALS if is_failing(_held(frame, total).groupby(ago).mean())]


def section(rows: Scored) -> Section:
    cells = [
        [
            cut[:10],
            str(len(own)),
            *(
                number(value) if "error" in name else f"{value:.0%}"
                for name, value in _scores(own).items()
                if "yardstick" not in name
            ),
        ]
        for cut, own in pd.DataFrame(rows).groupby(_CUT, sort=False)
    ]
    headers = ["made on", "periods passed", *(f"{total}: {part}" for total in TOTALS for part in ("error", "held"))]
    return Section(
        "Earlier forecasts", tables=[Table(headers, cells, "An error is the mean miss of a median, in cases.")]
    )


def _scores(frame: pd.DataFrame) -> dict[str, float]:
    scores = {}
    for total in TOTALS:
        real = frame[f"{total}_real"]
        scores[f"{total}_error"] = (frame[f"{total}_median"] - real).abs().mean()
        scores[f"{total}_coverage"] = _held(frame, total).mean()
        scores[f"{total}_yardstick_error"] = (frame[f"{total}_yardstick"].astype(float) - real).abs().mean()
    return {name: float(value) for name, value in scores.items() if not np.isnan(value)}


def _held(frame: pd.DataFrame, total: str) -> pd.Series:
    return frame[f"{total}_real"].between(frame[f"{total}_low"], frame[f"{total}_high"])


def _key(series: str) -> str:
    """A user's text would not be safe in MLflow's search."""
    return hashlib.sha256(series.encode()).hexdigest()[:16]
