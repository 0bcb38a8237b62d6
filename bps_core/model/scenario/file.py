"""A scenario file, and the timeline that it makes of a model."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import yaml

from bps_core.base.errors import InputError
from bps_core.base.files import read_bytes
from bps_core.base.text import decode
from bps_core.model.checks import check_model
from bps_core.model.formats.prosimos import within
from bps_core.model.model import Model
from bps_core.model.scenario import staffing, values
from bps_core.model.scenario.changes import Change
from bps_core.model.timeline import Demand, Timeline

FORMAT_VERSION = 1
_MOST_BYTES = 1_000_000
_DEEPEST = 20


@dataclass(frozen=True)
class Scenario:
    name: str
    place: str
    changes: tuple[Change, ...]

    @classmethod
    def read(cls, path: Path) -> Self:
        text = decode(read_bytes(path), str(path))
        with within(str(path)):
            document = _load(text)
            document = {"changes": document} if isinstance(document, list) else document
            if not isinstance(document, dict):
                raise InputError("It holds no changes. Begin with `changes:` and a list.")
            given = values.mapping(document, ("changes", "name", "format_version"), "changes: [...]")
            if values.number(given.get("format_version", 1)) > FORMAT_VERSION:
                raise InputError(f"It has the format version {given['format_version']}. Upgrade bps to read it.")
            if not isinstance(given.get("changes"), list):
                raise InputError("`changes` is not a list. Begin each change with a dash.")
            changes = []
            for number, item in enumerate(given["changes"], start=1):
                with within(f"change {number}"):
                    changes.append(Change.of(item))
            return cls(values.texts(given.get("name", path.stem))[0], str(path), tuple(changes))

    def timeline(self, model: Model, start: float) -> Timeline:
        """Changes apply in their order. `start` is the instant at which the run begins."""
        model = staffing.one_by_one(model)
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


def under_scenario(model: Model, path: Path | None, start: float) -> Timeline:
    return Timeline.of(model) if path is None else Scenario.read(path).timeline(model, start)


class _Loader(yaml.BaseLoader):
    """Leaves every value as text, and does not let a repeated key hide the earlier one."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value).lower() in seen:
                line = key.start_mark.line + 1
                raise InputError(f"line {line}: '{key.value}' is given twice. Begin each change with a dash.")
            seen.add(str(key.value).lower())
        return super().construct_mapping(node, deep)


def _load(text: str) -> Any:
    if len(text) > _MOST_BYTES:
        raise InputError(f"It is longer than {_MOST_BYTES:,} characters. Use globs to name many things at once.")
    text = text.replace("\u00a0", " ").translate(str.maketrans("\u201c\u201d", '""')).expandtabs(2)
    try:
        _check_nesting(text)
        return yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}: " if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(f'{place}not YAML ({problem}). Check the indentation, and quote globs like "*".') from error


def _check_nesting(text: str) -> None:
    """An alias may stand for a calendar, but not for what holds aliases itself, which could grow beyond measure."""
    anchors: list[str | None] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            anchors.append(event.anchor)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchors.pop()
        if len(anchors) > _DEEPEST or (isinstance(event, yaml.AliasEvent) and any(anchors)):
            raise InputError("It is nested too deeply. Write the changes out.")
