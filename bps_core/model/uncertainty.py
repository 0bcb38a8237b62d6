"""Record how uncertain a learnt model is: its sampling errors, and other explanations of each team's waiting."""

from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from bps_core.base.errors import InputError
from bps_core.model.codec import Amount, keys_of


@dataclass(frozen=True)
class Alternative:
    """Explains a team's waiting with other amounts of lost time and outside waits, which fit the log as well."""

    work: Amount = 1.0  # a factor on the durations of the team's tasks
    wrap_up: Amount = 0.0  # the mean seconds, in place of the model's
    other_work: Annotated[float, Field(ge=0, lt=1)] = 0.0  # the share of the time on duty, in place of the model's
    spell: Amount = 0.0  # the mean seconds of a piece of other work
    waits: dict[str, Amount] = field(default_factory=dict)  # factors on the outside waits, by task


@dataclass(frozen=True)
class TeamAlternatives:
    """Lists a team's equally likely alternatives, from the one with the most spare capacity to that with the least."""

    resources: tuple[str, ...]
    tasks: tuple[str, ...]
    alternatives: Annotated[
        tuple[Annotated[Alternative, keys_of(Alternative)], ...], Field(alias="readings", min_length=1)
    ]


@dataclass(frozen=True)
class LoadCheck:
    """Records how well a team's waits were predicted in held-out periods. An error is mean |log(predicted / real)|."""

    team: str
    period: str  # `day` or `week`
    periods: int
    error: Amount
    regression_error: Amount
    loads: tuple[Amount, ...]  # tasks for each hour on duty, from the calm periods to the busy ones
    real: tuple[Amount, ...]  # the mean seconds of waiting at each of those loads
    simulated: tuple[Amount, ...]

    def __post_init__(self) -> None:
        if not len(self.loads) == len(self.real) == len(self.simulated) > 0:
            raise InputError("Its lists do not fit together. Remove it, or discover the model again.")


@dataclass(frozen=True)
class Uncertainty:
    """Holds what a log leaves open about its model. An error is the standard error of a logarithm."""

    demand: Amount = 0.0  # the error of the rate of arrivals
    work: dict[str, Amount] = field(default_factory=dict)  # by task: the error of the work that a case brings it
    waits: dict[str, Amount] = field(default_factory=dict)  # by task: the error of its mean outside wait
    teams: tuple[TeamAlternatives, ...] = ()
    loads: dict[str, Amount] = field(default_factory=dict)  # by role: its utilisation in its busiest week
    drift: Amount = 0.0  # the error of all outside waits together, as the model's backtest showed it
    cases_a_week: Amount = 0.0  # in the busiest week
    visits: dict[str, Amount] = field(default_factory=dict)  # by task: how often a case comes to it
    checks: tuple[LoadCheck, ...] = ()  # the team with most waiting first
