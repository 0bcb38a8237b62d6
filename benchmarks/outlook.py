"""Scores the coming four weeks' totals from real exports, beside repeating the last four weeks and Chronos-2."""

import json
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean
from uv import find_uv_bin

import bps_core as bps
from benchmarks.markdown import table
from bps_core import datasets
from bps_core.base.clock import DAY, format_instant
from bps_core.logs.cuts import cuts_at_midnight, export_at
from bps_core.logs.events import OPEN, Events
from bps_core.model.track_record import TOTALS

LOGS = ("bpic12", "bpic17", "helpdesk", "sepsis", "receipt", "bpic15-1", "bpic20-domestic", "bpic20-international")
_CUTS, _WEEKS = (0.4, 0.5, 0.6, 0.7), 4


class Cut(NamedTuple):
    """Holds a forecast from one cut, and what came of it. Arrays have a row for each total."""

    log: str
    past: np.ndarray  # by day
    real: np.ndarray  # by week
    ours: np.ndarray  # the low end, the median and the high end, by week

    @property
    def yardstick(self) -> np.ndarray:
        usual = self.past[:2, -7 * _WEEKS :].sum(axis=1) / _WEEKS
        return np.append(usual, self.past[2, -1])[:, None]


def outlook() -> None:
    """Print the medians' absolute error over the yardstick's and, in brackets, how often the 80% band held."""
    cuts = [cut for name in LOGS for cut in _cuts(name)]
    forecasts = {"bps": [cut.ours for cut in cuts]} | _chronos(cuts)
    scores = {name: [_scores(log, cuts, bands) for log in LOGS] for name, bands in forecasts.items()}
    headers = [total.capitalize() for total in TOTALS]
    with redirect_stdout(sys.stderr):  # the manual gets only the summary
        table(["bps on", *headers], ([log, *_cells(row[None])] for log, row in zip(LOGS, scores["bps"], strict=True)))
    rows = [[name, *_cells(np.array(by_log), name != _BY_DAYS)] for name, by_log in scores.items()]
    table(["Method", *headers], [*rows, ["bps on its worst log", *_cells(np.max(scores["bps"], 0)[None], False)]])


def _cuts(name: str) -> list[Cut]:
    log, cuts = Events.of(bps.read_log(datasets.log_files(name)[0])).ordered(), []
    for at in (cut.at for cut in cuts_at_midnight(log, _CUTS)):
        export = export_at(log, at)
        frame, ids = export.to_frame().drop(columns=OPEN), export.case_ids[export.is_open]
        model = bps.discover(frame, open_cases=ids)
        rows = bps.forecast_outlook(
            model, frame, at=format_instant(at, log.timezone), horizon=f"{_WEEKS}w", open_cases=ids
        )
        ours = [[rows[f"{total}_{end}"] for end in ("low", "median", "high")] for total in TOTALS]
        past = _totals(log, at + DAY * np.arange((log.arrival[0] - at) // DAY, 1))
        cuts.append(Cut(name, past, _totals(log, at + 7 * DAY * np.arange(_WEEKS + 1)), np.array(ours)))
    return cuts


def _totals(log: Events, edges: np.ndarray) -> np.ndarray:
    arrived, finished = (np.searchsorted(np.sort(times), edges) for times in (log.arrival, log.finish))
    return np.array([np.diff(arrived), np.diff(finished), (arrived - finished)[1:]])


def _chronos(cuts: list[Cut]) -> dict[str, np.ndarray]:
    """Forecast with Chronos-2, which is installed and downloaded on first use. Without it, the other rows stand."""
    command = [find_uv_bin(), "run", "--quiet", "--script", str(Path(__file__).with_name("outlook_chronos.py"))]
    done = subprocess.run(
        command, input=json.dumps([cut.past.tolist() for cut in cuts]), capture_output=True, text=True
    )
    if done.returncode:
        print(f"\nChronos-2 could not run: {done.stderr.strip().splitlines()[-1]}")
        return {}
    return dict(zip((_BY_DAYS, "Chronos-2, by weeks"), np.array(json.loads(done.stdout)), strict=True))


def _scores(log: str, cuts: list[Cut], bands: list[np.ndarray]) -> np.ndarray:
    of_log = [
        (cut.real, cut.yardstick, *band.transpose(1, 0, 2))
        for cut, band in zip(cuts, bands, strict=True)
        if cut.log == log
    ]
    real, usual, low, median, high = (np.array(column) for column in zip(*of_log, strict=True))
    errors = (np.abs(guess - real).sum(axis=(0, 2)) for guess in (median, usual))
    return np.array([np.divide(*errors), ((low <= real) & (real <= high)).mean(axis=(0, 2))])


def _cells(scores: np.ndarray, has_bands: bool = True) -> list[str]:
    """Write each total's mean ratio, and its coverage if the method has bands for weeks."""
    pairs = zip(gmean(scores[:, 0]), scores[:, 1].mean(axis=0), strict=True)
    return [f"{ratio:.2f}" + f" ({held:.0%})" * has_bands for ratio, held in pairs]


_BY_DAYS = "Chronos-2, by days"

GROUP = "accuracy"
PARTS = {"outlook": outlook}
