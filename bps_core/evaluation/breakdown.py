"""Splits a log's mean cycle time among its activities and its transitions, from the log alone.

A case's events are taken in the order of their starts. An event's *wait* is the time before it in which nothing of its
case was under way, and its *work* the time by which it outlasts all earlier ones. Those add up to the cycle time.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bps_core.base.clock import HOUR
from bps_core.base.names import activity_key
from bps_core.logs.events import Events, trace_order

_LISTED = 8
_MEASURES = ["count", "wait", "duration", "work"]


def time_by_transition(log: Events) -> pd.DataFrame:
    """Return a mean case's count and hours for each pair of consecutive activities. A first one follows ""."""
    order = trace_order(log.case, log.bounds, log.start, log.end)
    case, activity, start, end = (column[order] for column in (log.case, log.activity, log.start, log.end))
    is_first = np.diff(case, prepend=-1) > 0
    busy_until = np.where(is_first, start, np.roll(pd.Series(end).groupby(case).cummax().to_numpy(), 1))
    wait, work = np.maximum(start - busy_until, 0), np.maximum(end - np.maximum(start, busy_until), 0)
    names = np.array(["", *log.activities], object)
    pair, keys = pd.factorize(np.where(is_first, 0, np.roll(activity, 1) + 1).astype(int) * len(names) + activity + 1)
    sums = [np.bincount(pair), *(np.bincount(pair, seconds) / HOUR for seconds in (wait, end - start, work))]
    labels = {"before": names[keys // len(names)], "activity": names[keys % len(names)]}
    return pd.DataFrame(labels | {name: total / log.cases for name, total in zip(_MEASURES, sums, strict=True)})


def where_it_is_wrong(real: pd.DataFrame, runs: Sequence[pd.DataFrame]) -> dict[str, Any]:
    """Return the error of the mean cycle time, and the activities and the transitions that are furthest off."""
    simulated = pd.concat(runs, ignore_index=True)
    simulated[_MEASURES] /= len(runs)
    spelt = {activity_key(name): name for name in real["activity"]}
    as_real = {name: spelt.get(activity_key(name), name) for name in set(simulated["activity"])} | {"": ""}
    sides = {
        "real": real,
        "simulated": simulated.assign(**{key: simulated[key].map(as_real) for key in real.columns[:2]}),
    }
    hours = {side: float(sums[["wait", "work"]].to_numpy().sum()) for side, sums in sides.items()}
    transitions = {side: sums[sums["before"] != ""] for side, sums in sides.items()}
    transitions = {
        side: sums.assign(activity=sums["before"] + " → " + sums["activity"]) for side, sums in transitions.items()
    }
    return {
        "cycle_time": hours,
        "activities": _furthest(sides, ["wait", "work"]),
        "transitions": _furthest(transitions, ["wait"]),
    }


def _furthest(sides: Mapping[str, pd.DataFrame], explaining: list[str]) -> list[dict[str, Any]]:
    """List the names that add most hours to the cycle time's error, and then those whose count is furthest off."""
    sums = pd.concat(
        {side: totals.groupby("activity")[_MEASURES].sum() for side, totals in sides.items()}, axis=1
    ).fillna(0)
    errors = sums["simulated"] - sums["real"]
    by_hours, by_count = errors[explaining].abs().sum(axis=1), errors["count"].abs()
    listed = dict.fromkeys([*by_hours.nlargest(_LISTED - 2).index, *by_count.nlargest(_LISTED).index])
    rows = sums.loc[list(listed)[:_LISTED]].to_dict("index")

    def means(row: Mapping[Any, float], side: str) -> dict[str, float | None]:
        count = row[side, "count"]
        return {"count": count} | {name: row[side, name] / count if count else None for name in ("wait", "duration")}

    def explained(row: Mapping[Any, float]) -> float:
        return sum(row["simulated", name] - row["real", name] for name in explaining)

    return [
        {"name": name, "explains": explained(row), **{side: means(row, side) for side in sides}}
        for name, row in rows.items()
    ]
