"""What the tasks of a comparison hand to one another."""

from typing import Any, TypedDict

from bps_core.studies.compare.request import Source
from bps_core.studies.refs import JobRef, StudyRef


class LogRef(StudyRef):
    """A data set that is to be split, in the study with that run."""

    label: str
    source: Source


class SplitsRef(JobRef):
    """A data set's splits, which the job with that run holds. The label is the data set's name."""

    source: Source


class VariantRef(TypedDict):
    """One or more settings of a variant, which one task takes in turn."""

    label: str
    entries: list[dict[str, Any]]


class RowsRef(JobRef):
    """The jobs of one variant on one data set, by their runs' ids. `run_id` is that of the splits."""

    jobs: dict[str, dict[str, Any]]


def logs_of(study: StudyRef, sources: list[Source]) -> list[LogRef]:
    return [LogRef(**study, label=source["name"], source=source) for source in sources]
