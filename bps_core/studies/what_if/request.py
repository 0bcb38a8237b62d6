"""Declares the options of a what-if."""

from typing import Annotated, Any

from pydantic import Field

from bps_core.base.requests import Count, File, Period, StudyRequest, flag
from bps_core.logs.request import ReadsLogs
from bps_core.simulation.request import Demand, StatedCapacity, StoredModel
from bps_core.studies.refs import JobRef

USUAL_RUNS = 20


class Question(Demand, StatedCapacity):
    """Says how the baseline and the scenarios are run. The DAG, the Python API and the page all ask this."""

    deadline: Period = None
    """A duration since each case's arrival, such as 2d. It adds the share of the cases that end in time."""
    warm_up: Period = None
    """A duration, or 0. Default: as long as the queues need, or the model's open work."""
    runs: Count = USUAL_RUNS


class WhatIfRequest(StudyRequest, Question, ReadsLogs):
    """Compare scenarios with the model as it is. By default a run is long enough for a steady mean."""

    study = "what-if"

    model: StoredModel
    scenarios: Annotated[list[File], flag("--scenario")]
    """YAML files of changes to the model."""
    runs: Count = Field(default=USUAL_RUNS, ge=2)
    """Runs of the baseline and of each scenario."""


class ScenarioRef(JobRef):
    """Points to the job of one scenario's file, or of the baseline, and gives the span of its runs."""

    file: str | None
    span: dict[str, Any]
