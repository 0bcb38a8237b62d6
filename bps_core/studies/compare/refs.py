"""Defines what the tasks of a comparison hand to one another."""

from typing import Any, TypedDict

from bps_core.studies.compare.request import Source
from bps_core.studies.refs import JobRef, StudyRef


class LogRef(StudyRef):
    """Names a data set that is to be split. `run_id` is that of the study."""

    label: str
    source: Source


class SplitsRef(JobRef):
    """Names the job that holds a data set's splits. The label is the data set's name."""

    source: Source


class VariantRef(TypedDict):
    """Lists one or more settings of a variant, which one task takes in turn."""

    label: str
    entries: list[dict[str, Any]]


class RowsRef(JobRef):
    """Lists the jobs of one variant on one data set, by their run ids. `run_id` names the job with the splits."""

    jobs: dict[str, dict[str, Any]]


def logs_of(study: StudyRef, sources: list[Source]) -> list[LogRef]:
    return [LogRef(**study, label=source["name"], source=source) for source in sources]
