"""The peers' side, run in their own environment. Each function loads its inputs and returns the work to time."""

import json
import random
import tempfile
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from log_distance_measures.cycle_time_distribution import cycle_time_distribution_distance
from log_distance_measures.relative_event_distribution import relative_event_distribution_distance
from pix_framework.discovery.resource_calendar_and_performance.fuzzy import discovery
from pix_framework.enhancement.concurrency_oracle import OverlappingConcurrencyOracle
from pix_framework.enhancement.start_time_estimator.config import Configuration
from pix_framework.io.event_log import EventLogIDs
from prosimos.control_flow_manager import BPMN
from prosimos.simulation_engine import SimBPMEnv, execute_full_process
from prosimos.simulation_setup import SimDiffSetup

Work = Callable[[], object]

_IDS = EventLogIDs(case="case_id", enabled_time="enable_time")
_GRANULE_MINUTES = 60


def simulate(folder: str, cases: int, start: str) -> Work:
    """Without parsing the model, writing the log or computing statistics."""
    setup = _setup(Path(folder, "model.bpmn"), Path(folder, "model.json"), cases, datetime.fromisoformat(start))
    return lambda: len(_rows(setup, seed=0))


def red(*logs: str) -> Work:
    real, simulated = map(_read, logs)
    return lambda: relative_event_distribution_distance(real, _IDS, simulated, _IDS)


def ctd(*logs: str) -> Work:
    real, simulated = map(_read, logs)
    return lambda: cycle_time_distribution_distance(real, _IDS, simulated, _IDS, timedelta(hours=1))


def enablement(log: str) -> Work:
    frame = _read(log)

    def work() -> int:
        OverlappingConcurrencyOracle(frame, Configuration(log_ids=_IDS)).add_enabled_times(frame)
        return len(frame)

    return work


def calendars(log: str, _: str, beta: float) -> Work:
    frame = _read(log)
    return lambda: len(_discover(frame, beta)[0])


def trial(train: str, test: str, folder: str, beta: float, runs: int) -> Work:
    """The model in the folder lends what no trial changes, such as the branching. Gives the mean RED."""
    training, real = _read(train), _read(test)
    arrivals = real.groupby("case_id")["start_time"].min().sort_values()
    start, offsets = arrivals.iloc[0].to_pydatetime(), (arrivals - arrivals.iloc[0]).dt.total_seconds().tolist()
    bpmn, outline = Path(folder, "model.bpmn"), Path(folder, "model.json")
    elements = _setup(bpmn, outline, 1, start).bpmn_graph.element_info
    tasks = {element.name: key for key, element in elements.items()}

    def work() -> float:
        found, durations = _discover(training, beta)
        parameters = json.loads(outline.read_text()) | _resource_model(found, durations, tasks)
        with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
            json.dump(parameters, file)
            file.flush()
            logs = [_rows(_setup(bpmn, Path(file.name), len(offsets), start), seed, offsets) for seed in range(runs)]
        frames = (pd.DataFrame(rows, columns=["case_id", "start_time", "end_time"]) for rows in logs)
        return sum(relative_event_distribution_distance(real, _IDS, frame, _IDS) for frame in frames) / runs

    return work


def _read(log: str) -> pd.DataFrame:
    frame = pd.read_csv(log, dtype="str").fillna({"resource": "NOT_SET"})
    times = ("enable_time", "start_time", "end_time")
    return frame.assign(**{name: pd.to_datetime(frame[name], utc=True, format="ISO8601") for name in times})


def _discover(log: pd.DataFrame, beta: float) -> Any:
    return discovery.discovery_fuzzy_resource_calendars_and_performances(log, _IDS, _GRANULE_MINUTES, beta)


def _resource_model(found: list[Any], durations: list[Any], tasks: dict[str, str]) -> dict[str, Any]:
    times = [each.to_dict() | {"task_id": tasks[each.activity_id]} for each in durations]
    timetables = [calendar.to_prosimos() for calendar in found]

    def profile(name: str) -> dict[str, Any]:
        own = [task["task_id"] for task in times if any(each["resource_id"] == name for each in task["resources"])]
        member = {"id": name, "name": name, "amount": 1, "cost_per_hour": 0, "calendar": name, "assignedTasks": own}
        return {"id": name, "name": name, "resource_list": [member]}

    profiles = [profile(calendar["id"]) for calendar in timetables]
    return {"resource_calendars": timetables, "resource_profiles": profiles, "task_resource_distribution": times}


def _setup(bpmn: Path, parameters: Path, cases: int, start: datetime) -> Any:
    setup = SimDiffSetup(str(bpmn), str(parameters), False, cases)
    setup.set_starting_datetime(start)
    return setup


def _rows(setup: Any, seed: int, arrivals: list[float] | None = None) -> list[tuple[int, datetime, datetime]]:
    """The activities, without the timers. Prosimos has no seed of its own."""
    random.seed(seed)
    np.random.seed(seed)
    run = SimBPMEnv(setup, None, None)
    execute_full_process(run, arrivals)
    events = (event for trace in run.log_info.trace_list for event in trace.event_list)
    return [(each.p_case, each.started_datetime, each.completed_datetime) for each in events if each.type == BPMN.TASK]
