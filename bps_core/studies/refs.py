"""Defines what a study's tasks hand to one another. Logs and models stay in MLflow, and these say where."""

from typing import Any, TypedDict


class StudyRef(TypedDict):
    """Names a study's MLflow run, and holds its request as JSON."""

    run_id: str
    request: dict[str, Any]


class JobRef(StudyRef):
    """Names a job's MLflow run. Airflow shows the label in place of a mapped task's number."""

    label: str
