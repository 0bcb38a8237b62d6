"""Expands a comparison's variants, sweeps, ablations and stored results into its rows."""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import PurePosixPath
from typing import Self

from bps_core.base.clock import parse_duration
from bps_core.base.errors import BadOption, InputError, shown, suggest
from bps_core.base.settings import Setting, Settings, checked, name_and_settings
from bps_core.choices import DEFAULT_VARIANTS, HINDSIGHT, YARDSTICKS
from bps_core.methods.catalogue import checked_name, find_method, name_of
from bps_core.studies.compare.request import Comparison, repeated

MOST_ROWS = 1000


@dataclass(frozen=True)
class Entry:
    """Describes one row of a comparison, which is run on each data set."""

    reference: str  # the name of a variant, a yardstick or a file, or the folder of stored results
    written: str = ""  # its fixed settings, such as `beta=0.25,granule=30m`
    is_stored: bool = False
    varies: str = ""  # the name of the variant that a sweep or an ablation made it from
    swept: Settings = field(default_factory=dict)
    lacks: str = ""  # the part that an ablation switched off

    @classmethod
    def of(cls, text: str) -> Self:
        reference, _ = name_and_settings(text)
        return cls(reference, text.removeprefix(reference)[1:])

    @property
    def text(self) -> str:
        return f"{self.reference}:{self.written}" if self.written else self.reference

    @property
    def name(self) -> str:
        if self.is_stored:
            return checked_name(PurePosixPath(self.reference).name, self.reference)
        return name_of(self.reference) + self.text.removeprefix(self.reference)

    @property
    def fixed(self) -> dict[str, str]:
        return name_and_settings(self.text)[1] if self.written else {}

    @property
    def is_yardstick(self) -> bool:
        return self.reference in YARDSTICKS

    @property
    def is_file(self) -> bool:
        return not self.is_stored and self.reference not in (*DEFAULT_VARIANTS, *YARDSTICKS)

    def varied(self, written: dict[str, str]) -> Self:
        """Return a copy of the row that also fixes these settings."""
        more = [f"{name}={value}" for name, value in written.items()]
        return replace(self, written=",".join(filter(None, [self.written, *more])), varies=self.name)


def yardsticks(request: Comparison) -> list[Entry]:
    return [Entry(name) for name in YARDSTICKS if name != HINDSIGHT or request.protocol == "rolling"]


def entries(request: Comparison) -> list[Entry]:
    """List the rows of a comparison besides the yardsticks, and refuse a wrong name or value of a setting."""
    try:
        given = [Entry.of(text) for text in dict.fromkeys(request.variants)]
        is_varied = bool(request.sweeps or request.ablate)
        references = dict.fromkeys(entry.reference for entry in given if entry.written or is_varied)
        known = {reference: known_settings(reference, request.time_limit) for reference in references}
        for entry in given:
            checked(entry.fixed, known.get(entry.reference, ()), name_of(entry.reference))
    except InputError as error:
        raise BadOption("variants", str(error)) from error
    given = [entry for entry in given if not entry.is_yardstick]
    rows = _swept(given, known, request.grid) if request.sweeps else given
    rows = [*rows, *_ablated(given, known)] if request.ablate else rows
    rows = list({entry.text: entry for entry in rows}.values())
    rows += [Entry(str(folder), is_stored=True) for folder in dict.fromkeys(request.results)]
    if name := repeated([entry.name for entry in rows]):
        raise BadOption("variants", f"two of them would be called '{name}'. Rename one.")
    return rows


def known_settings(reference: str, time_limit: str) -> list[Setting]:
    """List the settings of a variant or of a file. A file is loaded for that, in a process of its own."""
    from bps_core.discovery.variants import settings_of_variant
    from bps_core.evaluation.files import settings_of_file
    from bps_core.methods.process import running

    if reference in YARDSTICKS:
        return []
    if reference in DEFAULT_VARIANTS:
        return settings_of_variant(reference)
    with running(find_method(reference), parse_duration(time_limit)) as process:
        return settings_of_file(process)


def _swept(given: list[Entry], known: dict[str, list[Setting]], grid: dict[str, list[str]]) -> list[Entry]:
    """Give each variant a row for each combination of the swept settings that it has."""
    names = dict.fromkeys(setting.name for settings in known.values() for setting in settings)
    for name in grid.keys() - names:
        raise BadOption("sweeps", f"no variant has a setting {shown(name)}. {suggest(name, names)}")
    all_axes = [{axis.name: axis for axis in known[entry.reference] if axis.name in grid} for entry in given]
    if (size := sum(math.prod(len(grid[name]) for name in axes) for axes in all_axes)) > MOST_ROWS:
        raise BadOption("sweeps", f"the grid has {size:,} rows, and at most {MOST_ROWS:,} are run. Sweep fewer values.")
    rows = []
    for entry, axes in zip(given, all_axes, strict=True):
        for name in axes.keys() & entry.fixed.keys():
            raise BadOption("sweeps", f"{entry.name} already fixes {name}. Fix it or sweep it, but not both.")
        swept = [name for name in grid if name in axes]
        for values in product(*(grid[name] for name in swept)):
            written = dict(zip(swept, values, strict=True))
            try:
                parsed = checked(written, axes.values(), entry.name)
            except InputError as error:
                raise BadOption("sweeps", str(error)) from error
            rows.append(replace(entry.varied(written), swept=parsed) if swept else entry)
    return rows


def _ablated(given: list[Entry], known: dict[str, list[Setting]]) -> list[Entry]:
    """Return each variant that has parts, and a row for each of those parts switched off."""
    rows = []
    for entry in given:
        parts = [part.name for part in known[entry.reference] if part.is_part and part.name not in entry.fixed]
        rows += [entry] * bool(parts) + [replace(entry.varied({part: "false"}), lacks=part) for part in parts]
    if not rows:
        raise BadOption("ablate", "no variant has a part to switch off. Add `contextual`, whose parts can be.")
    return rows
