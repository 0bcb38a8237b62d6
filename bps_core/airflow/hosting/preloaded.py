"""Runs the `airflow` command after loading all that the tasks need.

Each task is a fork of its scheduler or worker, and would otherwise spend several seconds on imports.
"""

import gc
import os
import sys
from importlib import import_module

from bps_core.base.own_process import tune_process
from bps_core.tracking.record import Record
from bps_core.tracking.store import is_served, load_mlflow

_COMPARISONS = ("benchmark", "calendars", "compare", "nightly")


def preload(study: str) -> None:
    """Load the libraries and the compiled code of a study's tasks, and open MLflow's store if it is a database."""
    gc.disable()
    load_mlflow()
    steps = f"bps_core.studies.{'compare' if study in _COMPARISONS else study}.steps"
    for module in ("mlflow.pyfunc", "bps_core.airflow.stages", "bps_core.studies.maps", steps):
        import_module(module)
    if study in (*_COMPARISONS, "multitasking"):
        import_module("bayes_opt")
        import_module("bps_core.discovery.mining.miners").load_miners()
        import_module("bps_core.report.plots").tuning([1.0, 2.0], "")  # the first plot loads the fonts
    import_module("bps_core.base.kernel_cache").load_kernels()
    if not is_served():
        os.environ["MLFLOW_SQLALCHEMYSTORE_POOLCLASS"] = "NullPool"  # no connection may be kept across a fork
        Record.running_studies()
    gc.freeze()  # a fork's collector then leaves these objects alone, and their memory stays shared
    gc.enable()


if __name__ == "__main__":
    tune_process()
    from airflow.__main__ import main as airflow

    if "api-server" not in sys.argv:  # it runs no task, but starts sooner in a tuned process
        preload("compare")
    airflow()
