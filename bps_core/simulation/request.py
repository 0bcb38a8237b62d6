"""Declares the options that several questions to a model share."""

from typing import Annotated

from pydantic import Field

from bps_core.base.requests import File, Log, ModelName, Moment, Request, Seed, flag

StoredModel = Annotated[ModelName, Field(description="A model folder, or a reference like models:/NAME@champion.")]
ScenarioFile = Annotated[File, Field(description="A YAML file of changes to the model.")]


class KnownFuture(Request):
    """Holds what a user knows about the time that is simulated."""

    roster: File = None
    """A table of resource, start and end. Over its span it replaces the calendars."""
    volumes: File = None
    """A table of start, end and cases: how many arrive in each period."""
    seed: Seed = 0


class Demand(KnownFuture):
    """Says which cases a run has."""

    cases: Annotated[int, Field(ge=1)] | None = None
    """How many cases arrive, at the times that the model says."""
    arrivals: Log = None
    """In place of a number of cases, a log. A case arrives at the first start of each of its cases."""
    start: Moment = None
    """When the run begins, in ISO 8601. Default: where the training log ends."""


class Simulation(Demand):
    """Asks for one run of a model."""

    scenario: ScenarioFile = None


class StatedCapacity(Request):
    """Holds what a user knows about a role's capacity, where the log cannot tell."""

    capacity: Annotated[dict[str, object], flag("--capacity", "ROLE=RATE")] = Field(default={})
    """By role, the tasks that it can do, such as 40/day for Clerk, where the log cannot tell."""
    handling_time: Annotated[dict[str, object], flag("--handling-time", "ROLE=DURATION")] = Field(default={})
    """Or, by role, the time on duty that a task takes it, all told, such as 20m."""
