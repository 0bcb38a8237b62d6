"""What a log leaves open about the model that was learnt from it."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from bps_core.base.errors import InputError


@dataclass(frozen=True)
class Reading:
    """Another account of a team's waiting that fits the log. Factors apply to what the model has."""

    work: float = 1.0  # a factor on the durations of its tasks
    wrap_up: float = 0.0  # the mean seconds, in place of the model's
    other_work: float = 0.0  # the share of the time on duty, in place of the model's
    spell: float = 0.0  # the mean seconds of a piece of that work
    waits: dict[str, float] = field(default_factory=dict)  # factors on the outside waits, by task


@dataclass(frozen=True)
class TeamReadings:
    """Equally likely readings, from the one with the most room to the one with the least."""

    resources: tuple[str, ...]
    tasks: tuple[str, ...]
    readings: tuple[Reading, ...]


@dataclass(frozen=True)
class LoadCheck:
    """How well a team's waits were predicted in held-out periods. Errors are mean absolute logarithms of a ratio."""

    team: str
    period: str  # `day` or `week`
    periods: int
    error: float
    regression_error: float
    loads: tuple[float, ...]  # tasks for each hour on duty, from the calm periods to the busy ones
    real: tuple[float, ...]  # the mean seconds of waiting at each of those
    simulated: tuple[float, ...]

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        errors = (_amount(stored[name]) for name in ("error", "regression_error"))
        curves = zip(
            *zip(*(map(_amount, stored[name]) for name in ("loads", "real", "simulated")), strict=True), strict=True
        )
        return cls(str(stored["team"]), str(stored["period"]), int(stored["periods"]), *errors, *curves)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Uncertainty:
    """Errors are standard errors of a logarithm."""

    demand: float = 0.0  # the error of the rate of arrivals
    work: dict[str, float] = field(default_factory=dict)  # by task: the error of the work that a case brings it
    waits: dict[str, float] = field(default_factory=dict)  # by task: the error of its mean outside wait
    teams: tuple[TeamReadings, ...] = ()
    loads: dict[str, float] = field(default_factory=dict)  # by role: logged work over time on duty, in its busiest week
    drift: float = 0.0  # the error of all outside waits together, as the model's backtest showed it
    cases_a_week: float = 0.0  # in the busiest week
    visits: dict[str, float] = field(default_factory=dict)  # by task: how often a case comes to it
    checks: tuple[LoadCheck, ...] = ()  # the team with most waiting first

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        teams = tuple(
            TeamReadings(tuple(team["resources"]), tuple(team["tasks"]), tuple(map(_reading, team["readings"])))
            for team in stored.get("teams", ())
        )
        if not all(team.readings for team in teams):
            raise InputError("A team has no readings. Remove it.")
        work, waits, loads, visits = (_amounts(stored.get(name, {})) for name in ("work", "waits", "loads", "visits"))
        demand, drift, cases = (_amount(stored.get(name, 0.0)) for name in ("demand", "drift", "cases_a_week"))
        checks = tuple(map(LoadCheck.from_json, stored.get("checks", ())))
        return cls(demand, work, waits, teams, loads, drift, cases, visits, checks)


def _reading(stored: dict[str, Any]) -> Reading:
    numbers = _amounts({name: value for name, value in stored.items() if name != "waits"})
    if numbers.get("other_work", 0) >= 1:
        raise InputError("A reading has other work all of the time. Give a share under 1.")
    return Reading(**numbers, waits=_amounts(stored.get("waits", {})))


def _amounts(stored: dict[str, Any]) -> dict[str, float]:
    return {name: _amount(value) for name, value in stored.items()}


def _amount(value: Any) -> float:
    if not 0 <= float(value) < math.inf:
        raise InputError(f"{value} is out of range. Give a number of at least 0.")
    return float(value)
