"""Scores the earlier forecasts of a log, once an export shows what came of them."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from bps_core.base.clock import parse_instant
from bps_core.base.errors import counted
from bps_core.model.track_record import TOTALS
from bps_core.report.findings import Findings
from bps_core.report.outlook import rows_to_json
from bps_core.report.page import Section, Table, number
from bps_core.simulation.forecast.backtests import Export
from bps_core.simulation.forecast.outlook import Outlook
from bps_core.simulation.forecast.totals import by_period
from bps_core.tracking.history import runs_until
from bps_core.tracking.record import Record

OUTLOOK = "outlook.json"

_SERIES, _CUT = "bps.forecasts", "cut"
_MOST_FORECASTS = 60
_RECENT_PERIODS = (4, 8)  # whose bands are watched, for a sudden change and for a slow one
_ALARM = 0.02  # the chance that sound bands hold so seldom


def keep(job: Record, series: str, outlook: Outlook) -> None:
    """Store an outlook, so that later runs of the same series score it."""
    usual = outlook.by_period.usual
    job.save_json(OUTLOOK, {"outlook": rows_to_json(outlook), "yardstick": None if usual is None else usual.tolist()})
    job.set_tags({_SERIES: _key(series)})


def with_scores(findings: Findings, job: Record, series: str, export: Export) -> Findings:
    """Score the earlier forecasts of a series, log the scores in MLflow, and add them to the findings."""
    if not (rows := _passed_periods(job, series, export)):
        return findings
    periods = pd.DataFrame(rows)
    forecasts = dict(list(periods.groupby(_CUT, sort=False)))
    overall, failing = _scores(periods), _failing_bands(periods)
    job.log_steps([_scores(passed, "by_forecast/") for passed in forecasts.values()])
    job.log_metrics(_scores(periods, "past_"))
    job.set_tags({"bands_hold": not failing})
    arrivals, finished, open_cases = (f"{overall[f'{total}_coverage']:.0%}" for total in TOTALS)
    verdicts = [
        f"Of {counted(len(forecasts), 'earlier forecast')}, {counted(len(rows), 'period', 'has/have')} passed. "
        f"The 80% bands held {arrivals} of the arrivals, {finished} of the finished and {open_cases} of the open cases."
    ]
    if failing:
        verdicts.append(
            f"The bands have stopped holding for: {', '.join(failing)}. The process may have changed. "
            "Learn the model again, or give --volumes if you know the demand."
        )
    return replace(
        findings,
        verdicts=findings.verdicts + verdicts,
        sections=[*findings.sections[:1], _section(forecasts), *findings.sections[1:]],
        keys=findings.keys | {"past_forecasts": rows, "failing_bands": failing},
    )


def _passed_periods(job: Record, series: str, export: Export) -> list[dict[str, Any]]:
    """Return a row for each period of an earlier forecast that has passed, the oldest forecast first."""
    latest = {run.tags[_CUT]: run.id for run in reversed(runs_until(job, _SERIES, _key(series))) if run.id != job.id}
    zone, rows = export.events.timezone, []
    for cut in sorted(latest, key=lambda written: parse_instant(written, zone))[-_MOST_FORECASTS:]:
        stored = Record(latest[cut]).load_json(OUTLOOK)
        for ahead, period in enumerate(stored["outlook"]):
            edges = np.array([parse_instant(period[edge], zone) for edge in ("start", "end")])
            if export.events.arrival[0] <= edges[0] and edges[1] <= export.at:
                real = by_period(export.running_totals(edges), export.is_open_at(edges[0]).sum())[:, 0].tolist()
                row = period | {_CUT: cut, "ahead": ahead + 1}
                for place, total in enumerate(TOTALS):
                    usual = stored["yardstick"] and stored["yardstick"][place][ahead]
                    row |= {f"{total}_real": real[place], f"{total}_yardstick": usual}
                rows.append(row)
    return rows


def _failing_bands(frame: pd.DataFrame) -> list[str]:
    """Return the totals whose recent bands held too seldom for chance. A period counts once, however often forecast."""
    ends = pd.to_datetime(frame["end"], utc=True, format="ISO8601")
    length = (ends - pd.to_datetime(frame["start"], utc=True, format="ISO8601")).max()
    ago = (ends.max() - ends + length / 2) // length

    def is_failing(held: pd.Series) -> bool:
        return any(bdtr(round(recent.sum()), len(recent), 0.8) < _ALARM for recent in map(held.head, _RECENT_PERIODS))

    return [total for total in TOTALS if is_failing(_held(frame, total).groupby(ago).mean())]


def _section(forecasts: dict[str, pd.DataFrame]) -> Section:
    def cells(scores: dict[str, float]) -> list[str]:
        pairs = ((number(scores[f"{total}_error"]), f"{scores[f'{total}_coverage']:.0%}") for total in TOTALS)
        return [cell for pair in pairs for cell in pair]

    headers = ["made on", "periods passed", *(f"{total}: {part}" for total in TOTALS for part in ("error", "held"))]
    rows = [[cut[:10], str(len(periods)), *cells(_scores(periods))] for cut, periods in forecasts.items()]
    return Section("Earlier forecasts", tables=[Table(headers, rows, "An error is a median's mean miss, in cases.")])


def _scores(frame: pd.DataFrame, prefix: str = "") -> dict[str, float]:
    scores = {}
    for total in TOTALS:
        real = frame[f"{total}_real"]
        scores[f"{total}_error"] = (frame[f"{total}_median"] - real).abs().mean()
        scores[f"{total}_coverage"] = _held(frame, total).mean()
        scores[f"{total}_yardstick_error"] = (frame[f"{total}_yardstick"].astype(float) - real).abs().mean()
    return {prefix + name: float(value) for name, value in scores.items() if not np.isnan(value)}


def _held(frame: pd.DataFrame, total: str) -> pd.Series:
    return frame[f"{total}_real"].between(frame[f"{total}_low"], frame[f"{total}_high"])


def _key(series: str) -> str:
    """Hash a series name for use in an MLflow filter."""
    return hashlib.sha256(series.encode()).hexdigest()[:16]
