"""Describes bps to Airflow, which finds this function by its entry point."""

from typing import Any


def provider_info() -> dict[str, Any]:
    prefix = {"description": "Stands before the id of each DAG of bps.", "type": "string"}
    prefix |= {"default": "", "example": "bps-", "version_added": "0.1.0"}
    return {
        "package-name": "bps",
        "name": "bps",
        "description": "Discovers, tunes, simulates and scores models of business processes.",
        "extra-links": ["bps_core.airflow.operator.MlflowLink", "bps_core.airflow.operator.ReportLink"],
        "config": {"bps": {"description": "The DAGs of bps.", "options": {"dag_prefix": prefix}}},
    }
