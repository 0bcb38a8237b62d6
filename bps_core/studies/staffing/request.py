"""Declares the options of a search for a team."""

from typing import Annotated

from pydantic import Field

from bps_core.base.requests import Count, File, Log, Moment, Seed, StudyRequest
from bps_core.logs.request import ReadsLogs
from bps_core.simulation.request import StatedCapacity, StoredModel


class Question(StatedCapacity):
    """Says which team is sought, and with how much effort. The DAG, the Python API and the page all ask this."""

    plan: File = None
    """A YAML file of levers and a goal. Default: each role's headcount varies within today's cost."""
    at: Moment = None
    """When the runs begin, in ISO 8601. Default: where the log, or else the training log, ends."""
    with_finished: bool = False
    """Some cases of the log may have ended."""
    teams: Annotated[Count, Field(ge=10)] | None = None
    """The most teams to simulate. Default: 35 for each lever, from 80 to 500."""
    cases: Annotated[int, Field(ge=50)] | None = None
    """Cases that count in a run of the search. Default: 800 to 2,000."""
    runs: Annotated[Count, Field(ge=8)] | None = None
    """The most fresh runs of a finalist. Default: up to 512."""
    seed: Seed = 0


class StaffingRequest(StudyRequest, Question, ReadsLogs):
    """Find the cheapest team that meets a goal, or the best that a budget buys."""

    study = "staffing"

    model: StoredModel
    log: Log = None
    """A log of ongoing cases. The goal then concerns them and the coming weeks."""
