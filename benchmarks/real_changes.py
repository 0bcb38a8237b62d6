"""Predict real changes of staff and demand in a bank's call centre, from one month to another.

The data folder needs `call-centre-months/`, with `january.csv.gz`, `march.csv.gz`, `april.csv.gz`, `october.csv.gz` and
`roster.csv`. A call is the activity `Menu`, and then `Serve` or `Hang up`. A shift is an agent's work without a gap of
an hour.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import PoissonRegressor

import bps_core as bps
from benchmarks.markdown import at_most, table
from bps_core.base.errors import InputError
from bps_core.base.home import data_dir
from bps_core.model.model import Model

MONTHS = ("january", "march", "april", "october")
_FEWEST_CALLS, _RUNS = 300, 10


def real_changes() -> None:
    """A model learns from days 1 to 14 of a month, and is given the arrivals and the roster of days 15 to 28."""
    folder = data_dir() / "call-centre-months"
    if not folder.exists():
        raise InputError(f"{folder} is missing. benchmarks/real_changes.py says what it holds.")
    logs = {month: bps.read_log(folder / f"{month}.csv.gz") for month in MONTHS}
    first, second = ({month: days(log, *span) for month, log in logs.items()} for span in ((1, 14), (15, 28)))
    roster, errors = folder / "roster.csv", {}
    for month, known in first.items():
        model = bps.discover(known)
        ours = [daily_errors(each, by_model(model, each, roster)) for each in second.values()]
        theirs = [daily_errors(each, by_regression(known, each, roster)) for each in second.values()]
        errors[month.capitalize()] = ours, theirs

    def row(name: str, ours: list[pd.Series], theirs: list[pd.Series], limit: float) -> list[str]:
        error, regression = (pd.concat(each).abs().mean() for each in (ours, theirs))
        means = [f"{pd.concat(ours[at :: len(MONTHS)]).mean():+.2f}" for at in range(len(MONTHS))]
        return [name, f"{error:.2f}", f"{regression:.2f}", at_most(error / regression, limit), *means]

    pooled = ([each for pair in errors.values() for each in pair[side]] for side in (0, 1))
    rows = [*(row(month, *pair, 1.1) for month, pair in errors.items()), row("All", *pooled, 0.8)]
    table(["Learnt from", "bps", "Regression", "Ratio", *(f"Bias in {each.capitalize()}" for each in MONTHS)], rows)


def days(log: pd.DataFrame, first: int, last: int) -> pd.DataFrame:
    return log[log.groupby("case_id")["start_time"].transform("min").dt.day.between(first, last)]


def by_model(model: Model, log: pd.DataFrame, roster: Path) -> pd.DataFrame:
    arrivals = log[log["activity"] == "Menu"]
    return pd.concat(_calls(bps.simulate(model, arrivals=arrivals, roster=roster, seed=each)) for each in range(_RUNS))


def by_regression(known: pd.DataFrame, log: pd.DataFrame, roster: Path) -> pd.DataFrame:
    """Regress each hour's mean wait on the logarithms of its calls and its agent hours, weighted by the calls."""
    shifts = pd.read_csv(roster)
    starts, ends = (pd.to_datetime(shifts[name], utc=True, format="ISO8601") for name in ("start", "end"))

    def inputs(calls: pd.DataFrame) -> np.ndarray:
        hour, hours = pd.factorize(calls["came"].dt.floor("h"))
        on_duty = [(ends.clip(upper=each + pd.Timedelta(hours=1)) - starts.clip(lower=each)) for each in hours]
        agent_hours = np.array([each.dt.total_seconds().clip(lower=0).sum() / 3600 for each in on_duty])
        return np.log([np.bincount(hour), agent_hours + 0.5]).T[hour]

    before, after = _calls(known), _calls(log)
    regression = PoissonRegressor(alpha=0, max_iter=1000).fit(inputs(before), before["wait"])
    return after.assign(wait=regression.predict(inputs(after)))


def daily_errors(log: pd.DataFrame, predicted: pd.DataFrame) -> pd.Series:
    """Return the logarithm of each busy day's predicted mean wait over its real one."""
    real, guessed = (each.groupby(each["came"].dt.date)["wait"] for each in (_calls(log), predicted))
    return np.log(guessed.mean() / real.mean())[real.size() >= _FEWEST_CALLS]


def _calls(log: pd.DataFrame) -> pd.DataFrame:
    """A call's wait ends with an agent's answer, or with hanging up."""
    starts = log.groupby("case_id")["start_time"]
    return pd.DataFrame({"came": starts.min(), "wait": (starts.max() - starts.min()).dt.total_seconds()})


GROUP = "teams"
PARTS = {"real-changes": real_changes}
