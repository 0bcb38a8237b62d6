"""The settings under which Airflow runs inside BPS_HOME."""

import os
from pathlib import Path

from bps_core.home import data_dir, home

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the DAGs and the plugin inside the package; a checkout has them beside it.
_PROJECT = _PACKAGE if (_PACKAGE / "dags").is_dir() else _PACKAGE.parent


def airflow_home() -> Path:
    return home() / "airflow"


def airflow_environment() -> dict[str, str]:
    """The user's own Airflow settings are left out, so that bps never touches another installation."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("AIRFLOW")}
    return inherited | {
        "BPS_HOME": str(home()),
        "BPS_DATA_DIR": str(data_dir()),
        "AIRFLOW_HOME": str(airflow_home()),
        "AIRFLOW__CORE__DAGS_FOLDER": str(_PROJECT / "dags"),
        "AIRFLOW__CORE__PLUGINS_FOLDER": str(_PROJECT / "plugins"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "False",
        "AIRFLOW__LOGGING__COLORED_CONSOLE_LOG": "False",
    }
