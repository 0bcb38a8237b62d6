"""Runs a study through Airflow, and fetches what it left in MLflow."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bps_core.airflow.hosting.embedded import run_embedded
from bps_core.airflow.hosting.notice import Notice, service_or_database
from bps_core.airflow.hosting.rest import Airflow
from bps_core.airflow.hosting.served import ServedRun
from bps_core.airflow.hosting.signals import interruptible
from bps_core.airflow.hosting.tickets import ticket_for
from bps_core.airflow.relay import Refusal
from bps_core.base.copies import Copy
from bps_core.base.errors import InputError
from bps_core.base.files import write_text
from bps_core.base.home import home
from bps_core.base.progress import progress
from bps_core.studies.inputs import has_files, send_files, with_checksums
from bps_core.studies.study import REPORT, RESULT, close_unreported, is_opened
from bps_core.tracking.record import Failure, Record
from bps_core.tracking.store import DEFAULT_UI, Denied, check_store, is_served, shown_uri, tracking_uri, ui_address

logger = logging.getLogger(__name__)

Params = dict[str, Any]  # the fields of a DAG's form


@dataclass(frozen=True)
class StudyResult:
    """Holds a study's result, its report and its failure. It may have both a result and a failure."""

    result: dict[str, Any] | None
    report: Path | None
    failure: Failure | None


def run_study(name: str, params: Params, address: str | None = None) -> StudyResult:
    """Run a study on the Airflow at `address`, or else on a running `bps up`, or else embedded."""
    remote = Airflow.at(address) if address else None
    if remote and not is_served():
        remedy = "Set MLFLOW_TRACKING_URI to its server."
        raise InputError(f"Files and results travel to {address} through MLflow. {remedy}")
    check_store()
    request = name, with_checksums(params), remote and remote.address, tracking_uri()
    with interruptible(), ticket_for(*request) as ticket:
        key = ticket.key
        if ticket.resumed and Record.find_study(name, key):
            logger.info("Resuming the study %s", key)
        progress("Running the study")
        try:
            log = _run(remote, name, key, params)
        except Refusal:
            ticket.give_up()
            raise
        _abandon(name, key)
        outcome = _outcome(name, Record.find_study(name, key), log)
        if outcome.result or (outcome.failure and outcome.failure.bad_input):
            ticket.give_up()
        return outcome


def _run(remote: Airflow | None, name: str, key: str, params: Params) -> str:
    """Run a study to its end, and return the path or the address of Airflow's log."""
    if remote:
        return _served(remote, name, key, lambda: sent(params, key))
    with service_or_database() as service:
        given = partial(sent, params, key, Copy)  # a copy ends with this command, and the study may outlast it
        return _served(service, name, key, given) if service else _embedded(name, key, given())


def sent(params: Params, key: str, kind: type[Path] = Path) -> Params:
    """Store the user's files of that class in MLflow, and return the parameters with references to them."""
    if not has_files(params, kind):
        return params
    with Record.of_inputs(key).attempt() as record:
        return send_files(params, record, kind)


def _embedded(name: str, key: str, params: Params) -> str:
    try:
        return str(run_embedded(name, key, params))
    except KeyboardInterrupt:
        _abandon(name, key)
        logger.info("\nInterrupted. The same command resumes the study.")
        raise


def _served(airflow: Airflow, name: str, key: str, params: Callable[[], Params]) -> str:
    run, earlier = ServedRun(airflow, name, key), Record.find_study(name, key)
    run.start(params, has_result=earlier is not None and earlier.has(RESULT))
    try:
        run.follow()
    except KeyboardInterrupt:
        logger.info("\nThe study goes on at %s. The same command follows it again.", run.page)
        raise
    return run.page


def _abandon(name: str, key: str) -> None:
    if study := Record.find_study(name, key):
        with suppress(Denied):  # the study may belong to the workers' account
            close_unreported(study)


def _outcome(name: str, study: Record | None, log: str) -> StudyResult:
    if study is None or not is_opened(study):
        message = f"Airflow recorded nothing in {shown_uri()}. Its log is at {log}"
        return StudyResult(None, None, Failure(message, bad_input=False))
    failure = None if study.is_finished else study.failure or Failure("Airflow did not finish the run.", False)
    if failure and not failure.bad_input:
        failure = Failure(f"{failure.message}\nAirflow's log is at {log}", bad_input=False)
    if not study.has(RESULT):
        return StudyResult(None, None, failure)
    report = home() / "reports" / f"{name}-{study.id[:8]}.html"
    write_text(report, study.load_bytes(REPORT).decode())
    result, notice = study.load_json(RESULT), Notice.read()
    address = ui_address() or (notice.mlflow if notice else DEFAULT_UI)
    return StudyResult(result | {"run_id": study.id, "mlflow": address + result["mlflow"]}, report, failure)
