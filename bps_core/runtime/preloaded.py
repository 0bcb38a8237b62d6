"""The `airflow` command, with the libraries that tasks need already loaded.

Each task is a fork of its scheduler or worker, and would otherwise spend several seconds on imports.
"""

import gc
from importlib import import_module

from bps_core.tracking.store import load_mlflow


def main() -> None:
    gc.disable()
    from airflow.__main__ import main as airflow

    load_mlflow()
    for module in ("bps_core.studies.compare.findings", "bps_core.runtime.flows", "bayes_opt"):
        import_module(module)
    gc.freeze()  # a fork's collector then leaves these objects alone, and their memory stays shared
    gc.enable()
    airflow()


if __name__ == "__main__":
    main()
