"""What a comparison is asked."""

from collections import Counter
from typing import Annotated, Any, ClassVar, NotRequired, TypedDict

from pydantic import AfterValidator, Field

from bps_core.base.errors import BadOption, InputError
from bps_core.base.files import stem_of
from bps_core.base.requests import File, Log, StudyRequest, flag
from bps_core.choices import DEFAULT_VARIANTS, RIVALS, TIME_LIMIT, YARDSTICKS
from bps_core.evaluation.protocol import Protocol
from bps_core.logs.request import ReadsLogs


class Source(TypedDict):
    """A data set of a comparison: a user's log or, without one, the public log of that name."""

    name: str
    log: NotRequired[str]
    bpmn: NotRequired[str | None]
    read_options: NotRequired[dict[str, Any]]


def _checked_time_limit(text: str) -> str:
    from bps_core.base.clock import parse_duration

    if parse_duration(text := f"{text}s" if text.isdecimal() else text) <= 0:
        raise InputError("it leaves no time. Give a longer one, such as 10m.")
    return text


TimeLimit = Annotated[
    str,
    AfterValidator(_checked_time_limit),
    Field(description="For each call of a method's fit or simulate, such as 90s or 2h."),
    flag("--time-limit", "DURATION"),
]


class Comparison(StudyRequest, Protocol):
    """The options that every comparison has: who enters it, and by which rules."""

    without: ClassVar[tuple[str, ...]] = ("fresh", "start_activities", "end_activities", "country")

    variants: Annotated[
        list[str],
        flag("--variant", "NAME|FILE.py"),
        Field(description=f"Variants of bps, the rivals {' and '.join(RIVALS)}, or methods of your own."),
    ] = DEFAULT_VARIANTS
    results: Annotated[list[File], flag(None)] = Field(default=[])
    """Folders of logs from tools that bps cannot run."""
    time_limit: TimeLimit = TIME_LIMIT
    fresh: bool = True

    def sources(self) -> list[Source]:
        """List the data sets to compare on."""
        raise NotImplementedError

    def check_inputs(self) -> None:
        """Also refuse two rows of one name, and a method's name that this machine does not know."""
        from bps_core.methods.catalogue import find_method
        from bps_core.studies.compare.entries import entries

        super().check_inputs()
        try:
            for entry in entries(self):
                if entry.is_method and "@" not in entry.reference:  # a file that a server lacks fails its own row
                    find_method(entry.reference)
        except InputError as error:
            raise BadOption("variants", str(error)) from error

    def used_settings(self) -> dict[str, Any]:
        has_methods = set(self.variants) - {*DEFAULT_VARIANTS, *YARDSTICKS}
        unused = self.ignored | (set() if has_methods else {"time_limit"})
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
