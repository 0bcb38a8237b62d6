"""Holds a model, the questions that the user has put to it, and their answers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any

from bps_core.base.clock import format_instant
from bps_core.base.errors import BadOption, InputError
from bps_core.discovery.request import Training
from bps_core.explore.against_log import Comparison, require_same_process
from bps_core.explore.log_file import LogFile
from bps_core.explore.recording import Recorded, Recorder
from bps_core.explore.scenarios import Scenarios
from bps_core.explore.work import Work
from bps_core.logs.events import Events
from bps_core.logs.moment import last_before_strays
from bps_core.model.fidelity import Fidelity
from bps_core.model.model import Model
from bps_core.report.diagram import Diagram
from bps_core.simulation.process_map import is_history, map_of
from bps_core.simulation.staff import Role, roles
from bps_core.studies.forecast import request as forecast_request
from bps_core.studies.forecast.answer import Forecast, forecast
from bps_core.studies.staffing.answer import Staffing
from bps_core.studies.staffing.request import Question

_FIRST_FORECAST_RUNS = 5
_OF_THE_LOG = ("at", "with_finished")  # the settings of a forecast that hold for one log only


class View(Enum):
    TIME = "Where does the time go?"
    WHAT_IF = "What if?"
    COMING = "What is coming?"
    TEAM = "What team?"


@dataclass(frozen=True, eq=False)
class OpenLog:
    name: str
    events: Events
    training: Training
    is_history: bool  # it holds finished cases, and not only those under way

    @property
    def cut(self) -> dict[str, Any]:
        """Return the options that say what counts as now. A history without open cases is cut at its last arrival."""
        instant = math.ceil(last_before_strays(self.events.arrival))
        last_arrival = format_instant(instant, self.events.timezone)[:19].replace("T", " ")
        runs_empty = self.is_history and not self.events.is_open.any()
        return {"at": last_arrival if runs_empty else None, "with_finished": self.is_history}


class Workspace:
    def __init__(self, model: Model, name: str, reference: str, timezone: str | None, scratch: Path) -> None:
        self.model, self.name, self.reference, self.scratch = model, name, reference, scratch
        self.view = View.TIME
        self.detail: int | None = None  # the activities on the map, if the user has chosen how many
        self.activity: str | None = None  # the one that was clicked
        self.scenarios = Scenarios(model)
        self.log: Work[OpenLog] = Work()
        self.comparison: Work[Comparison] = Work()  # it has no value if the log is no history
        self.forecast: Work[Forecast] = Work()
        self.forecast_form: dict[str, Any] = {}  # the forecast's settings, but for those that the log decides
        self.total = 0  # the number of the forecast's chart
        self.staffing: Work[Staffing] = Work()
        self.team_form: dict[str, Any] = {}
        self.recording: Work[Recorded] = Work()
        self._recorder = Recorder(reference, timezone, scratch)
        self._stored = Comparison.stored(model)
        self._diagrams: dict[int | None, Diagram] = {}
        self._file: LogFile | None = None

    @cached_property
    def roles(self) -> list[Role]:
        return roles(self.model)

    @property
    def compared(self) -> Comparison | None:
        """Return the comparison with the history that is open, or else with what the model remembers of its log."""
        return self.comparison.value or (None if self.comparison.is_running else self._stored)

    @property
    def fidelity(self) -> Fidelity | None:
        """Return the model's fidelity to the history that is open, or else to the log that it was learnt from."""
        if comparison := self.comparison.value:
            return comparison.fidelity
        return None if self.comparison.is_running else self.model.fidelity

    @property
    def fidelity_sentence(self) -> str:
        sentence, log = self.fidelity.sentence() if self.fidelity else "", self.log.value
        return f"Checked against {log.name}. {sentence}" if log and self.comparison.value else sentence

    @property
    def checked_model(self) -> Model:
        """Return the model with that fidelity, from which each answer takes its trust."""
        return replace(self.model, fidelity=self.fidelity)

    @property
    def diagram(self) -> Diagram | None:
        if (process := self.scenarios.first_map) and self.detail not in self._diagrams:
            self._diagrams[self.detail] = Diagram.of(process, self.detail)
        return self._diagrams.get(self.detail)

    def use_log(self, file: LogFile, training: Training, *, is_own: bool = False) -> None:
        """Open a log once it is read, and compare the model with it. `is_own` says that the model is learnt from it."""

        def opened() -> OpenLog:
            if (reading := file.reading.wait()) is None:
                raise file.reading.error or InputError("The log has not been read.")
            require_same_process(self.model, events := Events.of(reading.log))
            history = is_own or is_history(events, self.scenarios.first_map or map_of(self.model))
            return OpenLog(file.path.name, events, training, history)

        def compared() -> Iterator[Comparison]:
            if (log := self.log.wait()) and log.is_history:
                yield Comparison.of(self.model, log.events, training.boundaries)

        if self._file not in (None, file):  # another log has another today
            self.forecast_form = {key: value for key, value in self.forecast_form.items() if key not in _OF_THE_LOG}
        self._file = file
        self.forecast.stop()
        if self.team_form.get("from_today"):
            self.staffing.stop()
        self.log.start("Reading the log", opened)
        self.comparison.stream("Comparing the model with the log", compared)

    def take_over(self, earlier: "Workspace") -> None:
        """Go on with what the user has made for an earlier model."""
        earlier.close()
        self.view = earlier.view
        self.forecast_form = {key: value for key, value in earlier.forecast_form.items() if key not in _OF_THE_LOG}
        self.team_form = {key: value for key, value in earlier.team_form.items() if key != "levers"}
        self.scenarios.take_over(earlier.scenarios)

    def ask_forecast(self, log: OpenLog, asked: dict[str, Any]) -> None:
        """Give a rough answer first, and then the one that `bps forecast` gives."""

        def answers() -> Iterator[Forecast]:
            rough = {"scenario": asked["scenario"] and asked["scenario"].scenario(), "runs": _FIRST_FORECAST_RUNS}
            first = forecast(self.model, log.events, forecast_request.Question.of(dict(log.training) | asked | rough))
            yield first.simulated()
            yield replace(first, question=first.question.changed(runs=forecast_request.USUAL_RUNS)).simulated()

        self.forecast.stream("Finding where each case stands", answers)

    def find_team(self, plan: Any) -> None:
        """Search by a plan, which is a path or the same data."""
        from_today = self.team_form["from_today"]

        def search() -> Staffing:
            from bps_core.studies.staffing.solve import find_staffing  # pymoo and scikit-learn are slow to import

            if not from_today:
                return find_staffing(self.model, Question(plan=plan))
            if (log := self.log.wait()) is None:
                raise BadOption("log", "no log is open. Choose one in another view, or switch this off.")
            cut = {key: self.forecast_form.get(key, usual) for key, usual in log.cut.items()}
            return find_staffing(self.model, Question(plan=plan, **cut), log.events)

        self.staffing.start("Preparing the search", search)

    def record(self) -> None:
        if not (drafts := self.scenarios.listed):
            raise InputError("There is no scenario to record yet. Move a control first.")
        self.recording.start("Recording the study", lambda: self._recorder.record(drafts))

    def close(self) -> None:
        for work in (self.scenarios.work, self.log, self.comparison, self.forecast, self.staffing, self.recording):
            work.stop()
        self._recorder.stop()
