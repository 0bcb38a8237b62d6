"""Prosimos's side of `exchange`, run in the peers' environment."""

import csv
import random
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import numpy as np
from prosimos.simulation_engine import SimBPMEnv, execute_full_process
from prosimos.simulation_setup import SimDiffSetup


def simulate(folder: str, start: str, arrivals: list[float], seed: int, out: str) -> Callable[[], None]:
    """Cases arrive so many seconds after the start."""
    random.seed(seed)
    np.random.seed(seed)
    setup = SimDiffSetup(str(Path(folder, "model.bpmn")), str(Path(folder, "model.json")), False, len(arrivals))
    setup.start_datetime = datetime.fromisoformat(start)

    def work() -> None:
        with Path(out).open("w", newline="", encoding="utf-8") as file:
            run = SimBPMEnv(setup, None, csv.writer(file))
            execute_full_process(run, arrivals)
            run.log_writer.force_write()

    return work
