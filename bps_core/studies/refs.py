"""What a study's tasks hand to one another. Logs and models stay in MLflow, and these say where."""

from typing import Any, TypedDict


class StudyRef(TypedDict):
    """What a task needs to work on a study: its MLflow run, and its request as JSON."""

    run_id: str
    request: dict[str, Any]


class JobRef(StudyRef):
    """The same for one job. Airflow shows the label in place of a mapped task's number."""

    label: str
