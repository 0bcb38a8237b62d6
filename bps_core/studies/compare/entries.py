"""The rows that a comparison's `variants` and `results` stand for."""

from dataclasses import dataclass
from pathlib import PurePosixPath

from bps_core.base.errors import InputError
from bps_core.choices import DEFAULT_VARIANTS, YARDSTICKS
from bps_core.methods.catalogue import checked_name, name_of
from bps_core.studies.compare.request import Comparison, repeated


@dataclass(frozen=True)
class Entry:
    """One row of a comparison, on each of its data sets."""

    reference: str  # the name of a variant, a yardstick or a method, or the folder of stored results
    is_stored: bool = False

    @property
    def name(self) -> str:
        if self.is_stored:
            return checked_name(PurePosixPath(self.reference).name, self.reference)
        return name_of(self.reference)

    @property
    def is_yardstick(self) -> bool:
        return self.name in YARDSTICKS

    @property
    def is_method(self) -> bool:
        return not self.is_stored and self.name not in (*DEFAULT_VARIANTS, *YARDSTICKS)


def entries(request: Comparison) -> list[Entry]:
    """List the rows of a comparison. The yardsticks always have one."""
    given = [Entry(reference) for reference in dict.fromkeys([*YARDSTICKS, *request.variants])]
    given += [Entry(str(folder), is_stored=True) for folder in dict.fromkeys(request.results)]
    if name := repeated([entry.name for entry in given]):
        raise InputError(f"Two variants would be called '{name}'. Rename one.")
    return given
