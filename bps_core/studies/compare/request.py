"""Defines the options of a comparison."""

import re
from collections import Counter
from typing import Annotated, Any, ClassVar, NotRequired, Self, TypedDict

from pydantic import AfterValidator, Field, model_validator

from bps_core.base.errors import BadOption, InputError, shown, suggest
from bps_core.base.files import stem_of
from bps_core.base.requests import File, Log, StudyRequest, flag
from bps_core.choices import DEFAULT_VARIANTS, METRICS, RIVALS, TIME_LIMIT, YARDSTICKS
from bps_core.evaluation.protocol import Protocol
from bps_core.logs.request import ReadsLogs


class Source(TypedDict):
    """Describes a data set of a comparison. Without `log`, it is the public log of that name."""

    name: str
    log: NotRequired[str]
    bpmn: NotRequired[str | None]
    read_options: NotRequired[dict[str, Any]]
    defenders: NotRequired[list[str]]  # variants that enter on this data set alone


def _checked_time_limit(text: str) -> str:
    from bps_core.base.clock import parse_duration

    if parse_duration(text := f"{text}s" if text.isdecimal() else text) <= 0:
        raise InputError("it leaves no time. Give a longer one, such as 10m.")
    return text


def _name_and_values(sweep: str) -> tuple[str, list[str]]:
    name, _, written = sweep.partition("=")
    values = [value.strip() for value in written.split(",")]
    if not (name.strip() and all(values)):
        raise InputError(f"{shown(sweep)} is no sweep. Write it like beta=0,0.5,1.")
    return name.strip(), list(dict.fromkeys(values))


_TAKEN = {*METRICS, "cfld", "dataset", "variant", "run_id", "cached", "cut", "cuts", "external", "settings", "fidelity"}
_TAKEN |= {"doubts", "against", "fitness", "seconds", "cpu_seconds", "memory_mb", "method", "verdict", "usual", "limit"}

Sweep = Annotated[str, AfterValidator(lambda sweep: _name_and_values(sweep) and sweep)]
TimeLimit = Annotated[
    str,
    AfterValidator(_checked_time_limit),
    Field(description="For each call of a method's fit or simulate, such as 90s or 2h."),
    flag("--time-limit", "DURATION"),
]


class Comparison(StudyRequest, Protocol):
    """Holds the options that every comparison has: who enters it, and by which rules."""

    without: ClassVar[tuple[str, ...]] = ("fresh", "start_activities", "end_activities", "country")

    variants: Annotated[
        list[str],
        flag("--variant", "NAME|FILE.py"),
        Field(
            description=f"Variants of bps, the rivals {' and '.join(RIVALS)}, or methods and parts of your own. "
            "Fix settings as in `probabilistic:beta=0.25,granule=30m`."
        ),
    ] = DEFAULT_VARIANTS
    sweeps: Annotated[list[Sweep], flag("--sweep", "KEY=A,B,C")] = Field(default=[])
    """A row for each value of a setting, as in `beta=0,0.5,1`. Several make a grid."""
    ablate: bool = False
    """Add a row for each part that can be switched off."""
    metrics: Annotated[list[str], flag("--metric", "FILE.py")] = Field(default=[])
    """Distances of your own."""
    objective: Annotated[str, flag("--objective", "NAME")] = "red"
    """The distance that tuning minimises: a built-in one, or one of your own."""
    results: Annotated[list[File], flag(None)] = Field(default=[])
    """Folders of logs from tools that bps cannot run."""
    time_limit: TimeLimit = TIME_LIMIT
    fresh: bool = True

    def sources(self) -> list[Source]:
        """List the data sets to compare on."""
        raise NotImplementedError

    @property
    def grid(self) -> dict[str, list[str]]:
        """Return the values of each swept setting, as they were written."""
        return dict(map(_name_and_values, self.sweeps))

    @property
    def own_distances(self) -> dict[str, str]:
        """Return the reference to the file of each of the user's distances, by the distance's name."""
        return {
            stem_of(reference) if reference.endswith(".py") else reference.partition("@")[0]: reference
            for reference in self.metrics
        }

    @model_validator(mode="after")
    def _names_are_distinct(self) -> Self:
        if len(self.grid) < len(self.sweeps):
            raise BadOption("sweeps", "a setting is swept twice. Give all its values at once.")
        for name in self.own_distances:
            if name in _TAKEN or not re.fullmatch(r"[\w-]+", name) or len(self.own_distances) < len(set(self.metrics)):
                raise BadOption("metrics", f"{shown(name)} cannot name a distance, or is taken. Rename its file.")
        if self.objective not in (known := [*self.distances, *self.own_distances]):
            remedy = suggest(self.objective, known)
            raise BadOption("objective", f"there is no distance {shown(self.objective)}. {remedy}")
        return self

    def check_inputs(self) -> None:
        super().check_inputs()
        self.check_entries()

    def check_entries(self) -> None:
        """Refuse a wrong setting, two rows with one name, and a method that this machine does not know."""
        from bps_core.methods.catalogue import find_method
        from bps_core.studies.compare.entries import entries

        named = {"variants": [entry.reference for entry in entries(self) if entry.is_file], "metrics": self.metrics}
        for option, references in named.items():
            try:
                for reference in references:
                    if "@" not in reference:  # a file that a server lacks fails its own row
                        find_method(reference)
            except InputError as error:
                raise BadOption(option, str(error)) from error

    def used_settings(self) -> dict[str, Any]:
        names = {text.partition(":")[0] for text in self.variants + self.metrics}
        unused = self.ignored | ({"time_limit"} if names <= {*DEFAULT_VARIANTS, *YARDSTICKS} else set())
        return {name: value for name, value in super().used_settings().items() if name not in unused}


class CompareRequest(Comparison, ReadsLogs):
    """Split a log in time, then discover, tune, simulate and score each variant."""

    study = "compare"
    without = ("fresh",)

    log: Log
    """The path or the address of the event log."""
    bpmn: File = None
    """A BPMN file with the control flow. Default: discover it."""

    def sources(self) -> list[Source]:
        return [Source(name=stem_of(self.log), log=self.log, bpmn=self.bpmn, read_options=self.read_options)]


def repeated(names: list[str]) -> str | None:
    """Return the first name that occurs more than once."""
    return next((name for name, count in Counter(names).items() if count > 1), None)
