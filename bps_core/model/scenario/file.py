"""Read a scenario file, and turn a model into the timeline that the scenario describes."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from bps_core.base.errors import InputError
from bps_core.base.files import read_bytes
from bps_core.base.text import decode
from bps_core.base.yaml_text import as_text, parse_yaml, to_yaml
from bps_core.model.checks import check_model
from bps_core.model.codec import within
from bps_core.model.model import Model
from bps_core.model.roster import with_roster_from
from bps_core.model.scenario import staffing
from bps_core.model.scenario.changes import Change
from bps_core.model.scenario.form import ScenarioForm
from bps_core.model.staff import one_by_one
from bps_core.model.timeline import Demand, Timeline


@dataclass(frozen=True)
class Scenario:
    name: str
    place: str
    changes: tuple[Change, ...]

    @classmethod
    def of(cls, source: Any, name: str | None = None) -> "Scenario":
        """Read a scenario from a path, or from the data that such a file holds. `name` is for data that has none."""
        if isinstance(source, Scenario):
            return source
        if isinstance(source, str | Path):
            return cls.read(Path(source))
        with within(name or "scenario"):
            return cls._of_document(as_text(source), name or "scenario", name or "scenario")

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.parse(decode(read_bytes(path), str(path)), str(path))

    @classmethod
    def parse(cls, text: str, place: str) -> Self:
        with within(place):
            return cls._of_document(parse_yaml(text), Path(place).stem, place)

    @classmethod
    def _of_document(cls, document: Any, name: str, place: str) -> Self:
        document = {"changes": document} if isinstance(document, list) else document
        if not isinstance(document, dict):
            raise InputError("It holds no changes. Begin with `changes:` and a list.")
        form = ScenarioForm.of(document)
        return cls(form.name or name, place, tuple(map(Change, form.changes)))

    def to_yaml(self) -> str:
        return to_yaml({"name": self.name, "changes": [change.given for change in self.changes]})

    def timeline(self, model: Model, start: float) -> Timeline:
        """Apply the changes in their order, for a run that begins at the instant `start`."""
        model = one_by_one(model)
        windows, demand = [], []
        for number, change in enumerate(self.changes, start=1):
            with within(f"{self.place}: change {number}"):
                windows.append(change.window(start, model.timezone))
                if (factor := change.demand) is not None:
                    demand.append(Demand(*windows[-1], factor))
        begins = sorted({-math.inf, *(end for window in windows for end in window if math.isfinite(end))})
        phases = [(begin, self._phase(model, [since <= begin < until for since, until in windows])) for begin in begins]
        with within(self.place):
            staffing.check_nothing_is_abandoned(model, phases[-1][1])
        return Timeline(tuple(phases), tuple(demand))

    def _phase(self, model: Model, in_force: list[bool]) -> Model:
        for number, (change, holds) in enumerate(zip(self.changes, in_force, strict=True), start=1):
            with within(f"{self.place}: change {number}"):
                model = change.applied(model, in_force=holds)
        with within(self.place):
            check_model(model)
        return model


def under_scenario(model: Model, scenario: Any, start: float, roster: Any = None) -> Timeline:
    """Apply an optional roster (a path or a frame) and an optional scenario (whatever `Scenario.of` takes)."""
    model = model if roster is None else with_roster_from(model, roster)
    return Timeline.of(model) if scenario is None else Scenario.of(scenario).timeline(model, start)
