"""The settings under which Airflow runs inside BPS_HOME."""

import os
import re
import sys
from pathlib import Path

from bps_core.base.home import data_dir, home, home_folder

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the DAGs and the plugin inside the package; a checkout has them beside it.
_PROJECT = _PACKAGE if (_PACKAGE / "dags").is_dir() else _PACKAGE.parent
DAGS, PLUGINS = _PROJECT / "dags", _PROJECT / "plugins"

# A study's key is the id of its DAG run. An embedded run cannot choose its id, so it gets the key in this variable.
STUDY_KEY = "BPS_STUDY_KEY"
# Several processes share the database, and each must wait its turn to write.
SQLITE_ARGUMENTS = {"timeout": 60}


def airflow_home() -> Path:
    return home_folder("airflow", mode=0o700)  # Airflow generates its keys into it


def airflow_environment() -> dict[str, str]:
    """The user's own Airflow settings are left out, so that bps never touches another installation.

    Connections stay, since one is used only where a log's address names it.
    """
    inherited = {name: value for name, value in os.environ.items() if not re.match("AIRFLOW(?!_CONN_)", name)}
    return inherited | {
        "BPS_HOME": str(home()),
        "BPS_DATA_DIR": str(data_dir()),
        "AIRFLOW_HOME": str(airflow_home()),
        "AIRFLOW__CORE__DAGS_FOLDER": str(DAGS),
        "AIRFLOW__CORE__PLUGINS_FOLDER": str(PLUGINS),
        # Airflow writes these into its airflow.cfg, where they would be wrong once BPS_HOME has moved.
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{airflow_home() / 'airflow.db'}",
        "AIRFLOW__LOGGING__BASE_LOG_FOLDER": str(airflow_home() / "logs"),
        "AIRFLOW__LOGGING__DAG_PROCESSOR_CHILD_PROCESS_LOG_DIRECTORY": str(airflow_home() / "logs" / "dag_processor"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        "AIRFLOW__CORE__MIN_SERIALIZED_DAG_UPDATE_INTERVAL": "0",
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONNECT_ARGS": f"{__name__}.SQLITE_ARGUMENTS",
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONNECT_ARGS_ASYNC": f"{__name__}.SQLITE_ARGUMENTS",
        "AIRFLOW__LOGGING__COLORED_CONSOLE_LOG": "False",
    }


def python(module: str, *arguments: str) -> list[str]:
    """A command that runs a module of this installation, whatever the working folder holds."""
    return [sys.executable, "-P", "-m", module, *arguments]
