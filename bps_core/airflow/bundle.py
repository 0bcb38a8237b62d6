"""Offers the DAGs of bps as a bundle, for a user's own Airflow."""

from pathlib import Path

from airflow.dag_processing.bundles.base import BaseDagBundle

from bps_core.airflow.hosting.environment import DAGS


class BpsBundle(BaseDagBundle):
    """Offers the DAG files of the installed package, which change only with bps itself."""

    supports_versioning = False

    @property
    def path(self) -> Path:
        return DAGS

    def get_current_version(self) -> None:
        return None

    def refresh(self) -> None:
        """Do nothing, since there is nothing to fetch."""
