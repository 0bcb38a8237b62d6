"""Check a team's model on held-out periods, whose arrivals and staff differ from those that it learnt from."""

import numpy as np

from bps_core.base.clock import DAY, HOUR, WEEK
from bps_core.base.compiled import Array
from bps_core.discovery.evidence.duty import rows_by
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.team.replica import Behaviour, Replica
from bps_core.discovery.team.starting_values import scaled
from bps_core.discovery.team.teams import Team
from bps_core.model.uncertainty import LoadCheck

_KNOWN_SHARE = 2 / 3  # of the items; the rest are held out
_WAITS_A_PERIOD, _ITEMS_A_PERIOD = 5, 5  # at least, so that a period's load decides its waits
_FEWEST_KNOWN, _FEWEST_HELD_OUT = 8, 3  # periods
_FEWEST_OWN = 10  # tasks, from which someone's own durations stand for their later ones
_PADDING = 0.05  # of the mean wait, so that next to nothing equals nothing
_BISECTIONS, _RUNS, _POINTS = 5, 3, 8


def load_check(log: Evidence, team: Team, name: str) -> LoadCheck | None:
    """Predict the later periods' mean waits from their arrivals and staff, by the replica and by a regression."""
    logged, enabled = team.logged, log.wall_enable[team.rows]
    lengths = [n for n in (HOUR, DAY) if n > _WAITS_A_PERIOD * logged.mean_wait]
    length = next((n for n in lengths if len(enabled) > _ITEMS_A_PERIOD * len(np.unique(enabled // n))), WEEK)
    unit = max(length, DAY)  # the periods that are scored
    cut = np.quantile(enabled[logged.counted], _KNOWN_SHARE) // unit * unit
    known, later = logged.counted & (enabled < cut), logged.counted & (enabled >= cut)
    scored = np.unique(enabled[later] // unit, return_inverse=True)[1]
    if len(np.unique(enabled[known] // length)) < _FEWEST_KNOWN or scored.max() + 1 < _FEWEST_HELD_OUT:
        return None
    if not logged.waits[known].any():
        return None

    begins, period, items = np.unique(logged.work.enable // length * length, return_inverse=True, return_counts=True)
    hours = (logged.presence.staffed(begins + length) - logged.presence.staffed(begins)) / HOUR
    inputs = np.log([items, hours + 0.5]).T[period]
    from sklearn.linear_model import PoissonRegressor  # slow to import, and a short log needs none

    regression = PoissonRegressor(alpha=0, max_iter=1000).fit(inputs[known], logged.waits[known] / logged.mean_wait)
    by_regression = logged.mean_wait * np.minimum(regression.predict(inputs[later]), 1e6)
    real, simulated = logged.waits[later], _simulated(team, known)[later]

    def error(predicted: Array) -> float:
        ours, theirs = (np.bincount(scored, values + _PADDING * logged.mean_wait) for values in (predicted, real))
        return round(float(np.abs(np.log(ours / theirs))[scored].mean()), 3)

    load = (items / (hours + 0.5))[period][later]
    point = np.unique(np.searchsorted(np.quantile(load, np.arange(1, _POINTS) / _POINTS), load), return_inverse=True)[1]
    curves = (np.bincount(point, values) / np.bincount(point) for values in (load, real, simulated))
    return LoadCheck(
        name,
        "day" if unit == DAY else "week",
        int(scored.max()) + 1,
        error(simulated),
        error(by_regression),
        *(tuple(np.round(values, 3).tolist()) for values in curves),
    )


def _simulated(team: Team, known: Array) -> Array:
    """Return each item's mean wait in runs whose durations, lost time and outside waits fit the known items alone."""
    logged, served, multitasking = team.logged, team.logged.work.served, team.multitasking
    seconds, is_known, random = multitasking.seconds.copy(), known[logged.work.is_served], np.random.default_rng(0)
    for rows in rows_by(served.activity * len(logged.presence.there) + served.person):
        theirs, alike = rows[is_known[rows]], np.flatnonzero(is_known & (served.activity == served.activity[rows[0]]))
        if len(alike):
            unknown = rows[~is_known[rows]]
            seconds[unknown] = seconds[random.choice(theirs if len(theirs) >= _FEWEST_OWN else alike, len(unknown))]
    replica = Replica(logged, multitasking._replace(seconds=seconds), team.skills)
    behaviour = team.fit.behaviour if team.fit else Behaviour(outside=logged.as_outside_waits(1.0, known))

    def with_amounts(factor: float) -> Behaviour:
        return scaled(behaviour, wrap_up=factor, other_work=factor, outside=factor, work=factor)

    low, high = (0.5, 1.5) if team.fit else (0.0, 2.0)
    for _ in range(_BISECTIONS):
        waits = replica.run(with_amounts(middle := (low + high) / 2), 0).waits
        low, high = (middle, high) if waits[known].mean() < logged.waits[known].mean() else (low, middle)
    return np.mean([run.waits for run in replica.runs(with_amounts((low + high) / 2), _RUNS)], axis=0)
