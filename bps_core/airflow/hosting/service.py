"""Runs `bps up`: Airflow's scheduler, DAG processor and UI, and MLflow's UI, on the stores in BPS_HOME."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime

from filelock import FileLock, Timeout

from bps_core.airflow.hosting.database import ensure_database, sole_use
from bps_core.airflow.hosting.environment import DAGS, LOOPBACK, airflow_home, python, serving_environment
from bps_core.airflow.hosting.notice import USER, Notice, password, password_file
from bps_core.airflow.hosting.orphans import abandon_orphans
from bps_core.airflow.hosting.rest import Airflow
from bps_core.airflow.hosting.servers import Server, ServiceFailed, answers, check_free
from bps_core.airflow.hosting.signals import interruptible
from bps_core.base.errors import InputError
from bps_core.base.home import data_dir, home, home_folder
from bps_core.tracking import store

logger = logging.getLogger(__name__)

_START_SECONDS = 300


def serve(port: int, mlflow_port: int, announce: Callable[[Notice], None]) -> None:
    """Keep the servers running until interrupted. MLflow's is not started if MLFLOW_TRACKING_URI names another."""
    with interruptible(), suppress(KeyboardInterrupt), _only_service(), ExitStack() as stack:
        _check_ports(port, mlflow_port)
        Notice.remove()
        stack.enter_context(sole_use())
        tracking = store.tracking_uri().rstrip("/")
        mlflow = tracking if store.is_served() else f"http://{LOOPBACK}:{mlflow_port}"
        notice = Notice(f"http://{LOOPBACK}:{port}", mlflow, tracking, str(data_dir()))
        scheduler, *others = servers = _servers(notice, port, mlflow_port)
        _prepare_stores()
        stack.callback(_stop, servers)
        logger.info("Starting the servers. Their logs are in %s", home() / "logs")
        for server in others:
            server.start()
        _await(servers, lambda: answers(f"{notice.airflow}/api/v2/version"))
        airflow = notice.client()
        _close_embedded_runs(airflow)
        started = datetime.now(UTC)
        scheduler.start()
        _await(servers, lambda: _is_ready(airflow) and (store.is_served() or answers(f"{mlflow}/health")))
        _tell_of_missed_runs(airflow, started)
        notice.post()
        announce(notice)
        _keep_running(servers)


@contextmanager
def _only_service() -> Iterator[None]:
    try:
        held = FileLock(airflow_home() / "service.lock").acquire(blocking=False)
    except Timeout as error:
        where = f", at {notice.airflow}" if (notice := Notice.read()) else ""
        raise InputError(
            f"`bps up` is already running in {home()}{where}. Stop it, or use another BPS_HOME."
        ) from error
    with held:
        yield


def _check_ports(port: int, mlflow_port: int) -> None:
    check_free(port, "--port")
    if store.is_served():
        return
    if port == mlflow_port:
        raise InputError(f"Airflow and MLflow cannot both have port {port}. Choose another with --mlflow-port.")
    check_free(mlflow_port, "--mlflow-port")


def _servers(notice: Notice, port: int, mlflow_port: int) -> list[Server]:
    """List the servers to start, with the scheduler first."""
    inherited = store.QUIET_MLFLOW | serving_environment(port)
    settings = inherited | {
        "BPS_MLFLOW_URL": os.environ.get("BPS_MLFLOW_URL") or notice.mlflow,
        "AIRFLOW__API__INSTANCE_NAME": "bps",
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": f"{USER}:admin",
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(password_file()),
        "AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "3600",  # the DAGs change only with bps itself
        "AIRFLOW__DAG_PROCESSOR__PRINT_STATS_INTERVAL": "0",
        "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "60",
    }
    airflow = python("bps_core.airflow.hosting.preloaded")
    # Airflow's log server would listen on every interface.
    servers = [
        Server("scheduler", [*airflow, "scheduler", "--skip-serve-logs"], settings, runs_studies=True),
        Server("api-server", [*airflow, "api-server"], settings),
        Server("dag-processor", python("airflow", "dag-processor"), settings),
    ]
    if not store.is_served():
        command = python("mlflow", "server", "--host", LOOPBACK, "--port", str(mlflow_port), "--workers", "1")
        command += ["--no-serve-artifacts", "--default-artifact-root", (home() / "mlflow" / "others").as_uri()]
        # MLflow's default server adds an assistant, which runs shell commands for any user of the machine.
        command += ["--gunicorn-opts", "--threads 8 --no-control-socket"]
        ours = {"MLFLOW_BACKEND_STORE_URI": notice.tracking_uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        servers.append(Server("mlflow", command, inherited | ours))
    return servers


def _prepare_stores() -> None:
    store.check_store()
    ensure_database(home_folder("logs") / "setup.log")
    password()
    store.client()
    abandon_orphans()


def _close_embedded_runs(airflow: Airflow) -> None:
    """Mark interrupted runs of `bps run` as failed, so that their user resumes them and not the scheduler."""
    for run in list(airflow.items("dags/~/dagRuns", "dag_runs", state="running")):
        if run["triggered_by"] == "test":
            airflow.send("PATCH", f"dags/{run['dag_id']}/dagRuns/{run['dag_run_id']}", json={"state": "failed"})


def _tell_of_missed_runs(airflow: Airflow, started: datetime) -> None:
    """Announce each scheduled run that fell due while no scheduler ran, since Airflow starts the latest at once."""
    for dag in list(airflow.items("dags", "dags", paused=False)):
        # By now the scheduler may or may not have made the run.
        query = {"run_type": "scheduled", "order_by": "-run_after", "limit": 1}
        latest = airflow.send("GET", f"dags/{dag['dag_id']}/dagRuns", params=query)["dag_runs"]
        queued = {run["run_after"]: datetime.fromisoformat(run["queued_at"] or run["run_after"]) for run in latest}
        made = [due for due in queued if queued[due] >= started]
        times = map(datetime.fromisoformat, filter(None, [dag["next_dagrun_run_after"], *made]))
        if missed := [due for due in times if due < started]:
            logger.info(
                "Starting the run of '%s' that was due at %s UTC; it does nothing unless it is set up. "
                "To stop or pause it, go to %s/dags/%s",
                *(dag["dag_id"], f"{max(missed):%Y-%m-%d %H:%M}", airflow.address, dag["dag_id"]),
            )


def _is_ready(airflow: Airflow) -> bool:
    """Tell whether the scheduler runs and every DAG file has been parsed, even if with an error."""
    parsed = sum(airflow.send("GET", kind)["total_entries"] for kind in ("dags", "importErrors"))
    is_scheduling = airflow.send("GET", "monitor/health")["scheduler"]["status"] == "healthy"
    return is_scheduling and parsed >= len(list(DAGS.glob("*.py")))


def _await(servers: list[Server], condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while not condition():
        for server in servers:
            if server.has_died:
                raise ServiceFailed(f"The {server.name} process did not start. Its log is {server.log}")
        if time.monotonic() > deadline:
            raise ServiceFailed(f"The servers are not ready after {_START_SECONDS} s. See {home() / 'logs'}")
        time.sleep(0.5)


def _keep_running(servers: list[Server]) -> None:
    while True:
        time.sleep(1)
        for server in servers:
            if server.has_died:
                server.restart()


def _stop(servers: list[Server]) -> None:
    Notice.remove()
    for server in servers:
        server.ask_to_stop()
    logger.info("\nStopping the servers")
    for server in servers:
        server.wait()
    with suppress(InputError):
        store.check_store()  # a server that has gone is not worth minutes of waiting
        abandon_orphans()  # the next scheduler takes them up again
