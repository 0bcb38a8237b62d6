"""Running a study through Airflow, and fetching what it left in MLflow."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bps_core.files import write_text
from bps_core.home import home
from bps_core.runtime.embedded import run_embedded
from bps_core.studies.study import REPORT, RESULT
from bps_core.tracking.record import Failure, Record


@dataclass(frozen=True)
class StudyResult:
    """A study can have both results and a failure."""

    result: dict[str, Any] | None
    report: Path | None
    failure: Failure | None


def run_study(dag_id: str, params: dict[str, Any]) -> StudyResult:
    run_id, log = run_embedded(dag_id, params)
    study = Record.find_study(dag_id, run_id) if run_id else None
    unexplained = Failure(f"Airflow did not finish the run. Its log is {log}", bad_input=False)
    if study is None:
        return StudyResult(None, None, unexplained)
    failure = None if study.is_finished else study.failure or unexplained
    if failure and failure is not unexplained and not failure.bad_input:
        failure = Failure(f"{failure.message}\nAirflow's log is {log}", bad_input=False)
    if not study.has(RESULT):
        return StudyResult(None, None, failure)
    report = home() / "reports" / f"{dag_id}-{study.id[:8]}.html"
    write_text(report, study.load_bytes(REPORT).decode())
    return StudyResult(study.load_json(RESULT) | {"run_id": study.id}, report, failure)
