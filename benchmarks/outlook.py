"""The coming four weeks' totals from real exports, beside repeating the last four weeks and beside Chronos-2."""

import json
import subprocess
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
    """Arrays have a row for each total."""

    log: str
    past: np.ndarray  # by day
    real: np.ndarray  # by week
    ours: np.ndarray  # the low end, the median and the high end, by week

    @property
    def yardstick(self) -> np.ndarray:
        usual = self.past[:2, -7 * _WEEKS :].sum(axis=1) / _WEEKS
        return np.append(usual, self.past[2, -1])[:, None]


def outlook() -> None:
    """Each figure is the medians' absolute error over the yardstick's. In brackets, how often the 80% band held."""
    cuts = [cut for name in LOGS for cut in _cuts(name)]
    forecasts = {"bps": [each.ours for each in cuts]} | _chronos(cuts)
    scores = {name: [_scores(log, cuts, bands) for log in LOGS] for name, bands in forecasts.items()}
    headers = [each.capitalize() for each in TOTALS]
    table(["Method", *headers], ([name, *_cells(np.array(each), name != _BY_DAYS)] for name, each in scores.items()))
    table(["bps on", *headers], ([log, *_cells(each[None])] for log, each in zip(LOGS, scores["bps"], strict=True)))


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
    arrived, finished = (np.searchsorted(np.sort(each), edges) for each in (log.arrival, log.finish))
    return np.array([np.diff(arrived), np.diff(finished), (arrived - finished)[1:]])


def _chronos(cuts: list[Cut]) -> dict[str, np.ndarray]:
    """It is installed and downloaded on first use. Without it, the other rows still stand."""
    command = [find_uv_bin(), "run", "--quiet", "--script", str(Path(__file__).with_name("outlook_chronos.py"))]
    done = subprocess.run(
        command, input=json.dumps([each.past.tolist() for each in cuts]), capture_output=True, text=True
    )
    if done.returncode:
        print(f"\nChronos-2 could not run: {done.stderr.strip().splitlines()[-1]}")
        return {}
    return dict(zip((_BY_DAYS, "Chronos-2, by weeks"), np.array(json.loads(done.stdout)), strict=True))


def _scores(log: str, cuts: list[Cut], bands: list[np.ndarray]) -> np.ndarray:
    own = [
        (cut.real, cut.yardstick, *band.transpose(1, 0, 2))
        for cut, band in zip(cuts, bands, strict=True)
        if cut.log == log
    ]
    real, usual, low, median, high = (np.array(each) for each in zip(*own, strict=True))
    errors = (np.abs(each - real).sum(axis=(0, 2)) for each in (median, usual))
    return np.array([np.divide(*errors), ((low <= real) & (real <= high)).mean(axis=(0, 2))])


def _cells(scores: np.ndarray, has_bands: bool = True) -> list[str]:
    """The sum of days' bands is no band of their week."""
    pairs = zip(gmean(scores[:, 0]), scores[:, 1].mean(axis=0), strict=True)
    return [f"{ratio:.2f}" + f" ({held:.0%})" * has_bands for ratio, held in pairs]


_BY_DAYS = "Chronos-2, by days"

GROUP = "accuracy"
PARTS = {"outlook": outlook}
