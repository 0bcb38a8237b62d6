"""Prosimos's side of `exchange`, run in the peers' environment."""

import csv
import random
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from prosimos.simulation_engine import SimBPMEnv, execute_full_process
from prosimos.simulation_setup import SimDiffSetup


class TossedOnce:
    """Takes the place of one resource's probabilistic calendar in Prosimos, and remembers each granule's toss."""

    def __init__(self, calendar: Any) -> None:
        self._calendar, self._seconds = calendar, 60 * calendar.availability_calendar.granule_size
        self._tosses: dict[int, bool] = {}

    def is_working_datetime(self, moment: datetime) -> tuple[bool, None]:
        granule = int(moment.timestamp() // self._seconds)
        if granule not in self._tosses:
            slot = self._calendar.availability_calendar.interval_index(moment)
            self._tosses[granule] = self._calendar.is_available(moment.weekday(), slot)
        return self._tosses[granule], None

    def next_available_time(self, moment: datetime) -> float:
        return self.find_idle_time(moment, 0.0, [])

    def find_idle_time(self, moment: datetime, work: float, _: list[object]) -> float:
        now = moment
        while True:
            rest = timedelta(
                seconds=self._seconds, microseconds=-(round(now.timestamp() * 1e6) % (self._seconds * 10**6))
            )
            if self.is_working_datetime(now)[0]:
                if work <= rest.total_seconds():
                    return (now - moment).total_seconds() + work
                work -= rest.total_seconds()
            now += rest


def simulate(
    folder: str, start: str, arrivals: list[float], seed: int, toss_once: bool, out: str
) -> Callable[[], None]:
    """Cases arrive so many seconds after the start."""
    random.seed(seed)
    np.random.seed(seed)
    setup = SimDiffSetup(str(Path(folder, "model.bpmn")), str(Path(folder, "model.json")), False, len(arrivals))
    setup.start_datetime = datetime.fromisoformat(start)
    if toss_once:
        resources = setup.resources_map
        setup.calendars_map = {id: TossedOnce(setup.calendars_map[each.calendar_id]) for id, each in resources.items()}
        for id, each in resources.items():
            each.calendar_id = id

    def work() -> None:
        with Path(out).open("w", newline="", encoding="utf-8") as file:
            run = SimBPMEnv(setup, None, csv.writer(file))
            execute_full_process(run, arrivals)
            run.log_writer.force_write()

    return work
