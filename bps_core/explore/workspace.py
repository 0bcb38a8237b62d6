"""A model, the questions that the user has put to it, and their answers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bps_core.base.clock import format_instant
from bps_core.base.errors import InputError
from bps_core.explore.against_log import Likeness, is_history
from bps_core.explore.recording import Recorded, Recorder
from bps_core.explore.scenarios import Scenarios
from bps_core.explore.work import Work
from bps_core.logs.events import Events
from bps_core.model.fidelity import Fidelity
from bps_core.model.model import Model
from bps_core.report.diagram import Diagram
from bps_core.simulation.process_map import map_of
from bps_core.simulation.runs import read_events
from bps_core.studies.staffing.people import Role, roles

if TYPE_CHECKING:
    from bps_core.studies.forecast.answer import Forecast
    from bps_core.studies.staffing.solve import Staffing

_FIRST_FORECAST_RUNS = 5


class View(Enum):
    TIME = "Where does the time go?"
    WHAT_IF = "What if?"
    COMING = "What is coming?"
    TEAM = "What team?"


@dataclass(frozen=True, eq=False)
class OpenLog:
    name: str
    events: Events
    is_history: bool  # it holds finished cases, and not only those under way
    likeness: Likeness | None = None

    @property
    def cut(self) -> dict[str, Any]:
        """What counts as now. A history is cut at its last arrival, after which it only runs empty."""
        if self.events.is_open.any():
            return {"at": None, "with_finished": self.is_history}
        last_arrival = format_instant(math.ceil(self.events.arrival.max()), self.events.timezone)[:19].replace("T", " ")
        return {"at": last_arrival if self.is_history else None, "with_finished": self.is_history}


class Workspace:
    def __init__(self, model: Model, name: str, reference: str, read_options: dict[str, Any], scratch: Path) -> None:
        self.model, self.name, self.reference, self.scratch = model, name, reference, scratch
        self._read_options = read_options
        self.view = View.TIME
        self.detail: int | None = None  # the activities on the map, if the user has chosen how many
        self.activity: str | None = None  # the one that was clicked
        self.scenarios = Scenarios(model)
        self.log: Work[OpenLog] = Work()
        self.forecast: Work[Forecast] = Work()
        self.forecast_question: dict[str, Any] = {}
        self.total = ""  # the title of the forecast's chart
        self.staffing: Work[Staffing] = Work()
        self.team_form: dict[str, Any] = {}
        self.recording: Work[Recorded] = Work()
        self._recorder = Recorder(reference, read_options.get("timezone"), scratch)
        self._diagrams: dict[int | None, Diagram] = {}

    @cached_property
    def roles(self) -> list[Role]:
        return roles(self.model)

    @property
    def fidelity(self) -> Fidelity | None:
        likeness = self.log.value and self.log.value.likeness
        return likeness.fidelity if likeness else self.model.fidelity

    @property
    def diagram(self) -> Diagram | None:
        if (process := self.scenarios.first_map) and self.detail not in self._diagrams:
            self._diagrams[self.detail] = Diagram.of(process, self.detail)
        return self._diagrams.get(self.detail)

    def open_log(self, path: Path, events: Events | None = None) -> None:
        """`events` are the file's, if it has been read already."""

        def opened() -> Iterator[OpenLog]:
            try:
                log = read_events(path, self.model, self._read_options) if events is None else events
            except InputError as error:
                raise InputError(str(error).replace(str(path), path.name)) from error
            history = events is not None or is_history(log, self.scenarios.first_map or map_of(self.model))
            plain = OpenLog(path.name, log, history)
            self.forecast_question = {}
            self.forecast.stop()
            self.forecast.value = None
            yield plain
            if history:
                yield replace(plain, likeness=Likeness.of(self.model, log))

        self.log.stream("Reading the log", opened)

    def ask_forecast(self, **changed: Any) -> None:
        """A rough answer first, and then the one that `bps forecast` gives."""
        log, asked = self.log.value, self.forecast_question | changed
        assert log is not None
        self.forecast_question = asked

        def answers() -> Iterator["Forecast"]:
            from bps_core.studies.forecast import answer
            from bps_core.studies.forecast.request import USUAL_RUNS, Question

            question = Question(**asked | {"scenario": asked["scenario"] and asked["scenario"].scenario()})
            first = answer.forecast(self.model, log.events, question.changed(runs=_FIRST_FORECAST_RUNS))
            yield first.simulated()
            yield replace(first, question=first.question.changed(runs=USUAL_RUNS)).simulated()

        self.forecast.stream("Finding where each case stands", answers)

    def find_team(self, plan: Any, *, from_today: bool) -> None:
        """The plan is a path, or the same data."""
        log = self.log.value if from_today else None
        cut = {key: self.forecast_question.get(key, usual) for key, usual in log.cut.items()} if log else {}

        def search() -> "Staffing":
            from bps_core.studies.staffing.request import Question
            from bps_core.studies.staffing.solve import find_staffing

            return find_staffing(self.model, Question(plan=plan, **cut), log.events if log else None)

        self.staffing.start("Preparing the search", search)

    def record(self) -> None:
        if not (drafts := self.scenarios.listed):
            raise InputError("There is no scenario to record yet. Move a control first.")
        self.recording.value = None
        self.recording.start("Recording the study", lambda: self._recorder.record(drafts))

    def close(self) -> None:
        for work in (self.scenarios.work, self.log, self.forecast, self.staffing, self.recording):
            work.stop()
        self._recorder.stop()
