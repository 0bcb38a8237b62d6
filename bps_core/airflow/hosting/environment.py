"""Gives the settings under which Airflow runs inside BPS_HOME."""

import os
import re
import secrets
import sys
from datetime import timedelta
from pathlib import Path

from bps_core.base.home import data_dir, home, home_folder

_PACKAGE = Path(__file__).parents[2]
# A wheel carries the DAGs inside the package; a checkout has them beside it.
DAGS = _PACKAGE / "dags" if (_PACKAGE / "dags").is_dir() else _PACKAGE.parent / "dags"
LOOPBACK = "127.0.0.1"
_LONGEST_STUDY = timedelta(days=365)
_MOST_TASKS_AT_ONCE = 8  # each needs the memory of a job

# A study's key is the id of its DAG run. An embedded run cannot choose its id, so it gets the key in this variable.
STUDY_KEY = "BPS_STUDY_KEY"
DAG_FILE = "BPS_DAG_FILE"
# Several processes share the database, and each must wait its turn to write.
SQLITE_ARGUMENTS = {"timeout": 60}


def airflow_home() -> Path:
    return home_folder("airflow", mode=0o700)  # Airflow generates its keys into it


def airflow_environment() -> dict[str, str]:
    """Return the variables for the Airflow in BPS_HOME.

    The user's own Airflow settings are left out, so that bps never touches another installation. Connections stay,
    since one is used only where a log's address names it.
    """
    inherited = {name: value for name, value in os.environ.items() if not re.match("AIRFLOW(?!_CONN_)", name)}
    return inherited | {
        "BPS_HOME": str(home()),
        "BPS_DATA_DIR": str(data_dir()),
        "AIRFLOW_HOME": str(airflow_home()),
        "AIRFLOW__CORE__DAGS_FOLDER": str(DAGS),
        "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "False",
        # Airflow writes these into its airflow.cfg, where they would be wrong once BPS_HOME has moved.
        "AIRFLOW__CORE__PLUGINS_FOLDER": str(airflow_home() / "plugins"),
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{airflow_home() / 'airflow.db'}",
        "AIRFLOW__LOGGING__BASE_LOG_FOLDER": str(airflow_home() / "logs"),
        "AIRFLOW__LOGGING__DAG_PROCESSOR_CHILD_PROCESS_LOG_DIRECTORY": str(airflow_home() / "logs" / "dag_processor"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        "AIRFLOW__CORE__MIN_SERIALIZED_DAG_UPDATE_INTERVAL": "0",
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONNECT_ARGS": f"{__name__}.SQLITE_ARGUMENTS",
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONNECT_ARGS_ASYNC": f"{__name__}.SQLITE_ARGUMENTS",
        "AIRFLOW__LOGGING__COLORED_CONSOLE_LOG": "False",
    }


def serving_environment(port: int) -> dict[str, str]:
    """Return the settings under which Airflow runs tasks on every core, with its API at that port of loopback."""
    from bps_core.base.replication import usable_cores

    return airflow_environment() | {
        "no_proxy": ",".join(filter(None, [LOOPBACK, os.environ.get("no_proxy") or os.environ.get("NO_PROXY")])),
        "AIRFLOW__API__HOST": LOOPBACK,
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://{LOOPBACK}:{port}/execution/",
        "AIRFLOW__CORE__EXECUTOR": "LocalExecutor",
        "AIRFLOW__CORE__HOSTNAME_CALLABLE": f"{__name__}.loopback_name",
        "AIRFLOW__CORE__PARALLELISM": str(min(usable_cores(), _MOST_TASKS_AT_ONCE)),
        "AIRFLOW__LOGGING__NAMESPACE_LEVELS": "http.access=WARNING",  # an open page makes requests all day
        "AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT": "60",  # the first request after a start is slow
        # Airflow's worker can miss the end of a task, and then stands idle until its next heartbeat.
        "AIRFLOW__WORKERS__MIN_HEARTBEAT_INTERVAL": "1",
    }


def embedded_environment(port: int) -> dict[str, str]:
    """Return the settings of one embedded study, whose tasks may wait their turn for as long as it takes.

    All ready tasks are queued at once, and each has a token that expires with the time allowed in the queue.
    """
    return serving_environment(port) | {
        "AIRFLOW__API_AUTH__JWT_SECRET": secrets.token_hex(64),
        "AIRFLOW__SCHEDULER__TASK_QUEUED_TIMEOUT": str(_LONGEST_STUDY.total_seconds()),
    }


def is_the_running_dag(file_path: str, zip_file: object = None, conf: object = None) -> bool:
    """Tell an embedded run's Airflow which file to parse. Storing the other DAGs too would take seconds."""
    return Path(file_path).name == os.environ[DAG_FILE]


def loopback_name() -> str:
    """Return the host name under which Airflow records its tasks. The default would ask the name server."""
    return LOOPBACK


def python(module: str, *arguments: str) -> list[str]:
    """Return the command that runs a module of this installation, whatever the working folder holds."""
    return [sys.executable, "-P", "-m", module, *arguments]
